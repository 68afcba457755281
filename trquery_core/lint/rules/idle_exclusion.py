"""A `!=`, NOT IN or negated search that keeps the rows which it was meant to remove.

Wrong: FILTER(?status != "closed"), where the graph writes "Closed"
Right: FILTER(?status != "Closed")
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from rapidfuzz import process
from rapidfuzz.distance import OSA

from trquery_core.lint.change import STORED_FORM, substitution
from trquery_core.lint.context import Checks, Context, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import SURE, Fix
from trquery_core.lint.rules.text_test import ignoring_case
from trquery_core.query import model as m
from trquery_core.query.build import select
from trquery_core.query.paths import last_steps
from trquery_core.query.scope import Scope, outer_expressions, parts_of, read_by
from trquery_core.query.terms import iri, is_literal, is_writable, literal, plain_text
from trquery_core.query.value_sorts import SEARCHES, sort_of
from trquery_core.query.walk import conjuncts, variables
from trquery_core.schema.values import folded

_MOST_OBJECTS = 5_000
_CODE = "negation_removes_nothing"
_UNEQUAL = {"!=": "=", "NOT IN": "IN"}


def check(context: Context) -> Checks:
    """Each constant that a variable is to differ from, or to lack."""
    for scope in context.tree.scopes:
        for condition in (each.condition for each in scope.filters):
            for part in parts_of(condition):
                match part:
                    case m.Operation("!=" | "NOT IN") as test:
                        yield _suspect(context, scope, test)
                        yield from _other_case(context, scope, test)
                        if test in conjuncts(condition):
                            yield from _one_of_several(context, scope, test)
                    case m.Operation("!", (m.Operation("=" | "IN") as test,)):
                        yield _suspect(context, scope, test)
                        yield from _other_case(context, scope, test)
                    case m.Operation("!", (m.Function(name) as search,)) if name in SEARCHES:
                        yield from _other_case(context, scope, search)


async def _suspect(context: Context, scope: Scope, test: m.Operation) -> list[Diagnostic]:
    variable = next((each for each in test.operands if isinstance(each, m.Var)), None)
    source = context.tree.source_of(variable, scope) if variable else None
    constants = [c for c in test.operands if isinstance(c, str) and sort_of(c) in ("iri", "text")]
    predicates = last_steps(source.predicate) if source else []
    is_subject = any(p.subject == variable for p in scope.patterns if isinstance(p.predicate, str))
    if variable and is_subject and constants and all(map(is_literal, constants)):
        return [*_named(context, test, variable, constants)]
    if not predicates or not constants:
        return []
    seen = await context.vocabulary.values(predicates[0])
    stored = {each: _spellings(context, each, predicates[0], seen) for each in constants}
    wrong = {old: new[0] for old, new in stored.items() if new and old not in new}
    if not wrong:
        is_entity = seen and not any(map(is_literal, seen))
        return [*_named(context, test, variable, constants)] if variable and is_entity else []
    show, (old, new) = context.show, next(iter(wrong.items()))
    operands = tuple(
        wrong.get(each, each) if isinstance(each, str) else each for each in test.operands
    )
    query = context.tree.swapped((test, m.Operation(test.operator, operands)))
    changes = tuple(substitution(*pair) for pair in wrong.items())
    fix = Fix(query, f"{show(old)} is now {show(new)}.", changes, SURE)
    message = f"This test removes nothing: the graph writes {show(old)} as {show(new)}."
    return [Diagnostic(_CODE, message, old, "difference", (fix,))]


def _named(
    context: Context, test: m.Operation, variable: m.Var, constants: list[m.Term]
) -> Iterator[Diagnostic]:
    """An entity never equals a text. The text is then most likely its name."""
    if not all(map(is_literal, constants)) or len(constants) < len(test.operands) - 1:
        return
    link, name = context.variable("link"), context.variable("name")
    texts = (literal(plain_text(each)) for each in constants)
    is_name = m.Filter(m.Operation("IN", (m.Function("STR", (name,)), *texts)))
    has_name = m.Group((m.Pattern(variable, link, name), is_name))
    query = context.tree.swapped((test, m.Exists(has_name, test.operator in ("!=", "NOT IN"))))
    text, entity = context.show(constants[0]), context.show(variable)
    message = f"This test removes nothing: {entity} is an entity, and never equals the text {text}."
    fix = Fix(query, f"It now tests the names and other texts of {entity}.")
    iris = [iri(plain_text(each)) for each in constants]
    if all("://" in each and is_writable(each) for each in iris):
        query = context.tree.swapped((test, m.Operation(test.operator, (variable, *iris))))
        fix = Fix(query, f"{text} is now an IRI.", STORED_FORM, SURE)
    yield Diagnostic(_CODE, message, constants[0], "evidence", (fix,))


def _other_case(
    context: Context, scope: Scope, test: m.Operation | m.Function
) -> Iterator[Diagnostic]:
    """A test of a value's text that no value meets, though some do in another letter case."""
    first, *rest = test.operands if isinstance(test, m.Operation) else test.arguments
    texts = [plain_text(each) for each in rest if isinstance(each, str) and sort_of(each) == "text"]
    source = next((context.tree.source_of(each, scope) for each in read_by(first)), None)
    if not source or len(texts) < len(rest) or all(t.lower() == t.upper() for t in texts):
        return
    wanted, blind = test, ignoring_case(read_by(first), test)
    if isinstance(test, m.Operation):
        wanted = replace(test, operator=_UNEQUAL.get(test.operator, test.operator))
    if blind == test:
        return
    fix = Fix(context.tree.swapped((test, blind)), "The test now ignores letter case.")
    shown = context.show(rest[0])
    message = f"This test removes nothing: the graph writes {shown} in another letter case."
    absent = (select(scope.in_graph([source, m.Filter(wanted)]), (), 1),)
    yield Diagnostic(_CODE, message, test, "difference", (fix,), absent=absent)


def _one_of_several(context: Context, scope: Scope, test: m.Operation) -> Iterator[Diagnostic]:
    """A value that is only tested. A subject with another value beside it passes all the same."""
    variable, *constants = test.operands
    source = next((p for p in scope.patterns if p.object == variable), None)
    if not source or not isinstance(variable, m.Var) or context.tree.mentions[variable] != 2:
        return
    if not isinstance(source.predicate, str) or not _are_new(context, constants):
        return
    if source.subject not in variables(outer_expressions(scope.select)) or not scope.is_required:
        return
    graph = context.vocabulary.whole_map
    links = graph.links_with(source.predicate) if graph else ()
    if len(links) == 1 and links[0].most_per_subject < 2:
        return
    other = context.variable("excluded")
    is_excluded = m.Filter(m.Operation(_UNEQUAL[test.operator], (other, *constants)))
    has_it = m.Group((replace(source, object=other), is_excluded))
    show = context.show
    name, value = show(source.subject), show(constants[0])
    query = context.tree.swapped((test, m.Exists(has_it, negated=True)))
    message = (
        f"This test does not remove a {name} that has {value}, "
        f"as long as it has another {show(source.predicate)} too."
    )
    fix = Fix(query, f"NOT EXISTS removes each {name} that has {value}.")
    present = (scope.probe([*scope.elements, m.Filter(m.Exists(has_it))]),)
    yield Diagnostic(_CODE, message, test, "evidence", (fix,), present)


def _are_new(context: Context, operands: Sequence[m.Expression]) -> bool:
    """Whether all are constants that no pattern asks for, as one does in "the others with it"."""
    asked = {end for _, p in context.tree.patterns for end in (p.subject, p.object)}
    return bool(operands) and all(isinstance(e, str) and e not in asked for e in operands)


def _spellings(
    context: Context, constant: m.Term, predicate: m.Term, seen: Sequence[m.Term]
) -> list[m.Term]:
    """The predicate's values that say what the constant says, by a label too, or nearly do."""
    text, graph = plain_text(constant), context.vocabulary.map
    values = dict.fromkeys(seen)
    for link in graph.links_with(predicate)[:8] if graph else ():
        assert graph
        values |= dict.fromkeys(graph.facts.named(graph.index.terms_of(link.id)[:_MOST_OBJECTS]))
    places = graph.find_text(text)[:20] if graph else []
    facts = context.vocabulary.facts
    named = [s for each in places for s in facts.subjects(each.link.predicate, each.value)[:5]]
    found = [each for each in values if folded(plain_text(each)) == folded(text) or each in named]
    if not found and len(text) > 4 and not any(map(str.isdigit, text)):
        texts = {each: plain_text(each).casefold() for each in values}
        near = process.extract(text.casefold(), texts, scorer=OSA.distance, score_cutoff=1)
        found = [term for _, _, term in near]
    return list(filter(is_writable, found))


RULE = Rule(check=check)
