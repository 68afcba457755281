"""The paper's score: Σ w·f over the query's patterns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from trquery_core.planning.candidates import Candidate, plain_triple
from trquery_core.query.model import Pattern
from trquery_core.ranking.literals import literal_closeness
from trquery_core.ranking.scorer import Score, Support
from trquery_core.runtime.call import Call

NEUTRAL_F = 0.05
"""The f of a missing triple that the vectors do not cover: a little under a typical one's."""
MAX_F = 0.999
"""A missing triple never counts as much as one that the graph holds, even at distance 0."""


def weights(deltas: Mapping[int, float]) -> dict[int, float]:
    """w(e) = I(Q) / δ(e), where a δ of 0 counts as 1."""
    counted = {i: delta or 1 for i, delta in deltas.items()}
    information = sum(counted.values())
    return {i: information / delta for i, delta in counted.items()}


@dataclass(frozen=True)
class PaperScorer:
    """f is 1 for a triple in the graph, else 1 / (1 + g), where g is the model's distance."""

    call: Call
    deltas: Mapping[int, float]
    name = "paper"

    def weights(self, patterns: Mapping[int, Pattern]) -> dict[int, float]:
        """The weights of one branch. They add up to Score(Q), an exact answer's score."""
        return weights({i: self.deltas[i] for i in patterns})

    async def score(self, guesses: Sequence[Candidate]) -> list[Score]:
        """Each guess's Σ w·f, and that over Score(Q)."""
        fits = iter(await self._fits(guesses))
        by_branch = {id(guess.patterns): guess.patterns for guess in guesses}
        weighed = {key: self.weights(patterns) for key, patterns in by_branch.items()}
        scores = []
        for guess in guesses:
            w = weighed[id(guess.patterns)]
            best = sum(w.values())
            total = best - sum(w[i] * (1 - next(fits)) for i in guess.missing)
            scores.append(Score(total / best, paper_score=total))
        return scores

    def support(self, guesses: Sequence[Candidate]) -> list[list[Support]]:
        """The paper gives no evidence."""
        return [[] for _ in guesses]

    async def _fits(self, guesses: Sequence[Candidate]) -> list[float]:
        """The f of each missing pattern of each guess, in order."""
        call = self.call
        triples = [
            plain_triple(guess.patterns[i], guess.witness, call.graph.type_predicate)
            for guess in guesses
            for i in guess.missing
        ]
        distinct = [triple for triple in dict.fromkeys(triples) if triple]
        fits = {}
        if call.graph.bundle and distinct:
            distances = zip(distinct, call.graph.bundle.distances(distinct).tolist(), strict=True)
            fits = {triple: 1 / (1 + g) for triple, g in distances if not np.isnan(g)}
        fits |= await literal_closeness(call, distinct)
        return [min(MAX_F, fits.get(t, NEUTRAL_F)) if t else NEUTRAL_F for t in triples]
