"""Judges facts and empty slots by what a bundle holds, with no request to the graph."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trquery_embeddings.arrays import Floats, Ids, Mask, distinct, slices
from trquery_embeddings.facts import Facts
from trquery_embeddings.ranker.features import Columns, best_scores, step_scores
from trquery_embeddings.ranker.graph_walk import (
    both_ways,
    degrees,
    greatest,
    members,
    places_within,
    total,
)
from trquery_embeddings.ranker.mined_rules import MinedRules
from trquery_embeddings.ranker.probability.counts import count_facts, count_slots
from trquery_embeddings.ranker.probability.model import (
    FIXED,
    ONE_VALUED,
    FactModel,
    beside_rival,
    counted_signs,
    weighed,
)
from trquery_embeddings.ranker.probability.proposals import Proposer
from trquery_embeddings.ranker.probability.signs import gap_signs
from trquery_embeddings.vectors import Vectors

_AT_ONCE = 4_096
_RIVALS, _RIVAL_CONFIDENCE = 4, 0.05  # how many other values a rule so sure may put forward
_FEW_VALUES = 1.5  # on average, for a predicate whose values are rivals
_WORTH_RIVALS = 0.02  # a fact with less probability has too little to lose
_TYPE_CONFIDENCE = 0.3  # of a rule; a type that none so sure suggests is never likely


@dataclass(frozen=True, eq=False)
class Estimator:
    """Every id that it is given must be one that the facts were indexed with. Thread-safe."""

    facts: Facts
    vectors: Vectors
    mined: MinedRules
    model: FactModel = FIXED

    @cached_property
    def proposer(self) -> Proposer:
        return Proposer.of(self.facts, self.mined)

    def judge(self, triples: Ids) -> Floats:
        """The probability of each of (n, 3) facts, beside the other values that it rules out.

        A slot's values together get no more than the number that such a slot usually has.
        """
        judged = self.probability(triples)
        rows = np.flatnonzero(self._takes_few[triples[:, 1]] & (judged >= _WORTH_RIVALS))
        owners, rivals = self._rivals(triples[rows])
        different, back = np.unique(rivals, axis=0, return_inverse=True)
        others, own = self.probability(different)[back.ravel()], judged[rows]
        usual = np.maximum(self.mined.profiles.fans[2 * triples[rows, 1]], 1)
        shared = own / np.maximum((own + total(owners, others, len(rows))) / usual, 1)
        best = greatest(owners, others, len(rows)) * (usual < ONE_VALUED)
        judged[rows] = np.minimum(shared, beside_rival(own, best))
        return judged

    def probability(self, triples: Ids) -> Floats:
        """Of each of (n, 3) facts on its own, which is never less than `judge` gives."""
        return self._in_blocks(self.model.probability, triples)

    def log_odds(self, triples: Ids) -> Floats:
        """That each of (n, 3) facts is true, before calibration."""
        return self._in_blocks(self.model.log_odds, triples)

    def has_gap(self, anchors: Ids, moves: Ids) -> Mask:
        """Which empty slots probably have a value."""
        return weighed(self.model.gap, self.gap_columns(anchors, moves)) >= self.model.least_gap

    def fact_columns(self, triples: Ids) -> Columns:
        """The signs from counts, and those that only a bundle has."""
        facts, (counts, regression) = self.facts, count_facts(self.facts, self.mined, triples)
        steps = both_ways(triples)
        by_vectors = step_scores(facts, self.vectors, self.mined, *steps)
        by_step = {
            "score": by_vectors["vectors.score"],
            "lead": np.clip(by_vectors["vectors.lead"], -10, 10),
            "facts": np.log1p(degrees(facts, steps[0])),
        }
        return {
            **counted_signs(counts),
            **_regression_signs(regression),
            "size": np.log1p(facts.relation_sizes[triples[:, 1]]),
            "all_uses": np.log1p(counts.object.values),
            **{
                f"{name}_{side}": half
                for name, column in by_step.items()
                for side, half in zip(("out", "in"), column.reshape(2, -1), strict=True)
            },
        }

    def gap_columns(self, anchors: Ids, moves: Ids) -> Columns:
        """The same for empty slots."""
        facts, (counts, regression) = (
            self.facts,
            count_slots(self.facts, self.mined, anchors, moves),
        )
        best, usual = best_scores(facts, self.vectors, self.mined, anchors, moves)
        return {
            **gap_signs(counts),
            **_regression_signs(regression),
            "best_score": best,
            "usual_score": usual,
            "no_vector": np.isnan(best) * 1.0,
            "facts": np.log1p(degrees(facts, anchors)),
            "own_facts": np.log1p(facts.by_subject.count(anchors)),
            "size": np.log1p(facts.relation_sizes[moves // 2]),
            "backwards": moves % 2 * 1.0,
        }

    def _in_blocks(self, measure: Callable[[Columns], Floats], triples: Ids) -> Floats:
        describe = self._counted_columns if self.model is FIXED else self.fact_columns
        blocks = (describe(triples[rows]) for rows in slices(len(triples), _AT_ONCE))
        return np.concatenate([np.empty(0), *map(measure, blocks)])

    def _counted_columns(self, triples: Ids) -> Columns:
        return counted_signs(count_facts(self.facts, self.mined, triples)[0])

    @cached_property
    def _takes_few(self) -> Mask:
        """By relation."""
        relations = np.arange(len(self.facts.relations))
        return (self.mined.profiles.fans[::2] < _FEW_VALUES) & ~self.facts.is_type(relations)

    @cached_property
    def rival_proposer(self) -> Proposer:
        return self.proposer.narrowed(2 * np.flatnonzero(self._takes_few), _RIVAL_CONFIDENCE)

    @cached_property
    def type_proposer(self) -> Proposer:
        typing = np.flatnonzero(self.facts.is_type(np.arange(len(self.facts.relations))))
        return self.proposer.narrowed(2 * typing, _TYPE_CONFIDENCE)

    def _rivals(self, triples: Ids) -> tuple[Ids, Ids]:
        """Other values that rules put forward for each fact's slot: (its index, rival fact)."""
        if not len(triples):
            return np.empty(0, np.int64), triples
        size = len(self.facts.relations)
        slots = triples[:, 0].astype(np.int64) * size + triples[:, 1]
        subjects, relations = np.divmod(distinct(slots), size)
        found = self.rival_proposer.propose(subjects, 2 * relations)
        keys = found.anchors * size + found.moves // 2
        order = np.lexsort((-found.confidence, keys))
        order = order[places_within(keys[order]) < _RIVALS]
        at, chosen = members(keys[order], slots)
        rivals = np.column_stack([triples[at, :2], found.targets[order[chosen]]])
        is_other = rivals[:, 2] != triples[at, 2]
        return at[is_other], rivals[is_other]


def _regression_signs(regression: Floats) -> Columns:
    return {
        "regression_for": np.log1p(50 * np.maximum(regression, 0)),
        "regression_against": np.log1p(50 * np.maximum(-regression, 0)),
    }
