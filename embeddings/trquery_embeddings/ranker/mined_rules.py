"""All that is mined from a graph ahead of time, so that ranking only looks things up."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np

from trquery_embeddings.arrays import Floats, Ids, map_array, save_arrays
from trquery_embeddings.facts import Facts
from trquery_embeddings.ranker.graph_walk import Edges, both_ways, places_within, sample_facts
from trquery_embeddings.ranker.paths import FACTS_INDEXED, PathRules
from trquery_embeddings.ranker.traits import TraitRules

T = TypeVar("T")
_RIVALS = 96


@dataclass(frozen=True, eq=False)
class MoveProfiles:
    """What is usual for each move."""

    fans: Floats  # the mean number of targets, over anchors that have one
    rivals: Ids  # (moves, k): the targets of random facts, or -1; a new target competes with them

    @classmethod
    def mine(cls, facts: Facts, rng: np.random.Generator) -> Self:
        count = 2 * len(facts.relations)
        anchors, moves, targets = both_ways(
            rng.permutation(sample_facts(facts, FACTS_INDEXED, rng))
        )
        distinct_anchors = np.bincount(moves, 1 / Edges.of(facts, anchors, moves).sizes, count)
        fans = np.bincount(moves, minlength=count) / np.maximum(distinct_anchors, 1e-9)
        order = np.argsort(moves, kind="stable")
        places = places_within(moves[order])
        kept = order[places < _RIVALS]
        rivals = np.full((count, _RIVALS), -1)
        rivals[moves[kept], places[places < _RIVALS]] = targets[kept]
        return cls(fans, rivals)


@dataclass(frozen=True, eq=False)
class MinedRules:
    """Rules and statistics of one graph. Mining takes bounded time: a large graph is sampled."""

    profiles: MoveProfiles
    traits: TraitRules
    paths: PathRules

    @classmethod
    def mine(cls, facts: Facts, seed: int) -> Self:
        rng = np.random.default_rng(seed)
        return cls(
            MoveProfiles.mine(facts, rng), TraitRules.mine(facts, rng), PathRules.mine(facts, rng)
        )

    @classmethod
    def open(cls, folder: Path) -> Self:
        return cls(
            _open(MoveProfiles, folder / "profiles"),
            _open(TraitRules, folder / "traits"),
            _open(PathRules, folder / "paths"),
        )

    def save(self, folder: Path) -> None:
        for name, table in vars(self).items():
            save_arrays(folder / name, **vars(table))


def _open(kind: type[T], folder: Path) -> T:
    layout: Any = kind
    return kind(*(map_array(folder, field.name) for field in fields(layout)))
