"""The time that a script takes for many small queries, as a ratio to a bare store in the same run.

python -m benchmarks.many_queries --data DIR
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from pathlib import Path

import anyio
import pyoxigraph as ox

from trquery_core import connect
from trquery_core.concurrency import gather

QUERY = "SELECT ?p ?o { $thing ?p ?o }"
QUERIES, COMMANDS, AT_ONCE = 300, 3, 8


async def each_takes(
    things: Sequence[str], run: Callable[[str], Awaitable[object]], at_once: int
) -> float:
    turns = anyio.Semaphore(at_once)

    async def in_turn(thing: str) -> None:
        async with turns:
            await run(thing)

    await run(things[0])
    started = time.perf_counter()
    await gather(partial(in_turn, thing) for thing in things)
    return (time.perf_counter() - started) / len(things)


async def measure(path: Path) -> dict[str, float]:
    store = ox.Store()
    store.load(path=path)
    subjects = store.query("SELECT DISTINCT ?s { ?s a [] FILTER isIRI(?s) } ORDER BY ?s")
    assert isinstance(subjects, ox.QuerySolutions)
    things = [str(row["s"]) for row in subjects][:QUERIES]

    async def bare(thing: str) -> object:
        return [tuple(map(str, row)) for row in store.query(QUERY.replace("$thing", thing))]

    async def command(thing: str) -> object:
        words = ["query", QUERY, "--bind", f"thing={thing}", "--graph", str(path)]
        program = [sys.executable, "-m", "trquery_server", *words]
        return await anyio.run_process(program, stdout=subprocess.DEVNULL)

    async with connect(path, train=False) as graph:

        async def ask(thing: str, explain: bool) -> object:
            return await graph.run_query(QUERY, bindings={"thing": thing}, explain=explain)

        quick, explained = partial(ask, explain=False), partial(ask, explain=True)
        return {
            "a bare store in the same process": await each_takes(things, bare, 1),
            "explain=False, eight at once": await each_takes(things, quick, AT_ONCE),
            "explain=False, one by one": await each_takes(things, quick, 1),
            "with its checks, one by one": await each_takes(things, explained, 1),
            "a command for each": await each_takes(things[:COMMANDS], command, 1),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    seconds = anyio.run(measure, parser.parse_args().data / "ck25/graph.ttl")
    baseline = next(iter(seconds.values()))
    for way, each in seconds.items():
        print(f"{way}: {each * 1000:,.2f} ms a query, {each / baseline:,.1f} times the bare store")


if __name__ == "__main__":
    main()
