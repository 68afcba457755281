"""Empty queries of a given shape or size, grown around a data set's held-out facts."""

import random
from collections.abc import Sequence
from pathlib import Path

from benchmarks.datasets import read_triples
from benchmarks.emptied_queries import Generator
from benchmarks.harness import Bare

# As in `emptied_queries`: each pattern joins two nodes, and capitals are constants.
PAPER_SHAPES = {
    "line": ("aK", "ab", "bL"),
    "star": ("aK", "aL", "aM"),
    "ring": ("ab", "ac", "cb", "aK"),
    "line and star": ("aK", "aL", "ab", "bM"),
    "all three": ("aK", "aL", "ab", "ac", "cb", "bd", "dM"),
}
_GROWTH = ("aK", "aL", "ab", "bM", "ac", "cN", "aO", "bP", "bd", "dQ", "cR", "dS")
BY_SIZE = {size: _GROWTH[:size] for size in (4, 6, 8, 10, 12)}
_TRIES_PER_QUERY = 20_000


class ShapedQueries:
    """Grows queries along a data set's graph, and asks the engine whether they are empty."""

    def __init__(self, folder: Path, bare: Bare, seed: int = 0) -> None:
        self._facts = read_triples(folder / "graph.nt.gz")
        self._held_out = read_triples(folder / "test.nt.gz")
        self._bare = bare
        self._random = random.Random(seed)
        self.generator = Generator(self._facts, self._held_out, seed)

    def grow(self, shape: Sequence[str], count: int, *, empty: bool = True) -> list[str]:
        """Queries that are empty for lack of one held-out fact, or else that have answers."""
        found: list[str] = []
        for _ in range(count * _TRIES_PER_QUERY):
            seed = self._random.choice(self._held_out if empty else self._facts)
            if patterns := self.generator.grow(shape, seed):
                query = f"SELECT * WHERE {{ {' . '.join(map(' '.join, patterns))} }}"
                reply = self._bare.send(f"{query} LIMIT 1")
                if reply and bool(reply["results"]["bindings"]) != empty:
                    found.append(query)
            if len(found) == count:
                break
        return found
