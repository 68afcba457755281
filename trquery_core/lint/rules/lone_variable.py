"""A variable that occurs only once, and so joins or restricts nothing.

Wrong: ?p :livesIn ?town . ?q :worksIn ?twon, or VALUES ?city { :rome } ?p :livesIn ?town
Right: ?p :livesIn ?town . ?q :worksIn ?town, or VALUES ?town { :rome } ?p :livesIn ?town
"""

from collections.abc import Iterator
from dataclasses import replace

from trquery_core.lint.change import MOVED
from trquery_core.lint.context import Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import POSSIBLE, Fix
from trquery_core.lint.kinds import MappedTree, kinds_of
from trquery_core.lint.variable_names import is_slip, meant_by, respelling
from trquery_core.query import model as m
from trquery_core.query.build import with_values_first
from trquery_core.query.scope import Scope, ScopeTree
from trquery_core.query.walk import is_aggregated, variables

_LONG_ENOUGH = 6


def read(tree: MappedTree) -> Iterator[Diagnostic]:
    """Each such variable in a pattern, in a VALUES, or in a BIND of a constant."""
    matched = variables([pattern for _, pattern in tree.patterns])
    for scope in tree.scopes:
        closing = [scope.select.values] if scope.role == "where" else []
        for element in (*scope.elements, *closing):
            match element:
                case m.Pattern() if scope.select.projection or scope.select.form != "SELECT":
                    yield from _in_pattern(tree, scope, variables(element), matched)
                case m.Values((variable,), ((value,), *_)) | m.Bind(str(value), variable):
                    if value and tree.mentions[variable] == 1:
                        yield from _unread(tree, scope, variable, value, matched)


def _in_pattern(
    tree: MappedTree, scope: Scope, own: tuple[m.Var, ...], matched: tuple[m.Var, ...]
) -> Iterator[Diagnostic]:
    for lone in (each for each in own if tree.mentions[each] == 1 and len(each.name) > 1):
        meant = meant_by(tree, lone, (each for each in matched if each not in own))
        if meant and _is_typo(lone.name, meant.name):
            message = (
                f"?{lone.name} occurs only once, and so joins nothing; "
                f"it looks like a misspelling of ?{meant.name}."
            )
            fixes = (respelling(tree, lone, meant),)
            yield Diagnostic("misspelt_variable", message, lone, "difference", fixes, topic=scope)


def _is_typo(first: str, second: str) -> bool:
    """A name with another ending, such as a plural, may well be meant as another variable."""
    has_other_ending = first.startswith(second[:-1]) or second.startswith(first[:-1])
    is_long = max(len(first), len(second)) >= _LONG_ENOUGH and len(first) != len(second)
    return is_slip(first, second) or (is_long and not has_other_ending)


def _unread(
    tree: MappedTree, scope: Scope, lone: m.Var, value: m.Term, matched: tuple[m.Var, ...]
) -> Iterator[Diagnostic]:
    """It was most likely meant to be a pattern's variable, of those that can take its value."""
    message = f"?{lone.name} is given a value that nothing reads, so it restricts no row"
    if meant := meant_by(tree, lone, matched):
        message += f"; it looks like a misspelling of ?{meant.name}."
        fix = _restricting(tree, scope, lone, meant)
        yield Diagnostic("misspelt_variable", message, lone, "difference", (fix,))
    elif scope.select.projection is not None and matched:
        own = kinds_of(tree, value)
        kinds = {each: kinds_of(tree, each) for each in matched if each not in tree.blanks}
        fitting = (v for v, its in kinds.items() if own is None or its is None or own & its)
        fixes = tuple(replace(_restricting(tree, scope, lone, v), cost=POSSIBLE) for v in fitting)
        yield Diagnostic("unused_variable", f"{message}.", lone, "difference", fixes)


def _restricting(tree: ScopeTree, scope: Scope, lone: m.Var, meant: m.Var) -> Fix:
    """A closing VALUES is joined after the totals are taken, so it must also move inside."""
    query = scope.select
    if not (query.values and lone in query.values.variables and is_aggregated(query)):
        return respelling(tree, lone, meant)
    inside = with_values_first(query)
    fix = respelling(ScopeTree(tree.swapped((query, inside)), tree.prefixes), lone, meant)
    reason = f"{fix.reason} The VALUES now stands inside WHERE, where it restricts the totals."
    return replace(fix, reason=reason, changes=fix.changes + MOVED)


RULE = Rule(read=read)
