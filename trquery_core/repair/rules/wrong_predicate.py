"""Edits to a predicate: another one in its place, the other way round, or a path to subclasses."""

from collections.abc import Iterator
from functools import partial

from trquery_core.probes.roles import Count
from trquery_core.query.model import Chain, Inverse, Pattern, Repeat
from trquery_core.query.terms import is_iri, is_literal
from trquery_core.query.walk import find, walk
from trquery_core.repair import edits
from trquery_core.repair.alternatives.edges import Edge, edges
from trquery_core.repair.alternatives.glossary import Glossary, are_converse, glossary, stems
from trquery_core.repair.alternatives.predicate_score import SAME_MEANING, Option, Verdict, judge
from trquery_core.repair.edits import Case, Edit, Lead, by_evidence, replaced
from trquery_core.repair.locate.conditions import swapped
from trquery_core.runtime.call import gather

_NOT_A_GUESS = by_evidence(SAME_MEANING) + edits.DOUBT


def leads(case: Case) -> Iterator[Lead]:
    """Leads for each predicate of the failing patterns."""
    for pattern in (member for member in case.failure.members if isinstance(member, Pattern)):
        if pattern.predicate == case.prober.call.type_predicate and is_iri(pattern.object):
            yield Lead(edits.CORRECTION, partial(_through_subclasses, case, pattern))
        for edge in edges(pattern, case.query):
            if case.failure.lacks(edge.predicate, "predicate"):
                yield Lead(edits.CORRECTION + edits.UNTESTED, partial(_by_name, case, edge))
            if is_typing(case, edge) or {edge.subject, edge.object} & set(case.failure.unknown):
                continue
            yield Lead(edits.RESPELLING, partial(_by_fit, case, edge, True), case.sound)
            if not case.sound:
                yield Lead(edits.STEP, partial(_by_fit, case, edge, False), is_fallback=True)


def is_typing(case: Case, edge: Edge) -> bool:
    """Whether the edge gives a type that the graph really uses, and so is above suspicion."""
    call, pattern = case.prober.call, edge.pattern
    typing = (call.type_predicate, call.config.defaults.subclass_predicate)
    is_typed = edge.predicate in typing and call.type_predicate in walk(pattern.predicate)
    if not is_typed or not isinstance(pattern.object, str):
        return False
    return len(case.failure.members) > 1 or not case.failure.lacks(pattern.object, "class")


async def _through_subclasses(case: Case, pattern: Pattern) -> list[Edit]:
    call, failure = case.prober.call, case.failure
    path = Chain((call.type_predicate, Repeat(call.config.defaults.subclass_predicate, "*")))
    members = swapped(failure.members, pattern, Pattern(pattern.subject, path, pattern.object))
    if pattern.object in failure.unknown or not await case.prober.holds(failure.scope, members):
        return []
    alike = [pattern]
    if failure.lacks(str(pattern.object), "class"):
        same = (pattern.predicate, pattern.object)
        alike = [p for p in find(case.query.where, Pattern) if (p.predicate, p.object) == same]
    query = replaced(case.query, {p: Pattern(p.subject, path, p.object) for p in alike})
    reason = (
        f"The matching members of {case.say(pattern.object)} are typed with its subclasses, "
        f"so {case.say(path)} reaches them."
    )
    return [Edit(query, reason, edits.CORRECTION)]


async def _by_name(case: Case, edge: Edge) -> list[Edit]:
    """Predicates with a like name, which may fit only after another edit."""
    name = (await glossary(case.prober.call, [edge.predicate])).name(edge.predicate)
    called = await case.terms_called(" ".join(stems(name)), ["predicate"])
    entries = [entry for entry in called if entry.term != edge.predicate]
    known = Glossary({e.term: e.labels[0] for e in entries if e.labels}, {}, {})
    options = [
        Option(entry.term, are_converse(name, known.name(entry.term)), entry.uses)
        for entry in entries
        if known.likeness(stems(name), entry.term) >= SAME_MEANING
    ]
    verdicts = judge(case, edge, options, known, pinned=False)[:2]
    return [_edit(case, edge, verdict, edits.UNTESTED) for verdict in verdicts]


async def _by_fit(case: Case, edge: Edge, wide: bool) -> list[Edit]:
    """Predicates that the graph has between the edge's ends, in either direction."""
    call, context = case.prober.call, await case.context(edge.pattern, wide)
    if not wide and context == await case.context(edge.pattern):
        return []
    may_scan = len(context) > 1 and (case.guessing or not case.sound) and bool(call.config.files)
    if not (edge.is_anchored(context) or may_scan):
        return []
    hole = case.variable("predicate")

    async def survey(link: Pattern) -> list[Count]:
        chosen = swapped(context, edge.pattern, *edge.others, link)
        return await case.prober.survey(case.failure.scope, chosen, [hole], edge.free_end)

    links = [Pattern(edge.subject, hole, edge.object), Pattern(edge.object, hole, edge.subject)]
    links = links[:1] if edge.ends_in_a_value(context) else links
    options = [
        Option(count.terms[0], bool(backward), count.times, count.example)
        for backward, counts in enumerate(await gather(partial(survey, link) for link in links))
        for count in counts
        if count.terms[0] != (call.type_predicate if backward else edge.predicate)
        if not (backward and edge.free_end == edge.subject and is_literal(count.example))
    ]
    if not options:
        return []
    terms = [edge.predicate, *(option.predicate for option in options)]
    values = [edge.object, *(option.example for option in options)]
    known = await glossary(call, terms, [value for value in values if isinstance(value, str)])
    return [
        _edit(case, edge, verdict, 0 if wide else edits.UNTESTED)
        for verdict in judge(case, edge, options, known, edge.is_pinned(context))[
            : edits.MOST_EDITS_A_LEAD
        ]
        if verdict.cost <= _NOT_A_GUESS or (wide and case.guessing)
    ]


def _edit(case: Case, edge: Edge, verdict: Verdict, extra: float) -> Edit:
    cost, changes_question, predicate, backward = verdict
    pattern = edge.walking(Inverse(predicate) if backward else predicate)
    old, new = case.say(edge.predicate), case.say(predicate)
    unused = case.failure.lacks(edge.predicate, "predicate")
    everywhere = unused and not backward
    query = replaced(
        case.query, {edge.predicate: predicate} if everywhere else {edge.pattern: pattern}
    )
    if predicate == edge.predicate:
        reason = f"{old} matches here only the other way round: {{ {case.say(pattern)} }}."
    else:
        fault = f"No fact has {old} as its predicate" if unused else f"{old} does not match here"
        turned = f", the other way round: {{ {case.say(pattern)} }}" if backward else ""
        reason = f"{fault}; {new} takes its place{turned}."
    return Edit(query, reason, cost + extra, changes_question, reshapes=backward)
