"""How `recommend` and start-up grow with the query and the graph, through a real MCP client.

    python -m benchmarks.scaling --data DIR/codex-m --embeddings BUNDLE

The larger graph is the data set with nine renamed copies of itself, under the same predicates.
"""

import argparse
import gzip
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import median

import anyio
import psutil

from benchmarks.datasets import read_triples
from benchmarks.harness import FOUR_SHAPES, bare_client, ms, recommend, timed, warm_client
from benchmarks.shaped_queries import BY_SIZE, ShapedQueries
from tests.support.engines import oxigraph_server
from tests.support.ranking_cases import read_cases
from tests.support.serving import COMMAND, run_command, stdio_client

QUERIES = 40
COPIES = 10
# Two people of one country, with a link that joins no two people: without it, millions of rows.
_COMPATRIOTS = "?a wdt:P27 ?country . ?b wdt:P27 ?country"
_WDT = "PREFIX wdt: <http://www.wikidata.org/prop/direct/>"


async def median_seconds(url: str, bundle: Path, batches: Sequence[Sequence[str]]) -> list[float]:
    """The median time of each batch. Their queries take turns, so that all see the same machine."""
    times: list[list[float]] = [[] for _ in batches]
    async with warm_client(url, bundle, batches[0][0]) as client:
        for queries in list(zip(*batches, strict=False))[1:]:
            for spent, query in zip(times, queries, strict=True):
                spent.append((await recommend(client, query))[0])
    return list(map(median, times))


def by_patterns(data: Path, url: str, bundle: Path) -> None:
    with bare_client(url) as bare:
        source = ShapedQueries(data, bare)
        batches = [source.grow(shape, QUERIES + 1) for shape in BY_SIZE.values()]
    times = anyio.run(median_seconds, url, bundle, batches)
    listed = ", ".join(f"{size}: {ms(spent)}" for size, spent in zip(BY_SIZE, times, strict=True))
    print(f"by patterns: {listed}; ratio {times[-1] / times[0]:.2f}", flush=True)


def by_graph_size(data: Path, graphs: Sequence[Path], folder: Path) -> None:
    cases = read_cases(data / "queries-test.jsonl.gz")
    queries = [case.query for case in cases if case.shape in FOUR_SHAPES][:: 600 // QUERIES]
    times = []
    for number, graph in enumerate(graphs):
        bundle = folder / f"bundle-{number}"
        status, _, error = run_command(
            "train", "--graph", graph, "--out", bundle, "--epochs", 1, "--no-ranker"
        )
        assert status == 0, error
        with oxigraph_server([graph]) as server:
            times += anyio.run(median_seconds, server.url, bundle, [queries])
    print(
        f"by graph size: {ms(times[0])}, then {ms(times[1])}; ratio {times[1] / times[0]:.2f}",
        flush=True,
    )


async def memory(graph: str, bundle: Path) -> float:
    """The megabytes by which a huge subquery raises the server and its workers, at the peak."""
    async with warm_client(graph, bundle, f"{_WDT} ASK {{ ?a wdt:P26 ?b }}") as client:
        (server,) = (p for p in psutil.Process().children() if COMMAND in p.cmdline())
        peak = before = _footprint(server)

        async def watch() -> None:
            nonlocal peak
            while True:
                peak = max(peak, _footprint(server))
                await anyio.sleep(0.02)

        async with anyio.create_task_group() as tasks:
            tasks.start_soon(watch)
            await recommend(client, f"{_WDT} SELECT * {{ {_COMPATRIOTS} . ?a wdt:P37 ?b }}")
            tasks.cancel_scope.cancel()
    return (peak - before) / 1e6


def _footprint(server: psutil.Process) -> int:
    total = 0
    for process in (server, *server.children(recursive=True)):
        try:
            total += process.memory_full_info().pss
        except psutil.Error:
            continue  # A worker ended meanwhile.
    return total


async def start_up(graph: Path | str) -> float:
    started = time.perf_counter()
    async with stdio_client("--graph", graph, "--no-train") as client:
        await client.list_tools()
        return time.perf_counter() - started


def write_copies(graph: Path, out: Path) -> None:
    triples = read_triples(graph)
    with gzip.open(out, "wt", compresslevel=1) as lines:
        for copy in range(COPIES):
            end = f"-{copy}>" if copy else ">"
            lines.writelines(f"{s[:-1]}{end} {p} {o[:-1]}{end} .\n" for s, p, o in triples)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="CoDEx-M's folder")
    parser.add_argument("--embeddings", type=Path, required=True)
    options = parser.parse_args()
    graph, bundle = options.data / "graph.nt.gz", options.embeddings
    with oxigraph_server([graph], timeout_s=5) as server:
        by_patterns(options.data, server.url, bundle)
        with bare_client(server.url) as bare:
            rows = bare.rows(f"{_WDT} SELECT * {{ {_COMPATRIOTS} }} OFFSET 1000000 LIMIT 1")
        assert rows, "the subquery has fewer than a million rows"
        for name, source in (("endpoint", server.url), ("file", str(graph))):
            print(
                f"a million rows, {name}: {anyio.run(memory, source, bundle):+.0f} MB", flush=True
            )
    with tempfile.TemporaryDirectory() as name:
        larger = Path(name, "larger.nt.gz")
        write_copies(graph, larger)
        sdk = [sys.executable, "-c", "import mcp.server.lowlevel"]
        floor = median(timed(lambda: subprocess.run(sdk, check=True)) for _ in range(5))
        for each in ("demo", larger):
            spent = median(anyio.run(start_up, each) for _ in range(5))
            print(
                f"start-up, {Path(each).name}: {spent:.2f} s, {spent / floor:.2f} x the SDK import"
            )
        by_graph_size(options.data, [graph, larger], Path(name))


if __name__ == "__main__":
    main()
