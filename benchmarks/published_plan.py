"""`recommend` against the plan as published: whole subquery trees, then one ASK for each triple.

    python -m benchmarks.published_plan --data DIR/codex-m --embeddings BUNDLE

The published plan is timed without its vector arithmetic, which favours it. Only queries with
several variables count, and only where that plan ends within a minute.
"""

import argparse
import random
import time
from collections.abc import Sequence
from pathlib import Path

import anyio

from benchmarks.harness import Bare, bare_client, patterns_of, recommend, select_all, warm_client
from tests.support.engines import oxigraph_server
from tests.support.ranking_cases import Case, read_cases
from trquery_core.planning.trees import spanning_trees
from trquery_core.query.printer import print_part
from trquery_core.query.walk import substitute

LIMIT_S = 60
_FASTEST_ASK_S = 0.0005
"""Quicker than any ASK seen, so that a plan with more than a minute of these cannot end in time."""


def published_seconds(bare: Bare, query: str) -> float | None:
    """The plan's time, or None if it does not end within the limit."""
    started = time.perf_counter()
    patterns = dict(enumerate(patterns_of(query), 1))
    most = int(LIMIT_S / _FASTEST_ASK_S / len(patterns))
    mappings = set()
    for tree in spanning_trees(patterns):
        rows = bare.rows(f"{select_all(patterns[i] for i in tree)} LIMIT {most + 1}")
        mappings |= {
            frozenset((name, f"<{v['value']}>") for name, v in row.items()) for row in rows
        }
        if len(mappings) > most:
            return None
    for mapping in mappings:
        for pattern in patterns.values():
            bare.send(f"ASK {{ {print_part(substitute(pattern, dict(mapping)))} }}")
        if time.perf_counter() - started > LIMIT_S:
            return None
    return time.perf_counter() - started


async def compare(url: str, bundle: Path, cases: Sequence[Case]) -> None:
    ours, theirs = [], []
    async with warm_client(url, bundle, cases[0].query) as client:
        with bare_client(url) as bare:
            for case in cases[1:]:
                if (seconds := published_seconds(bare, case.query)) is not None:
                    theirs.append(seconds)
                    ours.append((await recommend(client, case.query))[0])
    print(
        f"the published plan ended on {len(theirs)} of {len(cases) - 1} queries, in "
        f"{sum(theirs):.1f} s; recommend took {sum(ours):.2f} s: "
        f"{sum(theirs) / sum(ours):.0f} times faster"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="CoDEx-M's folder")
    parser.add_argument("--embeddings", type=Path, required=True)
    parser.add_argument("--queries", type=int, default=16)
    options = parser.parse_args()
    cases = read_cases(options.data / "queries-test.jsonl.gz")
    several = [case for case in cases if case.shape in ("line", "line-star", "ring")]
    # With a time-out set, the server drops connections under tens of thousands of quick ASKs.
    with oxigraph_server([options.data / "graph.nt.gz"], timeout_s=None) as server:
        chosen = random.Random(0).sample(several, options.queries + 1)
        anyio.run(compare, server.url, options.embeddings, chosen)


if __name__ == "__main__":
    main()
