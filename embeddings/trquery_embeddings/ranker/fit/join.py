"""Solving many queries of one shape at once, in memory."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from trquery_embeddings.arrays import Floats, Ids, Mask
from trquery_embeddings.facts import Facts
from trquery_embeddings.ranker.fit.synthetic_queries import Queries
from trquery_embeddings.ranker.graph_walk import Edges, holds, spaced

_ROWS_PER_JOIN = 600  # for one query


@dataclass(frozen=True, eq=False)
class Mappings:
    """Mappings of many queries. Where a query has too many, a sample stands for them all."""

    owners: Ids  # the query
    nodes: Ids  # (n, nodes)
    weights: Floats  # how many mappings each row stands for

    @classmethod
    def joined(cls, parts: Sequence[Mappings]) -> Mappings:
        return cls(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))

    def take(self, rows: Ids | Mask) -> Mappings:
        return Mappings(self.owners[rows], self.nodes[rows], self.weights[rows])


@dataclass(frozen=True, eq=False)
class Matcher:
    """Joins patterns one by one, each query taking next the one that adds it the fewest rows."""

    facts: Facts
    queries: Queries
    rng: np.random.Generator
    limit: int  # of rows for one query, roughly

    def solve(self, dropped: int | None = None) -> Mappings:
        """The mappings that hold every pattern but `dropped`, which must not free a variable."""
        shape, count = self.queries.shape, len(self.queries)
        start = Mappings(np.arange(count), self.queries.nodes, np.ones(count))
        left = [pattern for pattern in range(len(shape.patterns)) if pattern != dropped]
        constants = frozenset(range(shape.variables, shape.nodes))
        nothing = start.take(np.empty(0, np.int64))
        return Mappings.joined([nothing, *self._join(start, constants, left)])

    def _join(self, rows: Mappings, bound: frozenset[int], left: list[int]) -> Iterator[Mappings]:
        ends, moves = self.queries.shape.patterns, self.queries.moves
        for pattern in [p for p in left if bound.issuperset(ends[p])]:
            near, far = rows.nodes[:, ends[pattern]].T
            rows = rows.take(holds(self.facts, near, moves[rows.owners, pattern], far))
        left = [p for p in left if not bound.issuperset(ends[p])]
        if not left or not len(rows.owners):
            yield rows
            return
        options = [
            (pattern, ends[pattern][1 - end], self._fans(rows, pattern, end))
            for pattern in left
            for end in (0, 1)
            if ends[pattern][end] in bound
        ]
        costs = np.stack([np.bincount(rows.owners, f.sizes) for _, _, f in options])[:, rows.owners]
        choices = costs.argmin(axis=0)
        limit = self.limit if len(left) == 1 else _ROWS_PER_JOIN
        for option, (pattern, node, fans) in enumerate(options):
            shares = (choices == option) * np.minimum(limit / np.maximum(costs[option], 1), 1)
            rest = [p for p in left if p != pattern]
            yield from self._join(self._extend(rows, node, fans, shares), bound | {node}, rest)

    def _fans(self, rows: Mappings, pattern: int, end: int) -> Edges:
        anchors = rows.nodes[:, self.queries.shape.patterns[pattern][end]]
        return Edges.of(self.facts, anchors, self.queries.moves[rows.owners, pattern] ^ end)

    def _extend(self, rows: Mappings, node: int, fans: Edges, shares: Floats) -> Mappings:
        """Bind a node to the given share of each row's targets."""
        wanted = (fans.sizes * shares + self.rng.random(len(shares))).astype(np.int64)
        parents, places = spaced(fans.sizes, wanted)
        turns = self.rng.integers(np.maximum(fans.sizes, 1))
        nodes = rows.nodes[parents]
        nodes[:, node] = fans.targets(parents, (places + turns[parents]) % fans.sizes[parents])
        return Mappings(rows.owners[parents], nodes, rows.weights[parents] / shares[parents])
