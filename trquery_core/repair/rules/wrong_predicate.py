"""Edits to a predicate: another one in its place, or the other way round."""

from collections.abc import Iterator
from functools import partial

from trquery_core.concurrency import gather
from trquery_core.names.stems import are_converse, stems
from trquery_core.probes.counts import Tally
from trquery_core.query.model import Inverse, Pattern
from trquery_core.query.terms import is_literal
from trquery_core.repair import costs, edits
from trquery_core.repair.alternatives.edges import Edge, edges, is_typing
from trquery_core.repair.alternatives.glossary import Glossary, glossary
from trquery_core.repair.alternatives.predicate_score import (
    SAME_MEANING,
    Option,
    ScoredOption,
    judge,
    keeps_question,
)
from trquery_core.repair.costs import by_evidence
from trquery_core.repair.edits import Case, Edit, LazyEdits, Rule, replaced
from trquery_core.repair.locate.conditions import swapped

_NOT_A_GUESS = by_evidence(SAME_MEANING) + costs.DOUBT


def _propose(case: Case) -> Iterator[LazyEdits]:
    """Edits for each predicate of the failing patterns."""
    for pattern in (member for member in case.failure.members if isinstance(member, Pattern)):
        for edge in edges(pattern, case.query):
            if case.failure.lacks(edge.predicate, "predicate"):
                yield LazyEdits(costs.CORRECTION + costs.UNTESTED, partial(_by_name, case, edge))
            if is_typing(case, edge) or {edge.subject, edge.object} & set(case.failure.unknown):
                continue
            yield LazyEdits(costs.RESPELLING, partial(_by_fit, case, edge, True), case.well_typed)
            if not case.well_typed:
                yield LazyEdits(costs.STEP, partial(_by_fit, case, edge, False), is_fallback=True)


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
    best = judge(case, edge, options, known, pinned=False)[:2]
    return [_edit(case, edge, scored, known, costs.UNTESTED) for scored in best]


async def _by_fit(case: Case, edge: Edge, wide: bool) -> list[Edit]:
    """Predicates that the graph has between the edge's ends, in either direction."""
    call, context = case.prober.call, await case.context(edge.pattern, wide)
    if not wide and context == await case.context(edge.pattern):
        return []
    may_scan = len(context) > 1 and (case.guessing or not case.well_typed) and call.graph.is_local
    if not (edge.is_anchored(context) or may_scan):
        return []
    hole = case.variable("predicate")

    async def survey(link: Pattern) -> list[Tally]:
        chosen = swapped(context, edge.pattern, *edge.others, link)
        return await case.prober.survey(case.failure.scope, chosen, hole, edge.free_end)

    links = [Pattern(edge.subject, hole, edge.object), Pattern(edge.object, hole, edge.subject)]
    links = links[:1] if edge.ends_in_a_value(context) else links
    options = [
        Option(count.term, bool(backward), count.times, count.example)
        for backward, counts in enumerate(await gather(partial(survey, link) for link in links))
        for count in counts
        if count.term != (call.graph.type_predicate if backward else edge.predicate)
        if not (backward and edge.free_end == edge.subject and is_literal(count.example))
    ]
    if not options:
        return []
    terms = [edge.predicate, *(option.predicate for option in options)]
    values = [edge.object, *(option.example for option in options)]
    known = await glossary(call, terms, [value for value in values if isinstance(value, str)])
    return [
        _edit(case, edge, scored, known, 0 if wide else costs.UNTESTED)
        for scored in judge(case, edge, options, known, edge.is_pinned(context))[
            : edits.MOST_ALTERNATIVES
        ]
        if scored.cost <= _NOT_A_GUESS or (wide and case.guessing)
    ]


def _edit(case: Case, edge: Edge, scored: ScoredOption, known: Glossary, extra: float) -> Edit:
    cost, is_guess, predicate, backward = scored
    pattern = edge.walking(Inverse(predicate) if backward else predicate)
    old, new = case.format(edge.predicate), case.format(predicate)
    unused = case.failure.lacks(edge.predicate, "predicate")
    everywhere = unused and not backward
    query = replaced(
        case.query, {edge.predicate: predicate} if everywhere else {edge.pattern: pattern}
    )
    if predicate == edge.predicate:
        reason = f"{old} matches here only the other way round: {{ {case.format(pattern)} }}."
    else:
        fault = f"No fact has {old} as its predicate" if unused else f"{old} does not match here"
        turned = f", the other way round: {{ {case.format(pattern)} }}" if backward else ""
        reason = f"{fault}; {new} takes its place{turned}."
    differs = is_guess or not keeps_question(case, edge, scored, known)
    return Edit(query, reason, cost + extra, differs, reshapes=backward, is_likely=not is_guess)


RULE = Rule(_propose)
