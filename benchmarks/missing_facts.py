"""How many of a whole graph's likeliest missing facts are held-out ones, and what the list costs.

    python -m benchmarks.missing_facts --data DIR/codex-s --embeddings BUNDLE

The graph is behind an endpoint. If BUNDLE does not exist, it is trained from there first, and the
list's time is given as a share of the training's.
"""

import argparse
import os
import tracemalloc
from pathlib import Path

import anyio

from benchmarks.datasets import read_triples
from benchmarks.endpoints import add_endpoint_flag, serving
from trquery_core import connect
from trquery_core.limits import MAX_TIMEOUT_S
from trquery_server.cli import main as trquery

_LISTED = 100


def cpu_seconds() -> float:
    """Of this process, and of its children that have ended."""
    return sum(os.times()[:4])


async def measure(url: str, args: argparse.Namespace, training_s: float | None) -> None:
    held_out = {f for name in ("valid", "test") for f in read_triples(args.data / f"{name}.nt.gz")}
    started = cpu_seconds()
    async with connect(url, embeddings=args.embeddings) as graph:
        result = await graph.missing_facts(limit=_LISTED, timeout_s=MAX_TIMEOUT_S)
        spent = cpu_seconds() - started
        tracemalloc.start()  # It slows the search, which is why this is a run of its own.
        await graph.missing_facts(limit=_LISTED, timeout_s=MAX_TIMEOUT_S)
        _, peak = tracemalloc.get_traced_memory()
    right = sum((f.subject, f.predicate, f.object) in held_out for f in result.facts)
    print(f"held-out facts among the first {len(result.facts)}: {right}; whole: {result.complete}")
    print(f"{spent:.1f} CPU seconds with opening the bundle; at most {peak / 1e6:.0f} MB allocated")
    if training_s:
        print(f"that is {spent / training_s:.1%} of the training's {training_s:.0f} CPU seconds")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="one data set's folder")
    parser.add_argument("--embeddings", type=Path, required=True)
    add_endpoint_flag(parser)
    args = parser.parse_args()
    with serving(args.on, [args.data / "graph.nt.gz"]) as url:
        started, training_s = cpu_seconds(), None
        if not args.embeddings.exists():
            trquery(["train", "--graph", url, "--out", str(args.embeddings)])
            training_s = cpu_seconds() - started
        anyio.run(measure, url, args, training_s)


if __name__ == "__main__":
    main()
