"""What it costs to cut a page from one order, and whether the pages add up.

    python -m benchmarks.pages

The baseline is the same page as the engine gives it, through the query's own LIMIT and OFFSET.
"""

import tempfile
import time
from collections import Counter
from pathlib import Path
from statistics import median

import anyio

from tests.support.graphs import write_graph
from trquery_core import Graph, connect

_QUERY = "SELECT * { { ?f :director/:name ?n } UNION { ?f :writer/:name ?n } }"
_PAGE, _TRIES, _TIMEOUT_S = 100, 8, 300


async def _page(graph: Graph, offset: int, *, steady: bool) -> list[dict[str, str]]:
    query = _QUERY if steady else f"{_QUERY} LIMIT {_PAGE} OFFSET {offset}"
    result = await graph.run_query(query, _PAGE, _TIMEOUT_S, offset=offset * steady, explain=False)
    return result.rows or []


async def _measure(graph: Graph, *, steady: bool) -> tuple[float, int]:
    """The median seconds of a page, and in how many tries the first two pages shared a row."""
    seconds, overlaps = [], 0
    for _ in range(_TRIES):
        started = time.perf_counter()
        rows = [row for offset in (0, _PAGE) for row in await _page(graph, offset, steady=steady)]
        seconds.append((time.perf_counter() - started) / 2)
        overlaps += max(Counter(frozenset(row.items()) for row in rows).values()) > 1
    return median(seconds), overlaps


async def main() -> None:
    print("| rows | a page, ms | times the baseline | overlaps | the baseline's overlaps |")
    for rows in (200, 5_000, 50_000):
        films = (f":f{n} :director :p{n} ; :writer :q{n} ." for n in range(rows // 2))
        names = (f':p{n} :name "P{n}" . :q{n} :name "Q{n}" .' for n in range(rows // 2))
        with tempfile.TemporaryDirectory() as folder:
            path = write_graph(Path(folder), "\n".join([*films, *names]))
            async with connect(path, train=False) as graph:
                bare, missed = await _measure(graph, steady=False)
                ours, overlaps = await _measure(graph, steady=True)
        print(f"| {rows:,} | {ours * 1e3:.0f} | {ours / bare:.1f} | {overlaps} | {missed} |")


if __name__ == "__main__":
    anyio.run(main)
