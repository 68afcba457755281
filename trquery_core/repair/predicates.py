"""Edits to a predicate: another one in its place, the other way round, or a path to subclasses."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from trquery_core.call import gather
from trquery_core.explore.asking import Count
from trquery_core.explore.words import words
from trquery_core.query.model import Chain, Inverse, Pattern, Repeat, Term, Var
from trquery_core.query.terms import is_iri, is_literal
from trquery_core.query.walk import find
from trquery_core.repair import edits
from trquery_core.repair.edges import Edge, edges
from trquery_core.repair.edits import Case, Edit, Lead, by_evidence, replaced
from trquery_core.repair.naming import (
    Glossary,
    are_converse,
    glossary,
    points_back,
    stems,
    variable_stems,
)
from trquery_core.repair.scope import swapped

_SAME_MEANING = 0.55
"""The likeness from which a new predicate is taken to be the one that was meant."""
_SAME_NAME = 0.8
_TYPE_OR_LINK = 0.7
"""What speaks for a link to a category where a type was written, or the reverse."""
_RARITY = 0.1


class _Option(NamedTuple):
    predicate: Term
    backward: bool
    times: int
    example: Term | None


def leads(case: Case) -> Iterator[Lead]:
    """Leads for each predicate of the failing patterns."""
    for pattern in (member for member in case.failure.members if isinstance(member, Pattern)):
        if pattern.predicate == case.prober.call.type_predicate and is_iri(pattern.object):
            yield Lead(edits.CORRECTION, partial(_through_subclasses, case, pattern))
        for edge in edges(pattern, case.query):
            if case.failure.lacks(edge.predicate, "predicate"):
                yield Lead(edits.CORRECTION + edits.UNTESTED, partial(_by_name, case, edge))
            if not is_typing(case, edge):
                yield Lead(edits.RESPELLING, partial(_by_fit, case, edge, True))
                if not case.sound:
                    yield Lead(edits.STEP, partial(_by_fit, case, edge, False))


def is_typing(case: Case, edge: Edge) -> bool:
    """Whether the edge gives a type that the graph really uses, and so is above suspicion."""
    is_unused = isinstance(edge.object, str) and case.failure.lacks(edge.object, "class")
    return edge.predicate == case.prober.call.type_predicate and not is_unused


def rarity(times: int, most: int) -> float:
    """A small cost that puts the commoner of two like terms first."""
    return _RARITY * (1 - math.log1p(times) / math.log1p(max(most, 1)))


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
    call = case.prober.call
    name = (await glossary(call, [edge.predicate])).name(edge.predicate)
    called = await case.terms_called(" ".join(stems(name)), ["predicate"])
    entries = [entry for entry in called if entry.term != edge.predicate]
    known = Glossary({e.term: e.labels[0] for e in entries if e.labels}, {}, {})
    options = [
        _Option(entry.term, are_converse(name, known.name(entry.term)), entry.uses, None)
        for entry in entries
        if known.likeness(stems(name), entry.term) >= _SAME_MEANING
    ]
    found = _best(case, edge, options, known)[:2]
    return [edit._replace(cost=edit.cost + edits.UNTESTED) for edit in found]


async def _by_fit(case: Case, edge: Edge, wide: bool) -> list[Edit]:
    """Predicates that the graph has between the edge's ends, in either direction."""
    context = await case.context(edge.pattern, wide)
    is_free = len(context) == 1 and isinstance(edge.subject, Var) and isinstance(edge.object, Var)
    if not wide and (is_free or context == await case.context(edge.pattern)):
        return []
    hole = case.variable("predicate")
    example = edge.object if isinstance(edge.object, Var) else None

    async def survey(link: Pattern) -> list[Count]:
        if is_literal(link.subject) or (is_free and not edge.others):
            return []
        chosen = swapped(context, edge.pattern, *edge.others, link)
        return await case.prober.survey(case.failure.scope, chosen, [hole], example)

    links = Pattern(edge.subject, hole, edge.object), Pattern(edge.object, hole, edge.subject)
    options = [
        _Option(count.terms[0], bool(backward), count.times, count.example)
        for backward, counts in enumerate(await gather(partial(survey, link) for link in links))
        for count in counts
        if backward or count.terms[0] != edge.predicate
    ]
    if not options:
        return []
    values = [option.example or str(edge.object) for option in options]
    terms = [edge.predicate, *(option.predicate for option in options)]
    found = _best(case, edge, options, await glossary(case.prober.call, terms, values))
    return found if wide else [edit._replace(cost=edit.cost + edits.UNTESTED) for edit in found]


def _best(case: Case, edge: Edge, options: list[_Option], known: Glossary) -> list[Edit]:
    most = max((option.times for option in options), default=1)
    judged = []
    for option in options:
        judge = _judge_reversal if option.predicate == edge.predicate else _judge_swap
        cost, changes_question = judge(case, edge, option, known)
        if case.guessing or cost <= by_evidence(_SAME_MEANING) + edits.DOUBT:
            judged.append((cost + rarity(option.times, most), changes_question, option[:2]))
    return [
        _edit(case, edge, *choice, cost, changes_question)
        for cost, changes_question, choice in sorted(judged)[: edits.MOST_EDITS_A_LEAD]
    ]


def _named_after(edge: Edge, option: _Option, known: Glossary, backward: bool) -> float:
    """How much the variable at the end that the predicate names is called like the predicate."""
    names_subject = backward != points_back(known.name(option.predicate))
    wanted = variable_stems(edge.subject if names_subject else edge.object)
    return known.likeness(wanted, option.predicate)


def _judge_reversal(case: Case, edge: Edge, option: _Option, known: Glossary) -> tuple[float, bool]:
    """A variable's name can settle the direction: `?author ex:author <book>` is backward."""
    turned, as_written = (_named_after(edge, option, known, way) for way in (True, False))
    is_anchored = isinstance(edge.subject, str) or isinstance(edge.object, str)
    shown_backward = is_anchored and turned >= _SAME_NAME
    doubtful = not shown_backward and (case.sound or as_written >= _SAME_NAME > turned)
    return edits.REVERSAL + edits.DOUBT * doubtful, doubtful


def _judge_swap(case: Case, edge: Edge, option: _Option, known: Glossary) -> tuple[float, bool]:
    old, new = known.name(edge.predicate), known.name(option.predicate)
    if words(old) == words(new) and not option.backward:
        return edits.RESPELLING, False
    value = option.example or str(edge.object)
    name = max(
        known.likeness(stems(old), option.predicate), 0.7 * known.type_likeness(stems(old), value)
    )
    type_predicate = case.prober.call.type_predicate
    if type_predicate in (edge.predicate, option.predicate) and is_iri(edge.object):
        name = 0.0 if option.backward else max(name, _TYPE_OR_LINK)
    hint = max(
        _named_after(edge, option, known, option.backward),
        0.8 * known.type_likeness(variable_stems(edge.object), option.example),
    )
    evidence = min(1.0, max(name, 0.6 * hint) + 0.15 * min(name, hint))
    against_the_name = option.backward != (name >= _SAME_MEANING and are_converse(old, new))
    meant = name >= _SAME_MEANING and not case.sound
    meant |= name >= _SAME_NAME and not against_the_name
    cost = (
        by_evidence(evidence) + 0.08 * against_the_name + edits.DOUBT * (case.sound and not meant)
    )
    return cost, not meant


def _edit(
    case: Case, edge: Edge, predicate: Term, backward: bool, cost: float, changes_question: bool
) -> Edit:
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
    return Edit(query, reason, cost, changes_question)
