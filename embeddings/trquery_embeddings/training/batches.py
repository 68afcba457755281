"""Cuts facts into batches, each with the negatives that its examples share."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from trquery_embeddings.arrays import Floats, Ids, distinct, ranges
from trquery_embeddings.training.recipe import Recipe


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
    kept: Floats | None = None


class Batches:
    """A fact gives two examples: example 2i reads fact i forward, and 2i + 1 reads it backward."""

    def __init__(self, triples: Ids, recipe: Recipe, by_relation: bool) -> None:
        self._triples = triples
        self._recipe = recipe
        self._by_relation = by_relation
        self._groups = recipe.groups if by_relation else 1
        self._group_size = min(recipe.batch // self._groups, 2 * len(triples))
        self._ends = triples[:, ::2].ravel()
        degrees = np.bincount(self._ends)
        self._entities = np.flatnonzero(degrees)
        u = recipe.uniform
        self._chances = (1 - u) * degrees / len(self._ends) + u / len(self._entities)

    def __len__(self) -> int:
        """Batches in an epoch."""
        sizes = np.bincount(self._triples[:, 1]).repeat(2)
        if not self._by_relation:
            sizes = sizes.sum(keepdims=True)
        return _ceil(int(np.ceil(sizes / self._group_size).sum()), self._groups)

    def epoch(self, rng: np.random.Generator) -> Iterator[Batch]:
        """Every example once, in random order."""
        order = np.arange(2 * len(self._triples), dtype=np.uint32)
        rng.shuffle(order)
        stops = np.array([len(order)])
        if self._by_relation:
            moves = self._moves(order)
            order = order[np.argsort(moves, kind="stable")]
            stops = np.bincount(moves).cumsum()
        starts = np.concatenate([[0], stops[:-1]])
        size = self._group_size
        runs, numbers = ranges(np.zeros_like(starts), (stops - starts + size - 1) // size)
        shuffled = rng.permutation(len(runs))
        firsts, ends = (starts[runs] + numbers * size)[shuffled], stops[runs][shuffled]
        for at in range(0, len(firsts), self._groups):
            places = firsts[at : at + self._groups, None] + np.arange(size)
            last = ends[at : at + self._groups, None] - 1
            examples = order[np.minimum(places, last)].astype(np.int64)
            kept = None
            if p := self._recipe.dropout:
                kept = (
                    rng.random((*examples.shape, self._recipe.dim), np.float32) >= p
                ) * np.float32(1 / (1 - p))
            yield Batch(
                self._ends[examples],
                self._moves(examples),
                self._ends[examples ^ 1],
                (places <= last).astype(np.float32),
                *self._negatives(rng),
                kept,
            )

    def _moves(self, examples: Ids) -> Ids:
        return 2 * self._triples[examples >> 1, 1] + (examples & 1).astype(np.int32)

    def _negatives(self, rng: np.random.Generator) -> tuple[Ids, Floats]:
        """Half by frequency and half uniform; or every entity, where they are few."""
        count = self._recipe.negatives
        if len(self._entities) <= count:
            return self._entities, np.zeros(len(self._entities), np.float32)
        u = int(count * self._recipe.uniform)
        drawn = distinct(
            np.concatenate([rng.choice(self._ends, count - u), rng.choice(self._entities, u)])
        )
        included = -np.expm1(count * np.log1p(-self._chances[drawn]))
        return drawn, (self._recipe.shift - self._recipe.beta * np.log(included)).astype(np.float32)


def _ceil(numerator: int, denominator: int) -> int:
    return -(-numerator // denominator)
