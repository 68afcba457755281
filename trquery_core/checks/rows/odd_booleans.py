"""Rows lost because a boolean is ill-formed, as "yes" is, and so is neither true nor false."""

from collections.abc import Iterator
from dataclasses import replace

from trquery_core.checks.case import Case, Suspicion, last_steps
from trquery_core.checks.doubt import Doubt, Fix
from trquery_core.checks.outline import Scope
from trquery_core.query import model as m
from trquery_core.query.terms import XSD, literal, literal_parts, plain_text
from trquery_core.query.walk import conjuncts

_BOOLEAN = f"{XSD}boolean"
_SPELLINGS = {
    literal("true", datatype=_BOOLEAN): ("true", "1", "yes", "y", "t"),
    literal("false", datatype=_BOOLEAN): ("false", "0", "no", "n", "f"),
}
_WELL_FORMED = ("true", "false", "0", "1")


def check(case: Case) -> Iterator[Suspicion]:
    """Each true or false that a pattern names, or that a variable is to equal."""
    for scope, pattern in case.outline.patterns:
        if isinstance(value := pattern.object, str) and value in _SPELLINGS:
            yield _suspect(case, pattern, pattern, value)
        elif isinstance(value, m.Var):
            yield from (_suspect(case, pattern, *each) for each in _tests(scope, value))


def _tests(scope: Scope, variable: m.Var) -> Iterator[tuple[m.Operation, m.Term]]:
    filters = (each for each in scope.elements if isinstance(each, m.Filter))
    for test in (test for each in filters for test in conjuncts(each.condition)):
        match test:
            case m.Operation("=", (first, str(value))) if first == variable and value in _SPELLINGS:
                yield test, value


def _suspect(
    case: Case, source: m.Pattern, part: m.Pattern | m.Operation, value: m.Term
) -> Suspicion:
    predicates = last_steps(source.predicate)
    seen = (yield from case.lookups.values(predicates[0])) if predicates else ()
    typed = (each for each in seen if each.endswith(f"^^<{_BOOLEAN}>"))
    odd = [each for each in typed if literal_parts(each).text not in _WELL_FORMED]
    if not (odd := [each for each in odd if plain_text(each).lower() in _SPELLINGS[value]]):
        return []
    stored = source.object if isinstance(source.object, m.Var) else case.outline.variable("flag")
    text = m.Function("LCASE", (m.Function("STR", (stored,)),))
    test = m.Operation("IN", (text, *map(literal, _SPELLINGS[value])))
    wider = [replace(source, object=stored), m.Filter(test)] if part is source else test
    show = case.outline.show
    fix = Fix(case.outline.swapped((part, wider)), f"It takes each spelling of {show(value)}.")
    message = f"Some facts write {show(value)} as the ill-formed {show(odd[0])}, and are missed."
    return [Doubt("ill_formed_value", message, value, "difference", (fix,))]
