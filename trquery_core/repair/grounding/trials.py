"""Grounding a query during a call: looking up its names, and running the best candidates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import anyio

from trquery_core.concurrency import gather
from trquery_core.dialects.instructions import has_instructions
from trquery_core.fetching.outcome import ROWS, Outcome, outcome_of
from trquery_core.names.index import Hit
from trquery_core.names.search import find_terms
from trquery_core.probes.batch import SHARE
from trquery_core.query import model as m
from trquery_core.query.terms import is_iri, is_literal, plain_text
from trquery_core.query.value_sorts import as_number
from trquery_core.query.walk import find
from trquery_core.repair.confidence import Found
from trquery_core.repair.grounding.candidates import Candidate, candidates
from trquery_core.repair.grounding.constants import proper_names
from trquery_core.repair.grounding.kind_graph import KindGraph
from trquery_core.repair.grounding.reasons import reason_for
from trquery_core.repair.grounding.sketch import Sketch
from trquery_core.repair.locate.explain import Formatter
from trquery_core.repair.patience import for_trial
from trquery_core.runtime.call import Call
from trquery_core.schema.graph_map import GraphMap

_MOST_PARTS = 48
_MOST_NAMES, _MOST_NAMES_ON_AN_ENDPOINT = 16, 3
_NAMESAKES = 6
_PATIENCE = 0.4
_ROUNDS = (8, 6, 6)
"""How many candidates are run together, in each round."""
_ENOUGH = 2
_RESPELLINGS = 6
"""Past this many, respellings add no doubt: a wrong prefix is one mistake in all its terms."""
_MOST_APART = 3
"""How many candidates may be run whose parts nothing joins, since those are slow."""
_MARGIN_OF_SURE = 2.0
"""The margin after a first candidate that keeps the question, which seldom has a rival."""
_MARGIN = 5.0
"""How much dearer than the best repair a candidate may be, and still be run."""


async def ground(call: Call, graph_map: GraphMap, query: m.Query) -> list[Candidate]:
    """The queries on the map that are most like this one, the likeliest first."""
    sketch = Sketch(query, graph_map.type_predicate)
    if len(sketch.parts) > _MOST_PARTS or has_instructions(query):
        return []
    until = anyio.current_time() + _PATIENCE * call.remaining
    graph = await call.graph.builds.get(("kinds", graph_map), partial(KindGraph, graph_map), until)
    if graph is None:
        return []
    hits = await _namesakes(call, graph_map, sketch)
    search = partial(candidates, sketch, graph, call.question, hits)
    with anyio.move_on_after(_PATIENCE * call.remaining):
        return await anyio.to_thread.run_sync(search, abandon_on_cancel=True)
    return []


async def _namesakes(call: Call, graph_map: GraphMap, sketch: Sketch) -> dict[str, list[Hit]]:
    """The entities that are called like the query's texts and unknown IRIs, or in the question."""
    elements = (part.element for part in sketch.parts)
    places = [(e.subject, e.object) if isinstance(e, m.Pattern) else e for e in elements]
    constants = [t for t in find(places, str) if is_iri(t) or (is_literal(t) and not as_number(t))]
    unknown = [term for term in constants if term not in graph_map.facts]
    names = [*map(plain_text, unknown), *proper_names(call.question if unknown else None)]
    if call.graph.is_local:
        names += map(plain_text, filter(is_literal, constants))
    most = _MOST_NAMES if call.graph.is_local else _MOST_NAMES_ON_AN_ENDPOINT
    names = list(dict.fromkeys(filter(None, names)))[:most]
    search = partial(
        find_terms, call.aside(), kinds=["entity"], limit=_NAMESAKES, patience=_PATIENCE
    )
    results = await gather(partial(search, name) for name in names)
    return {name: result.hits for name, result in zip(names, results, strict=True)}


@dataclass
class Trials:
    """Runs candidates, a round at a time, until enough of them have answers."""

    call: Call
    format: Formatter
    candidates: Sequence[Candidate]
    found: list[Found] = field(default_factory=list)
    empty: list[Candidate] = field(default_factory=list)
    is_cut_short: bool = False
    """Whether some candidate failed or ran out of time."""

    async def run(self) -> None:
        apart = [each for each in self.candidates if each.features.get("cross_product")]
        waiting = [each for each in self.candidates if each not in apart[_MOST_APART:]]
        margin = _MARGIN if not waiting or waiting[0].changes_question else _MARGIN_OF_SURE
        for size in _ROUNDS:
            best = self.found[0].grounding_cost if self.found else None
            bound = margin + (best if best is not None else waiting[0].cost if waiting else 0)
            due = [candidate for candidate in waiting if candidate.cost <= bound][:size]
            waiting, margin = [each for each in waiting if each not in due], _MARGIN
            outcomes = await gather(partial(self._outcome, candidate) for candidate in due)
            for candidate, outcome in zip(due, outcomes, strict=True):
                self._note(candidate, outcome)
            is_settled = bool(self.found) and not self.found[0].changes_question
            is_slow = sum(outcome.empty is None for outcome in outcomes) > 1
            if is_settled or is_slow or len({found.rows for found in self.found}) >= _ENOUGH:
                return

    async def _outcome(self, candidate: Candidate) -> Outcome:
        """A candidate that fails or is slow is passed over, and the result lacks nothing for it."""
        is_likely = candidate is self.candidates[0] and not candidate.features.get("cross_product")
        call = for_trial(self.call.aside(), is_likely=is_likely).within(SHARE)
        return await outcome_of(call, candidate.query, ROWS)

    def _note(self, candidate: Candidate, outcome: Outcome) -> None:
        self.is_cut_short |= outcome.empty is None
        if outcome.empty:
            self.empty.append(candidate)
        elif outcome.empty is False:
            self.found.append(self.as_found(candidate, outcome))

    def as_found(self, candidate: Candidate, outcome: Outcome) -> Found:
        """A candidate that has answers, with what its confidence rests on."""
        amounts = candidate.features
        dropped = ("link_dropped", "filter_dropped", "removed_optional", "removed_negated")
        share = 1 if candidate.changes_question else _RESPELLINGS / len(candidate.changes)
        features = {
            "grounding": 1,
            "grounding_cost": math.log1p(max(0.0, candidate.cost) * min(1, share)),
            "grounding_behind_empty": max(0, candidate.cost - (self.empty or [candidate])[0].cost),
            "grounding_drops": math.log1p(sum(amounts.get(name, 0) for name in dropped)),
            "grounding_drops_blindly": "link_dropped_constant" in amounts
            and not self.call.question,
            "grounding_steps": math.log1p(amounts.get("link_steps", 0)),
            "grounding_guesses": math.log1p(amounts.get("link_no_evidence", 0)),
            "grounding_loses_columns": amounts.get("columns_lost", 0),
            "grounding_is_apart": amounts.get("cross_product", 0),
            "grounding_replaces_used": min(1, amounts.get("link_was_used_unlike", 0)),
            "grounding_misses_question": math.log1p(amounts.get("question_missed", 0)),
        }
        reason = reason_for(candidate.changes, self.format)
        changes_question = candidate.changes_question
        return Found(candidate.query, outcome, reason, changes_question, features, candidate.cost)
