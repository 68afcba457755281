"""Queries grown around facts that a graph lacks, many of one shape at a time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from trquery_embeddings.arrays import Ids, Mask
from trquery_embeddings.facts import Facts
from trquery_embeddings.ranker.graph_walk import Edges, Pairs, as_triples, degrees

_RING_TRIES = 6


@dataclass(frozen=True)
class Template:
    """Patterns as pairs of nodes: variables are numbered first, then constants.

    The first pattern is the one that the graph lacks, and each later one touches an earlier one.
    """

    name: str
    variables: int
    patterns: tuple[tuple[int, int], ...]

    @property
    def nodes(self) -> int:
        return 1 + max(map(max, self.patterns))


@dataclass(frozen=True, eq=False)
class Queries:
    """Queries of one shape."""

    shape: Template
    moves: Ids  # (n, patterns): from each pattern's first node to its second
    nodes: Ids  # (n, nodes): the entities that each query was grown through

    def __len__(self) -> int:
        return len(self.moves)

    def take(self, rows: Ids | Mask | slice) -> Queries:
        return Queries(self.shape, self.moves[rows], self.nodes[rows])

    def fill(self, owners: Ids, nodes: Ids) -> Ids:
        """(n, patterns, 3): the facts that mappings claim. `owners` gives each one's query."""
        firsts, seconds = np.array(self.shape.patterns).T
        return as_triples(nodes[:, firsts], self.moves[owners], nodes[:, seconds])


def grow(
    facts: Facts, pairs: Pairs, shape: Template, seeds: Ids, rng: np.random.Generator
) -> Queries:
    """Queries grown from (n, 3) seeds by random steps along `facts`, in random order.

    Every try that succeeds is kept, so a seed in many rings gives more of them, as it would to
    someone who did not know which facts are hidden.
    """
    tries = _RING_TRIES if len(shape.patterns) >= shape.nodes else 1
    origins = np.repeat(np.arange(len(seeds)), tries)
    back = rng.random(len(origins)) < 0.5
    moves = np.zeros((len(origins), len(shape.patterns)), np.int64)
    nodes = np.zeros((len(origins), shape.nodes), np.int64)
    moves[:, 0] = 2 * seeds[origins, 1] + back
    first, second = shape.patterns[0]
    nodes[:, first], nodes[:, second] = seeds[origins, 2 * back], seeds[origins, 2 * ~back]
    placed, grown = {first, second}, np.ones(len(origins), dtype=bool)
    for pattern, (near, far) in enumerate(shape.patterns[1:], 1):
        if far in placed:
            moves[:, pattern] = _random_join(pairs, nodes[:, near], nodes[:, far], rng)
        else:
            moves[:, pattern], nodes[:, far] = random_step(facts, nodes[:, near], rng)
        grown &= moves[:, pattern] >= 0
        placed.add(far)
    queries = Queries(shape, moves, nodes)
    return queries.take(rng.permutation(np.flatnonzero(grown & _is_natural(facts, queries))))


def falsify(facts: Facts, seeds: Ids, sources: Ids, rng: np.random.Generator) -> Ids:
    """The seeds with one end replaced by a plausible other, which nearly always makes them false.

    Half take that end from a source fact of the same relation, and half from an entity that has
    some trait in common with it.
    """
    each, ends = np.arange(len(seeds)), 2 * rng.integers(2, size=len(seeds))
    moves, shared = random_step(facts, seeds[each, ends], rng)
    alike = Edges.of(facts, shared, moves ^ 1)
    sources = sources[np.argsort(sources[:, 1], kind="stable")]
    starts = sources[:, 1].searchsorted(seeds[:, 1])
    sizes = sources[:, 1].searchsorted(seeds[:, 1], side="right") - starts
    copied = rng.random(len(seeds)) < 0.5
    given, found = each[copied & (sizes > 0)], each[~copied & (alike.sizes > 0)]
    false = seeds.copy()
    false[given, ends[given]] = sources[starts[given] + rng.integers(sizes[given]), ends[given]]
    false[found, ends[found]] = alike.targets(found, rng.integers(alike.sizes[found]))
    changed: Mask = (false != seeds).any(axis=1) & ~facts.contains(*false.T)
    return false[changed]


def random_step(facts: Facts, anchors: Ids, rng: np.random.Generator) -> tuple[Ids, Ids]:
    """A move and its target from each anchor, all its facts being equally likely; or -1."""
    picks = (rng.random(len(anchors)) * degrees(facts, anchors)).astype(np.int64)
    moves, targets = np.full((2, len(anchors)), -1)
    for inverse in (False, True):
        starts, stops = facts.side(inverse).span(anchors)
        here = (picks >= 0) & (picks < stops - starts)
        _, relations, targets[here] = facts.side(inverse).columns((starts + picks)[here])
        moves[here] = 2 * relations + inverse
        picks -= stops - starts
    return moves, targets


def _random_join(pairs: Pairs, anchors: Ids, targets: Ids, rng: np.random.Generator) -> Ids:
    """A move from each anchor to its target, or -1."""
    owners, found = pairs.between(anchors, targets)
    order = rng.permutation(len(owners))
    moves = np.full(len(anchors), -1)
    moves[owners[order]] = found[order]
    return moves


def _is_natural(facts: Facts, queries: Queries) -> Mask:
    """Whether no entity comes twice, and no class is a variable unless it is all that is asked."""
    ordered = np.sort(queries.nodes, axis=1)
    natural = np.asarray((ordered[:, 1:] != ordered[:, :-1]).all(axis=1))
    if len(queries.shape.patterns) > 1:
        firsts, seconds = np.array(queries.shape.patterns).T
        objects = np.choose(queries.moves % 2, (seconds, firsts))
        typed = facts.is_type(queries.moves // 2)
        natural &= ~(typed & (objects < queries.shape.variables)).any(axis=1)
    return natural
