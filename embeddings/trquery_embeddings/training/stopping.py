"""Early stopping: watches the rank of facts that the model is not trained on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from trquery_embeddings.arrays import Ids, distinct
from trquery_embeddings.evaluation import filtered_ranks, rankable
from trquery_embeddings.facts import Facts
from trquery_embeddings.vectors import Vectors

_FEWEST_WATCHED, _MOST_WATCHED = 500, 2_000  # fewer would stop a run by chance
_MOST_RIVALS = 20_000
_PATIENCE = 3  # validations without a new best


@dataclass(frozen=True, eq=False)
class Validation:
    """A sample of unseen facts, ranked among a sample of entities on a large graph."""

    vectors: Vectors  # over the weights under training
    facts: Facts
    watched: Ids
    also_true: Ids
    candidates: Ids

    @classmethod
    def of(
        cls, vectors: Vectors, facts: Facts, unseen: Ids, rng: np.random.Generator
    ) -> Self | None:
        """None if too few of the `unseen` facts can be ranked."""
        usable = rankable(vectors, unseen)
        if len(usable) < _FEWEST_WATCHED:
            return None
        watched = rng.permutation(usable)[:_MOST_WATCHED]
        rivals = rng.permutation(np.flatnonzero(vectors.known_entities))[:_MOST_RIVALS]
        return cls(vectors, facts, watched, usable, distinct(np.append(rivals, watched[:, ::2])))

    def mrr(self) -> float:
        ranks = filtered_ranks(
            self.vectors, self.facts, self.watched, self.also_true, self.candidates
        )
        return float(np.mean(1 / ranks))


def has_stalled(mrrs: Sequence[float]) -> bool:
    return len(mrrs) > _PATIENCE and max(mrrs[-_PATIENCE:]) <= max(mrrs[:-_PATIENCE])
