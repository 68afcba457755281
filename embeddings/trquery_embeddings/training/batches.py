"""Cuts facts into batches, each with the negatives that its examples share."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from trquery_embeddings.arrays import Floats, Ids, distinct, ranges
from trquery_embeddings.recipe import Recipe
from trquery_embeddings.vectors import directed


@dataclass(frozen=True)
class Batch:
    """Examples (anchor, move, target) as (groups, n) arrays; `move` is a directed relation's row.

    In a model that projects, a group holds one move, and a short group is padded at weight 0.
    """

    anchors: Ids
    moves: Ids
    targets: Ids
    weights: Floats
    negatives: Ids  # sorted and distinct
    corrections: Floats  # the log of how many entities each negative stands for


class Batches:
    """A fact gives two examples: example 2i reads fact i forward, and 2i + 1 reads it backward."""

    def __init__(self, triples: Ids, recipe: Recipe) -> None:
        self._triples = triples
        self._recipe = recipe
        self._by_relation = recipe.groups > 1
        self._group_size = min(recipe.batch // recipe.groups, 2 * len(triples))
        self._ends = triples[:, ::2].ravel()
        degrees = np.bincount(self._ends)
        self._entities = np.flatnonzero(degrees)
        self._chances = (degrees / len(self._ends) + 1 / len(self._entities)) / 2

    def __len__(self) -> int:
        """Batches in an epoch."""
        sizes = np.bincount(self._triples[:, 1]).repeat(2)
        if not self._by_relation:
            sizes = sizes.sum(keepdims=True)
        return math.ceil(float(np.ceil(sizes / self._group_size).sum()) / self._recipe.groups)

    def epoch(self, rng: np.random.Generator) -> Iterator[Batch]:
        """Every example once, in random order."""
        order = rng.permutation(2 * len(self._triples))
        stops = np.array([len(order)])  # the ends of the runs that a group may not cross
        if self._by_relation:
            moves = self._moves(order)
            order, stops = order[np.argsort(moves, kind="stable")], np.bincount(moves).cumsum()
        size, starts = self._group_size, np.append(0, stops[:-1])
        runs, numbers = ranges(np.zeros_like(starts), (stops - starts + size - 1) // size)
        mixed = rng.permutation(len(runs))
        firsts, lasts = (starts[runs] + numbers * size)[mixed], stops[runs][mixed] - 1
        for at in range(0, len(firsts), self._recipe.groups):
            places = firsts[at : at + self._recipe.groups, None] + np.arange(size)
            last = lasts[at : at + self._recipe.groups, None]
            examples = order[np.minimum(places, last)]
            yield Batch(
                self._ends[examples],
                self._moves(examples),
                self._ends[examples ^ 1],
                (places <= last).astype(np.float32),
                *self._negatives(rng),
            )

    def _moves(self, examples: Ids) -> Ids:
        return directed(self._triples[examples >> 1, 1], examples & 1)

    def _negatives(self, rng: np.random.Generator) -> tuple[Ids, Floats]:
        """Half by frequency and half uniform; or every entity, where they are few."""
        count = self._recipe.negatives
        if len(self._entities) <= count:
            return self._entities, np.zeros(len(self._entities), np.float32)
        pools = self._ends, self._entities
        drawn = distinct(np.concatenate([rng.choice(pool, count // 2) for pool in pools]))
        included = -np.expm1(count * np.log1p(-self._chances[drawn]))
        return drawn, -np.log(included).astype(np.float32)
