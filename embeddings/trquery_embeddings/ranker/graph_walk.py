"""Walking a graph in either direction.

A *move* is a relation with a direction: 2r leads from subject to object, and 2r + 1 back. A *step*
is (anchor, move, target), so each fact is two steps, and code for one direction serves both.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from trquery_embeddings.arrays import Floats, Ids, Mask, ranges
from trquery_embeddings.facts import Facts


def both_ways(triples: Ids) -> tuple[Ids, Ids, Ids]:
    """The anchors, moves and targets of (n, 3) facts: n steps forward, then n back."""
    subjects, relations, objects = triples.astype(np.int64).T
    return (
        np.concatenate([subjects, objects]),
        np.concatenate([2 * relations, 2 * relations + 1]),
        np.concatenate([objects, subjects]),
    )


def as_triples(anchors: Ids, moves: Ids, targets: Ids) -> Ids:
    """(..., 3): the facts that steps follow."""
    back = moves % 2 == 1
    columns = np.where(back, targets, anchors), moves // 2, np.where(back, anchors, targets)
    return np.stack(columns, axis=-1)


def holds(facts: Facts, anchors: Ids, moves: Ids, targets: Ids) -> Mask:
    """Which steps the graph has."""
    back = moves % 2 == 1
    subjects, objects = np.where(back, targets, anchors), np.where(back, anchors, targets)
    return facts.contains(subjects, moves // 2, objects)


def is_counted(facts: Facts, triples: Ids) -> Mask:
    """Which of (n, 3) facts have only terms that the graph had when it was indexed."""
    known = (triples >= 0).all(axis=1)
    return np.asarray(known & (triples[:, ::2] < facts.by_subject.entity_count).all(axis=1))


def degrees(facts: Facts, entities: Ids) -> Ids:
    """How many facts each entity is in."""
    return facts.by_subject.count(entities) + facts.by_object.count(entities)


@dataclass(frozen=True, eq=False)
class Edges:
    """For each (anchor, move), the run of facts that leaves the anchor by that move."""

    facts: Facts
    back: Mask
    starts: Ids
    sizes: Ids

    @classmethod
    def of(cls, facts: Facts, anchors: Ids, moves: Ids) -> Self:
        back = moves % 2 == 1
        starts, stops = np.empty((2, *anchors.shape), np.int64)
        for inverse, chosen in ((False, ~back), (True, back)):
            span = facts.side(inverse).span(anchors[chosen], moves[chosen] // 2)
            starts[chosen], stops[chosen] = span
        return cls(facts, back, starts, stops - starts)

    def targets(self, owners: Ids, places: Ids) -> Ids:
        """The target at a given place in each owner's run."""
        rows, back = self.starts[owners] + places, self.back[owners]
        keys = np.empty(len(rows), np.int64)
        keys[~back] = self.facts.by_subject.keys[rows[~back]]
        keys[back] = self.facts.by_object.keys[rows[back]]
        return keys % self.facts.by_subject.entity_count

    def spread(self, limit: int) -> tuple[Ids, Ids]:
        """Up to `limit` evenly spaced targets of each run: (index of the run, target)."""
        owners, places = spaced(self.sizes, np.minimum(self.sizes, limit))
        return owners, self.targets(owners, places)


def holders_of(facts: Facts, move: int, target: int, limit: int) -> Ids:
    """Up to `limit` evenly spaced entities that make one move to one target."""
    side = facts.side(inverse=not move % 2)
    keys = side.keys_of(target, move // 2)
    if len(keys) > limit:
        keys = keys[np.arange(limit) * len(keys) // limit]
    return keys % side.entity_count


def spaced(sizes: Ids, wanted: Ids) -> tuple[Ids, Ids]:
    """`wanted` evenly spaced places in each of some runs: (index of the run, place)."""
    owners, ranks = ranges(0 * wanted, wanted)
    return owners, ranks * sizes[owners] // wanted[owners]


def steps_from(facts: Facts, entities: Ids, limit: int) -> tuple[Ids, Ids, Ids]:
    """Up to `limit` steps each way from each entity: (index of the entity, move, target).

    A hub's steps are evenly spaced, never drawn at random, so they are the same on every call.
    The result is sorted by entity, then move.
    """
    found = []
    for inverse in (False, True):
        side = facts.side(inverse)
        starts, stops = side.span(entities)
        owners, places = spaced(stops - starts, np.minimum(stops - starts, limit))
        _, relations, targets = side.columns(starts[owners] + places)
        found.append((owners, 2 * relations + inverse, targets))
    owners, moves, targets = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(owners * 2 * len(facts.relations) + moves, kind="stable")
    return owners[order], moves[order], targets[order]


def members(owners: Ids, wanted: Ids) -> tuple[Ids, Ids]:
    """Join on a sorted column: for each match, its index in `wanted` and its row in `owners`."""
    return ranges(owners.searchsorted(wanted), owners.searchsorted(wanted, side="right"))


def greatest(owners: Ids, values: Floats, count: int) -> Floats:
    """Each owner's greatest value, and at least 0."""
    result = np.zeros(count)
    np.maximum.at(result, owners, values.astype(np.float64, copy=False))
    return result


def total(owners: Ids, values: Floats, count: int) -> Floats:
    """The sum of each owner's values."""
    return np.bincount(owners, values, count).astype(np.float64, copy=False)


def places_within(owners: Ids) -> Ids:
    """Each row's place among those of its owner, in a sorted column."""
    return np.arange(len(owners)) - owners.searchsorted(owners)


@dataclass(frozen=True, eq=False)
class Pairs:
    """Facts indexed by their two ends, to find what joins two entities."""

    keys: Ids  # anchor * entity_count + target, sorted
    moves: Ids
    entity_count: int

    @classmethod
    def of(cls, triples: Ids, entity_count: int) -> Self:
        anchors, moves, targets = both_ways(triples)
        keys = anchors * entity_count + targets
        order = np.argsort(keys, kind="stable")
        return cls(keys[order], moves[order], entity_count)

    def between(self, anchors: Ids, targets: Ids) -> tuple[Ids, Ids]:
        """Every step from an anchor to its target: (index of the pair, move)."""
        owners, rows = members(self.keys, anchors * self.entity_count + targets)
        return owners, self.moves[rows]


def sample_facts(facts: Facts, limit: int, rng: np.random.Generator) -> Ids:
    """(n, 3): every fact, or `limit` of them at random."""
    rows: Ids | slice = slice(None)
    if len(facts) > limit:
        rows = np.sort(rng.choice(len(facts), limit, replace=False, shuffle=False))
    return np.stack(facts.by_subject.columns(rows), axis=1)
