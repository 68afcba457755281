"""Ranking with no bundle, from counts and neighbourhoods that the graph is asked for."""

from collections import Counter
from collections.abc import Sequence

import anyio
import numpy as np

from trquery_core.planning.candidates import Candidate
from trquery_core.ranking.no_bundle.evidence import supports
from trquery_core.ranking.no_bundle.features import Features
from trquery_core.ranking.no_bundle.sample import FilledPattern, Sample, edges_of, entities_of
from trquery_core.ranking.no_bundle.weights import log_odds
from trquery_core.ranking.scorer import Score, Support
from trquery_core.runtime.call import Call
from trquery_embeddings.ranker.ranker import NEUTRAL, product_scores

_MOST_ENTITIES, _MOST_ENTITIES_IF_RATIONED = 8_000, 1_500
_UNSAMPLED = 1e-40  # below any sampled guess


class NeighbourhoodScorer:
    """Scores by fixed weights."""

    name = "neighbourhood"

    def __init__(self, call: Call) -> None:
        self._call = call
        self._features: dict[FilledPattern, Features] = {}

    async def score(self, guesses: Sequence[Candidate]) -> list[Score]:
        """Score guesses that each miss at least one pattern."""
        edges = await anyio.to_thread.run_sync(self._affordable, guesses, abandon_on_cancel=True)
        if len(edges) < len(guesses):
            self._call.fall_short(
                "row_limit",
                f"With no vectors, only {len(edges):,} of {len(guesses):,} candidates were "
                "compared with the graph; the others rank last. Add a pattern to the query.",
            )
        sampled = [edge for each in edges.values() for edge in each]
        features = Features(await Sample.of(self._call, sampled), self._call.graph.type_predicate)
        self._features |= {edge: features for edge in sampled if edge.missing}

        def scores() -> list[Score]:
            return [
                Score(_value(features, edges[i], len(guess.missing)) if i in edges else _UNSAMPLED)
                for i, guess in enumerate(guesses)
            ]

        return await anyio.to_thread.run_sync(scores, abandon_on_cancel=True)

    def support(self, guesses: Sequence[Candidate]) -> list[list[Support]]:
        """Links, likenesses and paths that were seen while scoring."""
        seen, typing = self._features, self._call.graph.type_predicate
        return [
            [s for e in edges_of(guess, typing) if e in seen for s in supports(seen[e], e)]
            if guess.missing
            else []
            for guess in guesses
        ]

    def _affordable(self, guesses: Sequence[Candidate]) -> dict[int, list[FilledPattern]]:
        """The edges of as many guesses as the requests allow, taken in turn from each drop.

        A guess that lacks only literals or longer paths needs no sample, and gets no edges.
        """
        defaults = self._call.graph.config.defaults
        rationed = defaults.query_seconds_per_minute or defaults.requests_per_second
        budget = _MOST_ENTITIES_IF_RATIONED if rationed else _MOST_ENTITIES
        seen: Counter[tuple[int, ...]] = Counter()
        turns = []
        for position, guess in enumerate(guesses):
            seen[guess.missing] += 1
            turns.append((len(guess.missing), seen[guess.missing], position))
        chosen: dict[int, list[FilledPattern]] = {}
        costs: dict[object, int] = {}
        for *_, position in sorted(turns):
            edges = edges_of(guesses[position], self._call.graph.type_predicate)
            edges = edges if any(edge.missing for edge in edges) else []
            needs: dict[object, int] = dict.fromkeys(entities_of(edges), 1)
            needs |= {e.peer_group: e.peer_group[2] for e in edges if e.missing}
            needs |= {e.triple: 1 for e in edges if e.missing}
            budget -= sum(cost for need, cost in needs.items() if need not in costs)
            if budget < 0:
                break
            costs |= needs
            chosen[position] = edges
        return chosen


def _value(features: Features, edges: Sequence[FilledPattern], missing: int) -> float:
    """The product of the missing facts' chances, as with a bundle."""
    known = list(map(log_odds, features.of(edges))) if edges else []
    every = np.array([*known, *[NEUTRAL] * (missing - len(known))])
    return float(product_scores(every, np.zeros(len(every), int), 1)[0])
