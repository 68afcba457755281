"""A VALUES or a BIND of a constant whose variable nothing reads, so that it restricts nothing.

Wrong: VALUES ?city { :rome } ?p :livesIn ?town
Right: VALUES ?town { :rome } ?p :livesIn ?town
"""

from collections.abc import Iterator
from dataclasses import replace

from trquery_core.lint.context import Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import POSSIBLE, Fix
from trquery_core.lint.kinds import MappedTree, kinds_of
from trquery_core.lint.variable_names import meant_by, respelling
from trquery_core.query import model as m
from trquery_core.query.scope import Scope
from trquery_core.query.walk import variables


def read(tree: MappedTree) -> Iterator[Diagnostic]:
    """Each such variable. It was most likely meant to be one that a pattern has."""
    for scope in tree.scopes:
        closing = [scope.select.values] if scope.role == "where" else []
        for element in (*scope.elements, *closing):
            match element:
                case m.Values((variable,), ((value,), *_)) | m.Bind(str(value), variable):
                    if value and tree.mentions[variable] == 1:
                        yield from _diagnostics(tree, scope, variable, value)


def _diagnostics(
    tree: MappedTree, scope: Scope, variable: m.Var, value: m.Term
) -> Iterator[Diagnostic]:
    matched = variables([pattern for _, pattern in tree.patterns])
    message = f"?{variable.name} is given a value that nothing reads, so it restricts no row"
    if meant := meant_by(tree, variable, matched):
        message += f"; it looks like a misspelling of ?{meant.name}."
        fix = respelling(tree, variable, meant)
        yield Diagnostic("misspelt_variable", message, variable, "difference", (fix,))
    elif scope.select.projection is not None and matched:
        fixes = tuple(_guesses(tree, variable, value, matched))
        yield Diagnostic("unused_variable", f"{message}.", variable, "difference", fixes)


def _guesses(
    tree: MappedTree, variable: m.Var, value: m.Term, matched: tuple[m.Var, ...]
) -> Iterator[Fix]:
    """The variables that may stand for such a value."""
    own = kinds_of(tree, value)
    for other in matched:
        kinds = kinds_of(tree, other)
        if other not in tree.blanks and (own is None or kinds is None or own & kinds):
            yield replace(respelling(tree, variable, other), cost=POSSIBLE)


RULE = Rule(read=read)
