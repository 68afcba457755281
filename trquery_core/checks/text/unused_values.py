"""A VALUES or a BIND of a constant whose variable nothing reads, so that it restricts nothing."""

from collections.abc import Iterator

from trquery_core.checks.doubt import POSSIBLE, Doubt, Fix
from trquery_core.checks.kinds import kinds_of
from trquery_core.checks.outline import Outline, Scope
from trquery_core.checks.text.spelling import meant_by, respelling
from trquery_core.query import model as m
from trquery_core.query.walk import variables


def check(outline: Outline) -> Iterator[Doubt]:
    """Each such variable. It was most likely meant to be one that a pattern has."""
    for scope in outline.scopes:
        closing = [scope.select.values] if scope.role == "where" else []
        for element in (*scope.elements, *closing):
            match element:
                case m.Values((variable,), ((value,), *_)) | m.Bind(str(value), variable):
                    if value and outline.mentions[variable] == 1:
                        yield from _doubts(outline, scope, variable, value)


def _doubts(outline: Outline, scope: Scope, variable: m.Var, value: m.Term) -> Iterator[Doubt]:
    matched = variables([pattern for _, pattern in outline.patterns])
    message = f"?{variable.name} is given a value that nothing reads, so it restricts no row"
    if meant := meant_by(outline, variable, matched):
        message += f"; it looks like a misspelling of ?{meant.name}."
        fix = respelling(outline, variable, meant)
        yield Doubt("misspelt_variable", message, variable, "difference", (fix,))
    elif scope.select.projection is not None and matched:
        fixes = tuple(_guesses(outline, variable, value, matched))
        yield Doubt("unused_variable", f"{message}.", variable, "difference", fixes)


def _guesses(
    outline: Outline, variable: m.Var, value: m.Term, matched: tuple[m.Var, ...]
) -> Iterator[Fix]:
    """The variables that may stand for such a value."""
    own = kinds_of(outline, value)
    for other in matched:
        kinds = kinds_of(outline, other)
        if other not in outline.blanks and (own is None or kinds is None or own & kinds):
            yield respelling(outline, variable, other)._replace(confidence=POSSIBLE)
