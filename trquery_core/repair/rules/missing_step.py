"""Edits that put two steps where the query has one."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from trquery_core.concurrency import gather
from trquery_core.names.entries import is_naming
from trquery_core.names.stems import alike, is_respelling, stems, variable_stems
from trquery_core.probes.counts import Tally
from trquery_core.query import model as m
from trquery_core.query.terms import plain_text
from trquery_core.repair import costs
from trquery_core.repair.alternatives.edges import Edge, edges, is_typing
from trquery_core.repair.alternatives.predicate_score import rarity
from trquery_core.repair.costs import by_evidence
from trquery_core.repair.edits import Case, Edit, LazyEdits, Rule, replaced
from trquery_core.repair.locate.conditions import Conditions, Scope, swapped

_TO_A_NAME = 0.2
_AGAINST_THE_ARROW = 0.2
_HINTED = 0.1
_RUNNER_UP = 0.15
"""Added for each better step, so that steps do not crowd out every other kind of repair."""
_SPELLS_IT, _SPELLS_IT_WHOLE = 0.8, 0.9


class _Place(NamedTuple):
    """Where the missing step goes, and which way it points."""

    first: bool
    backward: bool


def _propose(case: Case) -> Iterator[LazyEdits]:
    """Edits for each predicate of the failing patterns."""
    if case.well_typed and not case.guessing:
        return
    doubt = costs.DOUBT * case.well_typed
    for pattern in (member for member in case.failure.members if isinstance(member, m.Pattern)):
        for edge in edges(pattern, case.query):
            if case.failure.lacks(edge.predicate, "predicate"):
                if len(stems(plain_text(edge.predicate))) > 1:
                    yield LazyEdits(costs.CORRECTION, partial(_taken_apart, case, edge))
            elif not is_typing(case, edge) and not case.failure.unknown:
                yield LazyEdits(_TO_A_NAME + doubt, partial(_missing_step, case, edge, False))
                backward = partial(_missing_step, case, edge, True)
                yield LazyEdits(costs.STEP + _AGAINST_THE_ARROW + doubt, backward)


async def _missing_step(case: Case, edge: Edge, backward: bool) -> list[Edit]:
    """A step before or after the predicate that makes the ends meet."""
    hole = case.variable("predicate")
    places = [_Place(first, backward) for first in (True, False)]
    surveys = await gather(partial(_survey_step, case, edge, hole, place) for place in places)
    is_class = isinstance(edge.object, str) and not case.failure.lacks(edge.object, "class")
    options = [
        (count.term, place, count.times)
        for place, counts in zip(places, surveys, strict=True)
        for count in counts
        if count.term != case.prober.call.graph.type_predicate or (is_class and not any(place))
        if not (backward and count.term == edge.predicate)
    ]
    most = max((times for _, _, times in options), default=1)
    judged = []
    for step, place, times in options:
        cost, is_clear = _judge(edge, step, place)
        meant = not case.well_typed and not backward
        if meant and not is_clear:
            meant = len(options) == 1 and await _is_forced(case, edge, step, place)
        cost += rarity(times, most) + costs.DOUBT * case.well_typed
        judged.append((cost, not meant, step, place))
    return [
        _edit(case, edge, _path(edge, step, place), cost + rank * _RUNNER_UP, is_guess)
        for rank, (cost, is_guess, step, place) in enumerate(sorted(judged)[:3])
    ]


def _judge(edge: Edge, step: m.Term, place: _Place) -> tuple[float, bool]:
    """A step's cost, and whether its name or a variable's singles it out."""
    if not any(place) and is_naming(step):
        return _TO_A_NAME, True
    wanted = variable_stems(edge.object) + variable_stems(edge.subject) * place.backward
    wanted = tuple(word for word in wanted if word not in stems(plain_text(edge.predicate)))
    is_hinted = alike(wanted, stems(plain_text(step))) >= _SPELLS_IT
    return costs.STEP + _AGAINST_THE_ARROW * place.backward - _HINTED * is_hinted, is_hinted


async def _is_forced(case: Case, edge: Edge, step: m.Term, place: _Place) -> bool:
    """Whether the only step that fits is surely the one that was left out.

    It is not if one edge would do, or if it leads to many nodes, whose facts are not the subject's.
    """
    one, other = case.variable("one"), case.variable("other")
    context = await case.context(edge.pattern)
    rivals: list[Conditions] = []
    if edge.is_pinned(context):
        direct = m.Pattern(edge.subject, one, edge.object)
        rivals.append(swapped(context, edge.pattern, *edge.others, direct))
    if place.first:
        links = [m.Pattern(edge.subject, step, node) for node in (one, other)]
        differ = m.Filter(m.Operation("!=", (one, other)))
        rivals.append(swapped(case.failure.members, edge.pattern, *edge.others, *links, differ))
    scope = Scope(tuple(part for rival in rivals for part in rival), case.failure.scope.graph)
    return all(holds is False for holds in await case.prober.holds_each(scope, rivals))


async def _survey_step(case: Case, edge: Edge, hole: m.Var, place: _Place) -> list[Tally]:
    middle = case.variable("middle")
    ends: tuple[m.Node, m.Node] = (edge.subject, middle) if place.first else (middle, edge.object)
    start, end = ends[::-1] if place.backward else ends
    if start == edge.object and edge.ends_in_a_value(await case.context(edge.pattern)):
        return []
    own = (middle, edge.object) if place.first else (edge.subject, middle)
    links = m.Pattern(own[0], edge.predicate, own[1]), m.Pattern(start, hole, end)
    return await _survey(case, edge, links, hole)


async def _taken_apart(case: Case, edge: Edge) -> list[Edit]:
    """Two steps whose names together spell an invented predicate, as in `authorName`."""
    hole, middle = case.variable("predicate"), case.variable("middle")
    wanted = stems(plain_text(edge.predicate))
    starts = [
        (-alike(wanted[:cut], stems(plain_text(count.term))), count.term, cut)
        for count in await _survey(case, edge, (m.Pattern(edge.subject, hole, middle),), hole)
        for cut in range(1, len(wanted))
    ]
    judged = []
    for unlike, first, cut in sorted(start for start in starts if -start[0] >= _SPELLS_IT)[:2]:
        links = m.Pattern(edge.subject, first, middle), m.Pattern(middle, hole, edge.object)
        for count in await _survey(case, edge, links, hole):
            evidence = min(-unlike, alike(wanted[cut:], stems(plain_text(count.term))))
            if evidence >= _SPELLS_IT:
                is_partial = -unlike < _SPELLS_IT_WHOLE
                cost = by_evidence(evidence) + costs.RESPELLING + costs.DOUBT * is_partial
                judged.append((cost, is_partial, (first, count.term)))
    return [
        _edit(case, edge, m.Chain(steps), cost, is_partial)
        for cost, is_partial, steps in sorted(judged)[:2]
    ]


async def _survey(case: Case, edge: Edge, links: tuple[m.Pattern, ...], hole: m.Var) -> list[Tally]:
    context = await case.context(edge.pattern)
    if len(context) == 1 and not edge.is_anchored(context):
        return []
    chosen = swapped(context, edge.pattern, *edge.others, *links)
    return await case.prober.survey(case.failure.scope, chosen, hole)


def _path(edge: Edge, step: m.Term, place: _Place) -> m.Chain:
    added: m.Path = m.Inverse(step) if place.backward else step
    return m.Chain((added, edge.predicate) if place.first else (edge.predicate, added))


def _edit(case: Case, edge: Edge, path: m.Chain, cost: float, is_guess: bool) -> Edit:
    query = replaced(case.query, {edge.pattern: edge.walking(path)})
    old, new = case.format(edge.predicate), case.format(path)
    reason = f"{old} alone does not match here; the path {new} does."
    differs = is_guess or not _keeps_question(edge, path)
    return Edit(query, reason, cost, differs, reshapes=True, is_likely=not is_guess)


def _keeps_question(edge: Edge, path: m.Chain) -> bool:
    """Whether the path only goes on to the name of the value, or its steps spell the predicate."""
    steps = [step for step in path.steps if isinstance(step, str)]
    if len(steps) < len(path.steps):
        return False
    spelled = " ".join(map(plain_text, steps))
    is_named = steps[0] == edge.predicate and is_naming(steps[1])
    return is_named or is_respelling(plain_text(edge.predicate), spelled)


RULE = Rule(_propose)
