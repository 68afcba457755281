"""What the map costs: requests behind Virtuoso, and time and memory as a file grows.

    python -m benchmarks.map_costs virtuoso --data DIR
    python -m benchmarks.map_costs growth --triples 300000 3000000
    python -m benchmarks.map_costs growth --steps map

The step `map` builds the map and its indexes with no store. `build` is a first call with an empty
cache, and `search` and `diagnose` are first calls after it. Each step runs in a new process, on a
made-up graph in a temporary folder.
"""

import argparse
import json
import os
import random
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import anyio
import httpx
import psutil

from tests.support.engines import virtuoso_server
from trquery_core import connect
from trquery_core.config import GraphConfig
from trquery_core.names.entries import term_entries, value_entries
from trquery_core.names.index import TermIndex
from trquery_core.query.terms import RDF_TYPE, RDFS_LABEL, RDFS_SUBCLASS
from trquery_core.runtime.label_policy import LabelPolicy
from trquery_core.schema.summary import summarise
from trquery_core.sources.files.reading import read_triples

EX = "http://example.org/"
_FACTS_EACH = 10
_STEPS = ["map", "build", "search", "diagnose"]
_MISTAKEN = f"SELECT * {{ <{EX}e7> <{EX}link_3> ?o }}"


class Counting(httpx.AsyncHTTPTransport):
    requests = 0

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        self.requests += 1
        return await super().handle_async_request(request)


async def virtuoso(data: Path) -> None:
    file, transport = data / "codex-m" / "graph.nt.gz", Counting()
    predicates = {predicate for _, predicate, _ in read_triples([file])}
    with virtuoso_server([file]) as server:
        async with connect(server.url, transport=transport, train=False) as graph:
            wall, cpu = time.perf_counter(), time.process_time()
            result = await graph.describe(timeout_s=300)
            wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    listed = predicates & {usage.term for usage in result.predicates}
    linked = predicates & {result.type_predicate, *(link.predicate for link in result.links)}
    print(f"{len(listed)} of {len(predicates)} predicates listed, {len(linked)} in links")
    print(f"{transport.requests} requests in all, {wall:.1f} s, {cpu:.1f} s of our CPU")


def write_graph(path: Path, triples: int) -> None:
    chance, entities = random.Random(0), triples // _FACTS_EACH
    syllables = [a + b for a in "bdfgklmnprstvz" for b in "aeiou"]
    with path.open("w") as file:
        for number in range(entities):
            name = " ".join("".join(chance.choices(syllables, k=3)) for _ in range(2))
            name = "Old Harbour" if number == 7 else name
            pairs = [(RDF_TYPE, f"<{EX}C{number % 40}>"), (RDFS_LABEL, f'"{name}"@en')]
            pairs.append((f"<{EX}code>", f'"{chance.randrange(entities):x}"'))
            for link in range(_FACTS_EACH - len(pairs)):
                other = (chance.randrange(entities // 40) * 40 + number % 40 + link) % entities
                pairs.append((f"<{EX}link{link}>", f"<{EX}e{other}>"))
            file.writelines(f"<{EX}e{number}> {p} {o} .\n" for p, o in pairs)


def cpu_seconds() -> float:
    """Of this process and the store's."""
    own = psutil.Process()
    return sum(sum(each.cpu_times()[:4]) for each in (own, *own.children(recursive=True)))


def map_alone(path: Path) -> None:
    labels = LabelPolicy.of(GraphConfig(source=str(path)))
    wall, cpu = time.perf_counter(), cpu_seconds()
    made = summarise(read_triples([path]), RDF_TYPE, RDFS_SUBCLASS, labels)
    for entries in (term_entries, value_entries):
        TermIndex(entries(made))
    report(time.perf_counter() - wall, cpu_seconds() - cpu)


def report(wall: float, cpu: float) -> None:
    print(json.dumps([wall, cpu, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024]))


async def step(path: Path, what: str) -> None:
    """Print what it takes to open the graph and make one call. The memory is this process's."""
    wall, cpu = time.perf_counter(), cpu_seconds()
    async with connect(path, train=False) as graph:
        if what == "diagnose":
            assert (await graph.diagnose_query(_MISTAKEN, timeout_s=300)).repairs
        else:
            while not (found := await graph.search_terms("old harbor", timeout_s=300)).matches:
                assert not found.complete
            assert found.matches[0].term == f"<{EX}e7>"
        report(time.perf_counter() - wall, cpu_seconds() - cpu)


def growth(sizes: list[int], steps: list[str]) -> None:
    print("| triples | step | seconds | CPU seconds | peak MB |\n|--:|---|--:|--:|--:|")
    for size in sizes:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "graph.nt")
            write_graph(path, size)
            for what in steps:
                command = [sys.executable, "-m", __spec__.name, what, "--data", str(path)]
                environment = os.environ | {"TRQUERY_CACHE_DIR": folder}
                wall, cpu, peak = json.loads(subprocess.check_output(command, env=environment))
                print(f"| {size:,} | {what} | {wall:.2f} | {cpu:.2f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("virtuoso", "growth", *_STEPS))
    parser.add_argument("--data", type=Path)
    parser.add_argument("--triples", type=int, nargs="+", default=[300_000, 3_000_000])
    parser.add_argument("--steps", nargs="+", choices=_STEPS, default=_STEPS)
    args = parser.parse_args()
    if args.part == "growth":
        growth(args.triples, args.steps)
    elif args.part == "map":
        map_alone(args.data)
    elif args.part == "virtuoso":
        anyio.run(virtuoso, args.data)
    else:
        anyio.run(step, args.data, args.part)
