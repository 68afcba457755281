"""How long the event loop stalls while a query at each stated limit is read, and what rows hold.

    python -m benchmarks.large_queries

A stall is the CPU time that this process spends between two turns of the loop.
"""

import tempfile
import time
import tracemalloc
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import anyio

from trquery_core import InputError, connect
from trquery_core.limits import MAX_NESTING, MAX_PATTERNS, MAX_QUERY_BYTES, MAX_SYMBOLS

_ROOM = MAX_QUERY_BYTES - 100
_ROWS = (200_000, 600_000)


def _filled(frame: str, item: str) -> str:
    return frame % (item * (_ROOM // len(item)))


QUERIES = {
    "VALUES": _filled("ASK { VALUES ?x { %s } }", "dbr:a "),
    "a list in IN": _filled("ASK { FILTER(?x IN (%s 1)) }", "1,"),
    "alternatives": _filled("ASK { FILTER(%s ?x) }", "?x=1||"),
    "FILTERs": _filled("ASK { %s }", "FILTER(?x)"),
    "one string": _filled('ASK { ?s ?p "%s" }', "\\n"),
    "one name": _filled("ASK { ?s ?p dbr:%s }", "a."),
    "comments": _filled("%s ASK {}", "#\n"),
    "prose": _filled("%s\nASK {}", "So: "),
    "no query": _filled("%s", "a-"),
    "open quotes": _filled("ASK { %s", "'''\"\"\"\u201c"),
    "hashes": _filled("ASK { %s", "dbr:a#b,"),
    "patterns": "ASK {" + "".join(f"?a{n} ?p ?a{n + 1} ." for n in range(MAX_PATTERNS)) + "}",
    "nesting": "ASK " + "{ OPTIONAL " * (MAX_NESTING - 1) + "{" + "}" * MAX_NESTING,
    "symbols": "ASK { FILTER(%s 1) }" % ("?x + " * (MAX_SYMBOLS // 2 - 10)),
    "symbols with faults": "ASK { FILTER(%s 1" % ("?x == " * (MAX_SYMBOLS // 3 - 10)),
    "a long prefix": f"PREFIX p: <a:{'n' * 30_000}> ASK {{ VALUES ?x {{ {'p:a ' * 20_000}}} }}",
}


async def stalls(work: Callable[[], Awaitable[object]]) -> tuple[float, float]:
    """The longest stall during some work, and the CPU time of it all."""
    longest, started = 0.0, time.process_time()

    async def watch() -> None:
        nonlocal longest
        while True:
            before = time.process_time()
            await anyio.sleep(0.001)
            longest = max(longest, time.process_time() - before)

    async with anyio.create_task_group() as tasks:
        tasks.start_soon(watch)
        await anyio.sleep(0.01)
        with suppress(InputError):
            await work()
        await anyio.sleep(0.01)
        tasks.cancel_scope.cancel()
    return longest, time.process_time() - started


async def run() -> None:
    async with connect("demo", train=False) as graph:
        await graph.prepare()
        for name, text in QUERIES.items():
            longest, total = await stalls(partial(graph.stream, text))
            print(f"{name}: stalled {longest * 1000:.0f} ms of {total * 1000:.0f} ms", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "items.nt")
        path.write_text("".join(f'<urn:item:{n}> <urn:name> "{n}" .\n' for n in range(1_000)))
        async with connect(path, train=False) as graph:
            for wanted in _ROWS:
                tracemalloc.start()
                query = f"SELECT ?a ?b {{ ?a ?p ?x . ?b ?p ?y }} LIMIT {wanted}"
                rows = 0
                async for _ in graph.rows(query):
                    rows += 1
                print(f"{rows:,} rows: at most {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
                tracemalloc.stop()


if __name__ == "__main__":
    anyio.run(run)
