"""The one probability of a fact that the graph lacks. No query has a say in it.

A bundle judges the facts whose terms it has. For the others, and on a graph that is too small to
fit a model on, the graph is asked for the same counts, which get fixed weights.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import anyio
import numpy as np

from trquery_core.fetching import sample_queries as ask
from trquery_core.fetching.look_alikes import Move, Slot, suggested
from trquery_core.query.model import Triple
from trquery_core.query.terms import is_iri, is_writable
from trquery_core.ranking.no_bundle.counts import Counts, ends_of, slots_of
from trquery_core.ranking.with_bundle import warm_up
from trquery_core.results import LIKELY_FACT
from trquery_core.runtime.call import Call
from trquery_embeddings.arrays import Floats
from trquery_embeddings.ranker.graph_walk import Edges, is_counted
from trquery_embeddings.ranker.probability.estimator import Estimator
from trquery_embeddings.ranker.probability.model import (
    FIXED,
    ONE_VALUED,
    FactModel,
    beside_rival,
    counted_signs,
    weighed,
)
from trquery_embeddings.ranker.probability.signs import gap_signs

_FEWEST_FACTS = 4_000
"""In a smaller bundle the graph's literals are missed, and asking the graph costs little."""
_RIVALS = 2
_DIGITS = 6
_SHORT_OF_THE_LINE = 0.9


class Chance(NamedTuple):
    """A fact's probability, and whether that reaches the graph's thresholds."""

    probability: float
    is_plausible: bool
    is_likely_type: bool
    """Whether, if it gives a type, that may be shown where nobody asked for a guess."""
    line: float
    """The probability from which it is plausible."""


async def estimator_of(call: Call) -> Estimator | None:
    """The estimator of the graph's bundle. One whose rules must be mined is waited for."""
    bundle = call.graph.bundle
    if bundle and not bundle.ranker.is_warm:
        await anyio.to_thread.run_sync(warm_up, bundle, abandon_on_cancel=True)
    return bundle.ranker.estimator if bundle else None


def is_judged_by_bundle(call: Call) -> bool:
    """Whether probabilities cost no request, but for terms that the bundle lacks."""
    return bool(call.graph.bundle and len(call.graph.bundle.facts) >= _FEWEST_FACTS)


async def chances(call: Call, facts: Iterable[Triple]) -> dict[Triple, Chance]:
    """A fact is left out if no query can name it, or if the graph failed to say enough."""
    wanted, found = list(dict.fromkeys(facts)), {}
    if wanted and is_judged_by_bundle(call) and (estimator := await estimator_of(call)):
        ids = estimator.facts.ids(wanted)
        rows = np.flatnonzero(is_counted(estimator.facts, ids))
        known = [wanted[row] for row in rows]
        found = _graded(known, estimator.judge(ids[rows]), estimator.model)
        found |= await _held_to_gaps(call, found)
    rest = [f for f in wanted if f not in found and is_iri(f[0]) and all(map(is_writable, f))]
    return found | await _from_the_graph(call, rest) if rest else found


async def _held_to_gaps(call: Call, found: dict[Triple, Chance]) -> dict[Triple, Chance]:
    """The doubtful facts whose subject probably has no such fact at all, made implausible.

    A lookup asks the same, so it agrees with an ASK of any of its values. A likely fact shows by
    itself that there is one.
    """
    doubtful = {
        fact: slots_of(fact)[0]
        for fact, chance in found.items()
        if chance.is_plausible and chance.probability < LIKELY_FACT
        if fact[1] != call.graph.type_predicate
    }
    has_gap = await gaps(call, doubtful.values())
    return {
        fact: found[fact]._replace(
            probability=round(_SHORT_OF_THE_LINE * found[fact].line, _DIGITS), is_plausible=False
        )
        for fact, slot in doubtful.items()
        if not has_gap.get(slot, True)
    }


async def gaps(call: Call, slots: Iterable[Slot]) -> dict[Slot, bool]:
    """For each of the slots that is empty, whether it probably has a value that the graph lacks."""
    wanted, found = list(dict.fromkeys(slots)), {}
    if wanted and is_judged_by_bundle(call) and (estimator := await estimator_of(call)):
        facts = estimator.facts
        ids = facts.ids((slot.entity, slot.move.predicate, slot.entity) for slot in wanted)
        anchors, moves = ids[:, 0], 2 * ids[:, 1] + [slot.move.back for slot in wanted]
        known = is_counted(facts, ids)
        if len(rows := np.flatnonzero(known & (Edges.of(facts, anchors, moves).sizes == 0))):
            has_gap = estimator.has_gap(anchors[rows], moves[rows]).tolist()
            found = dict(zip((wanted[row] for row in rows), has_gap, strict=True))
        wanted = [slot for slot, is_known in zip(wanted, known, strict=True) if not is_known]
    if not (rest := [slot for slot in wanted if is_iri(slot.entity) and is_writable(slot.entity)]):
        return found
    counts = await Counts.of(call, (), rest)
    if empty := [slot for slot in rest if counts.knows_slot(slot) and not counts.values[slot]]:
        log_odds = weighed(FIXED.gap, gap_signs(counts.of_slots(empty)))
        found |= zip(empty, (log_odds >= FIXED.least_gap).tolist(), strict=True)
    return found


def _graded(facts: Sequence[Triple], values: Floats, model: FactModel) -> dict[Triple, Chance]:
    plausible, likely = map(model.threshold, (model.least_fact, model.least_type))
    return {
        fact: Chance(float(f"{value:.{_DIGITS}g}"), value >= plausible, value >= likely, plausible)
        for fact, value in zip(facts, values.tolist(), strict=True)
    }


async def _from_the_graph(call: Call, facts: Sequence[Triple]) -> dict[Triple, Chance]:
    counts = await Counts.of(call, facts)
    alone = _alone(counts, facts)
    contested = [
        fact
        for fact, probability in alone.items()
        if probability >= FIXED.threshold(FIXED.least_fact) and fact[1] != call.graph.type_predicate
        if counts.usual_values(Move(fact[1])) < ONE_VALUED
    ]
    rivals = await _rivals(call, counts, contested) if contested else {}
    others = list(dict.fromkeys(f for each in rivals.values() for f in each if f not in alone))
    every = alone | _alone(await Counts.of(call, others), others) if others else alone
    of_rivals = [[every.get(f, 0.0) for f in dict.fromkeys(rivals.get(fact, ()))] for fact in alone]
    own = np.array([*alone.values()])
    best, together = [max(each, default=0.0) for each in of_rivals], [*map(sum, of_rivals)]
    shared = own / np.maximum(own + together, 1)
    found = _graded([*alone], np.minimum(shared, beside_rival(own, np.array(best))), FIXED)
    firsts = {fact: found[fact] for fact in found if not counts.values[slots_of(fact)[0]]}
    return found | await _held_to_gaps(call, firsts)


def _alone(counts: Counts, facts: Sequence[Triple]) -> dict[Triple, float]:
    """The probability of each fact, with no regard to other values."""
    if not (known := list(filter(counts.knows_fact, facts))):
        return {}
    values = FIXED.probability(counted_signs(counts.of_facts(known)))
    return dict(zip(known, values.tolist(), strict=True))


async def _rivals(
    call: Call, counts: Counts, facts: Sequence[Triple]
) -> Mapping[Triple, list[Triple]]:
    """The values that look-alikes have most, and those that the fact's own routes lead to."""
    facts = [fact for fact in facts if not counts.values[slots_of(fact)[0]]]
    votes = await suggested(call, (slots_of(fact)[0] for fact in facts))
    routes = {f: [ends_of(f[0], route) for route in counts.routes.get(f, ())] for f in facts}
    ends = await ask.probe(call, dict.fromkeys(q for each in routes.values() for q in each))
    rivals = {}
    for fact in facts:
        values = [*votes[slots_of(fact)[0]]][:_RIVALS]
        values += [end for query in routes[fact] for (end,) in ends.get(query, ())][: 2 * _RIVALS]
        rivals[fact] = [(*fact[:2], v) for v in values if v != fact[2] and is_writable(v)]
    return rivals
