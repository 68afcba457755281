"""The paper's subquery trees: the smallest sets of patterns that keep the variables connected.

A pattern with one variable is a leaf on a constant, or a loop, so no tree keeps it.
"""

from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np

from trquery_core.query.model import Pattern
from trquery_core.query.variables import Vars, certain, components

MAX_COUNTED = 2**53 - 1
"""The largest whole number that JSON clients keep exactly."""
_MAX_LISTED = 200


def spanning_trees(patterns: Mapping[int, Pattern]) -> Iterator[tuple[int, ...]]:
    """The ids that each tree keeps, lazily. Trees with the patterns given first come first."""
    edges = _edges(patterns)
    ids = list(edges)
    whole = set(components(edges.values()))
    stack: list[tuple[int, tuple[int, ...], tuple[Vars, ...]]] = [(0, (), ())]
    while stack:
        index, kept, parts = stack.pop()
        if index == len(ids):
            yield tuple(sorted(kept))
            continue
        edge = edges[ids[index]]
        closes_cycle = any(edge <= part for part in parts)
        if (
            closes_cycle
            or set(components([*parts, *(edges[i] for i in ids[index + 1 :])])) == whole
        ):
            stack.append((index + 1, kept, parts))
        if not closes_cycle:
            stack.append((index + 1, (*kept, ids[index]), components([*parts, edge])))


def count_trees(patterns: Mapping[int, Pattern]) -> tuple[int, bool]:
    """How many trees there are, and whether that is exact, by Kirchhoff's matrix-tree theorem."""
    edges = list(_edges(patterns).values())
    if any(len(edge) > 2 for edge in edges):  # The theorem does not cover `?s ?p ?o`.
        listed = sum(1 for _ in islice(spanning_trees(patterns), _MAX_LISTED))
        return listed, listed < _MAX_LISTED
    count = 1.0
    for part in components(edges):
        position = {variable: i for i, variable in enumerate(part)}
        laplacian = np.zeros((len(part), len(part)))
        for a, b in ([position[v] for v in edge] for edge in edges if edge <= part):
            laplacian[[a, b, a, b], [a, b, b, a]] += (1, 1, -1, -1)
        count *= float(np.linalg.det(laplacian[1:, 1:]))
    return min(round(count), MAX_COUNTED), count < 1e12


def _edges(patterns: Mapping[int, Pattern]) -> dict[int, Vars]:
    return {i: ends for i, pattern in patterns.items() if len(ends := certain(pattern)) > 1}
