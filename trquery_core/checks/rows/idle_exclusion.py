"""A `!=` or NOT IN that excludes nothing, because the graph writes the value another way."""

from collections.abc import Iterator

from trquery_core.checks.case import Case, Suspicion, last_steps
from trquery_core.checks.doubt import LIKELY, SURE, Doubt, Fix
from trquery_core.checks.outline import Scope, parts_of
from trquery_core.checks.rows.stand_ins import spellings
from trquery_core.query import model as m
from trquery_core.query.terms import is_literal, literal, plain_text
from trquery_core.query.value_sorts import sort_of


def check(case: Case) -> Iterator[Suspicion]:
    """Each constant that a variable is to differ from."""
    for scope in case.outline.scopes:
        filters = (each for each in scope.elements if isinstance(each, m.Filter))
        for part in (part for each in filters for part in parts_of(each.condition)):
            match part:
                case m.Operation("!=" | "NOT IN") as test:
                    yield _suspect(case, scope, test)
                case m.Operation("!", (m.Operation("=" | "IN") as test,)):
                    yield _suspect(case, scope, test)


def _suspect(case: Case, scope: Scope, test: m.Operation) -> Suspicion:
    variable = next((each for each in test.operands if isinstance(each, m.Var)), None)
    source = case.source_of(variable, scope) if variable else None
    constants = [c for c in test.operands if isinstance(c, str) and sort_of(c) in ("iri", "text")]
    predicates = last_steps(source.predicate) if source else []
    if not predicates or not constants:
        return []
    seen = yield from case.lookups.values(predicates[0])
    stored = {each: spellings(case, each, predicates[0], seen) for each in constants}
    wrong = {old: new[0] for old, new in stored.items() if new and old not in new}
    if not wrong:
        is_entity = seen and not any(map(is_literal, seen))
        return [*_named(case, test, variable, constants)] if variable and is_entity else []
    show, (old, new) = case.outline.show, next(iter(wrong.items()))
    operands = tuple(
        wrong.get(each, each) if isinstance(each, str) else each for each in test.operands
    )
    query = case.outline.swapped((test, m.Operation(test.operator, operands)))
    is_same = all(plain_text(a).casefold() == plain_text(b).casefold() for a, b in wrong.items())
    fix = Fix(query, f"{show(old)} is now {show(new)}.", SURE if is_same else LIKELY, not is_same)
    message = f"This test removes nothing: the graph writes {show(old)} as {show(new)}."
    return [Doubt("negation_removes_nothing", message, old, "difference", (fix,))]


def _named(
    case: Case, test: m.Operation, variable: m.Var, constants: list[m.Term]
) -> Iterator[Doubt]:
    """An entity never equals a text. The text is then most likely its name."""
    if not all(map(is_literal, constants)):
        return
    link, name = case.outline.variable("link"), case.outline.variable("name")
    texts = (literal(plain_text(each)) for each in constants)
    is_name = m.Filter(m.Operation("IN", (m.Function("STR", (name,)), *texts)))
    has_name = m.Group((m.Pattern(variable, link, name), is_name))
    query = case.outline.swapped((test, m.Exists(has_name, test.operator in ("!=", "NOT IN"))))
    text, entity = case.outline.show(constants[0]), case.outline.show(variable)
    message = f"This test removes nothing: {entity} is an entity, and never equals the text {text}."
    fix = Fix(query, f"It now tests the names and other texts of {entity}.", LIKELY)
    yield Doubt("negation_removes_nothing", message, constants[0], "evidence", (fix,))
