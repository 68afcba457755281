"""A graph's facts sorted from one side, for counting and walking without Python loops."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from trquery_embeddings.arrays import (
    Floats,
    Ids,
    Mask,
    below,
    distinct,
    map_array,
    positions,
    ranges,
    save_arrays,
)

_FANOUT_SAMPLE = 100_000


@dataclass(frozen=True, eq=False)
class Adjacency:
    """Facts as (anchor, relation, target), sorted in that order and packed into one integer each.

    The anchor is the subject in `Facts.by_subject` and the object in `Facts.by_object`. Arguments
    broadcast, and an id out of range (-1, or an entity newer than the table) has no facts.
    """

    keys: Ids  # (anchor * relation_count + relation) * entity_count + target
    offsets: Ids  # as in CSR: anchor a owns keys[offsets[a] : offsets[a + 1]]
    relation_count: int

    @classmethod
    def of(
        cls, anchors: Ids, relations: Ids, targets: Ids, entity_count: int, relation_count: int
    ) -> Self:
        pairs = anchors.astype(np.int64) * relation_count + relations
        keys = distinct(pairs * entity_count + targets)
        offsets = keys.searchsorted(np.arange(entity_count + 1) * relation_count * entity_count)
        return cls(keys, offsets, relation_count)

    @classmethod
    def open(cls, folder: Path, relation_count: int) -> Self:
        return cls(map_array(folder, "keys"), map_array(folder, "offsets"), relation_count)

    def save(self, folder: Path) -> None:
        save_arrays(folder, keys=self.keys, offsets=self.offsets)

    @property
    def entity_count(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def typical_fanouts(self) -> Floats:
        """For each relation, the mean over its facts, which weighs hubs as a join does."""
        rows = np.arange(0, len(self.keys), 1 + len(self.keys) // _FANOUT_SAMPLE)
        anchors, relations, _ = self.columns(rows)
        total = np.bincount(relations, self.count(anchors, relations), self.relation_count)
        seen = np.bincount(relations, minlength=self.relation_count)
        return np.asarray(np.maximum(1.0, total / np.maximum(1, seen)))

    def columns(self, rows: Ids | slice = slice(None)) -> tuple[Ids, Ids, Ids]:
        """The anchors, relations and targets of some rows; by default, of all."""
        pairs, targets = np.divmod(self.keys[rows], max(self.entity_count, 1))
        anchors, relations = np.divmod(pairs, max(self.relation_count, 1))
        return anchors, relations, targets

    def span(self, anchors: ArrayLike, relations: ArrayLike | None = None) -> tuple[Ids, Ids]:
        """The first row, and the row past the last, of each anchor's facts (by a relation)."""
        if relations is None:
            ids = np.asarray(anchors, np.int64)
            valid = below(ids, self.entity_count)
            return self.offsets[ids * valid], self.offsets[(ids + 1) * valid]
        first = self._first_key(anchors, relations)
        return self.keys.searchsorted(first), self.keys.searchsorted(first + self.entity_count)

    def keys_of(self, anchor: int, relation: int) -> Ids:
        """The keys of one anchor's facts by one relation, in a tenth of the time of `span`."""
        size = self.entity_count
        if not (0 <= anchor < size and 0 <= relation < self.relation_count):
            return self.keys[:0]
        first = (anchor * self.relation_count + relation) * size
        return self.keys[self.keys.searchsorted(first) : self.keys.searchsorted(first + size)]

    def count(self, anchors: ArrayLike, relations: ArrayLike | None = None) -> Ids:
        """How many facts each anchor has (by a relation)."""
        starts, stops = self.span(anchors, relations)
        return stops - starts

    def edges(self, anchors: ArrayLike, relations: ArrayLike | None = None) -> tuple[Ids, Ids, Ids]:
        """The facts of each anchor: (index into `anchors`, relation, target)."""
        starts, stops = self.span(np.atleast_1d(anchors), relations)
        owners, rows = ranges(starts, stops)
        return owners, *self.columns(rows)[1:]

    def find(self, anchors: ArrayLike, relations: ArrayLike, targets: ArrayLike) -> Ids:
        """Each fact's row, or -1."""
        ids = np.asarray(targets, np.int64)
        valid = below(ids, self.entity_count)
        return positions(self.keys, np.where(valid, self._first_key(anchors, relations) + ids, -1))

    def contains(self, anchors: ArrayLike, relations: ArrayLike, targets: ArrayLike) -> Mask:
        return self.find(anchors, relations, targets) >= 0

    def _first_key(self, anchors: ArrayLike, relations: ArrayLike) -> Ids:
        """The least key of each (anchor, relation); below every key for ids out of range."""
        anchor, relation = np.asarray(anchors, np.int64), np.asarray(relations, np.int64)
        valid = below(anchor, self.entity_count) & below(relation, self.relation_count)
        return np.where(valid, anchor * self.relation_count + relation, -1) * self.entity_count
