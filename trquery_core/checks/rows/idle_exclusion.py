"""A `!=`, NOT IN or negated search that keeps the rows which it was meant to remove."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from trquery_core.checks.case import Case, Suspicion, last_steps
from trquery_core.checks.doubt import LIKELY, SURE, Doubt, Fix
from trquery_core.checks.outline import Scope, outer_expressions, parts_of, read_by
from trquery_core.checks.rows.stand_ins import spellings
from trquery_core.checks.steps import known
from trquery_core.query import model as m
from trquery_core.query.build import select
from trquery_core.query.terms import iri, is_literal, is_writable, literal, plain_text
from trquery_core.query.value_sorts import SEARCHES, sort_of
from trquery_core.query.walk import conjuncts, variables

_CODE = "negation_removes_nothing"
_UNEQUAL = {"!=": "=", "NOT IN": "IN"}


def check(case: Case) -> Iterator[Suspicion]:
    """Each constant that a variable is to differ from, or to lack."""
    for scope in case.outline.scopes:
        for condition in (each.condition for each in scope.elements if isinstance(each, m.Filter)):
            for part in parts_of(condition):
                match part:
                    case m.Operation("!=" | "NOT IN") as test:
                        yield _suspect(case, scope, test)
                        yield known([*_other_case(case, scope, test)])
                        if test in conjuncts(condition):
                            yield known([*_one_of_several(case, scope, test)])
                    case m.Operation("!", (m.Operation("=" | "IN") as test,)):
                        yield _suspect(case, scope, test)
                        yield known([*_other_case(case, scope, test)])
                    case m.Operation("!", (m.Function(name) as search,)) if name in SEARCHES:
                        yield known([*_other_case(case, scope, search)])


def _suspect(case: Case, scope: Scope, test: m.Operation) -> Suspicion:
    variable = next((each for each in test.operands if isinstance(each, m.Var)), None)
    source = case.source_of(variable, scope) if variable else None
    constants = [c for c in test.operands if isinstance(c, str) and sort_of(c) in ("iri", "text")]
    predicates = last_steps(source.predicate) if source else []
    is_subject = any(p.subject == variable for p in scope.patterns if isinstance(p.predicate, str))
    if variable and is_subject and constants and all(map(is_literal, constants)):
        return [*_named(case, test, variable, constants)]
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
    return [Doubt(_CODE, message, old, "difference", (fix,))]


def _named(
    case: Case, test: m.Operation, variable: m.Var, constants: list[m.Term]
) -> Iterator[Doubt]:
    """An entity never equals a text. The text is then most likely its name."""
    if not all(map(is_literal, constants)) or len(constants) < len(test.operands) - 1:
        return
    link, name = case.outline.variable("link"), case.outline.variable("name")
    texts = (literal(plain_text(each)) for each in constants)
    is_name = m.Filter(m.Operation("IN", (m.Function("STR", (name,)), *texts)))
    has_name = m.Group((m.Pattern(variable, link, name), is_name))
    query = case.outline.swapped((test, m.Exists(has_name, test.operator in ("!=", "NOT IN"))))
    text, entity = case.outline.show(constants[0]), case.outline.show(variable)
    message = f"This test removes nothing: {entity} is an entity, and never equals the text {text}."
    fix = Fix(query, f"It now tests the names and other texts of {entity}.", LIKELY)
    iris = [iri(plain_text(each)) for each in constants]
    if all("://" in each and is_writable(each) for each in iris):
        query = case.outline.swapped((test, m.Operation(test.operator, (variable, *iris))))
        fix = Fix(query, f"{text} is now an IRI.", SURE, changes_question=False)
    yield Doubt(_CODE, message, constants[0], "evidence", (fix,))


def _other_case(case: Case, scope: Scope, test: m.Operation | m.Function) -> Iterator[Doubt]:
    """A test of a value's text that no value meets, though some do in another letter case."""
    first, *rest = test.operands if isinstance(test, m.Operation) else test.arguments
    texts = [plain_text(each) for each in rest if isinstance(each, str) and sort_of(each) == "text"]
    source = next((case.source_of(each, scope) for each in read_by(first)), None)
    if not source or len(texts) < len(rest) or all(t.lower() == t.upper() for t in texts):
        return
    lower: tuple[m.Expression, ...] = (
        m.Function("LCASE", (first,)),
        *(literal(text.lower()) for text in texts),
    )
    wanted: m.Expression = test
    if isinstance(test, m.Operation):
        if isinstance(first, m.Var):
            return  # A whole value is looked up among the graph's spellings.
        blind: m.Expression = m.Operation(test.operator, lower)
        wanted = replace(test, operator=_UNEQUAL.get(test.operator, test.operator))
    elif len(rest) > 1:
        return
    elif test.name == "REGEX":
        blind = m.Function("REGEX", (*test.arguments, literal("i")))
    else:
        blind = m.Function(test.name, lower)
    fix = Fix(case.outline.swapped((test, blind)), "The test now ignores letter case.", LIKELY)
    shown = case.outline.show(rest[0])
    message = f"This test removes nothing: the graph writes {shown} in another letter case."
    absent = (select(scope.in_graph([source, m.Filter(wanted)]), (), 1),)
    yield Doubt(_CODE, message, test, "difference", (fix,), absent=absent)


def _one_of_several(case: Case, scope: Scope, test: m.Operation) -> Iterator[Doubt]:
    """A value that is only tested. A subject with another value beside it passes all the same."""
    variable, *constants = test.operands
    source = next((p for p in scope.patterns if p.object == variable), None)
    if not source or not isinstance(variable, m.Var) or case.outline.mentions[variable] != 2:
        return
    if not isinstance(source.predicate, str) or not _are_new(case, constants):
        return
    if source.subject not in variables(outer_expressions(scope.select)) or not scope.is_required:
        return
    links = case.lookups.whole.links_with(source.predicate) if case.lookups.whole else ()
    if len(links) == 1 and links[0].most_per_subject < 2:
        return
    other = case.outline.variable("excluded")
    is_excluded = m.Filter(m.Operation(_UNEQUAL[test.operator], (other, *constants)))
    has_it = m.Group((replace(source, object=other), is_excluded))
    show = case.outline.show
    name, value = show(source.subject), show(constants[0])
    query = case.outline.swapped((test, m.Exists(has_it, negated=True)))
    message = (
        f"This test does not remove a {name} that has {value}, "
        f"as long as it has another {show(source.predicate)} too."
    )
    fix = Fix(query, f"NOT EXISTS removes each {name} that has {value}.", LIKELY)
    present = (scope.probe([*scope.elements, m.Filter(m.Exists(has_it))]),)
    yield Doubt(_CODE, message, test, "evidence", (fix,), present)


def _are_new(case: Case, operands: Sequence[m.Expression]) -> bool:
    """Whether all are constants that no pattern asks for, as one does in "the others with it"."""
    asked = {end for _, p in case.outline.patterns for end in (p.subject, p.object)}
    return bool(operands) and all(isinstance(e, str) and e not in asked for e in operands)
