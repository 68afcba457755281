"""What becomes of real attempts that a bare engine refuses, and how the repairs patch their text.

    python -m benchmarks.syntax --data DIR

An attempt is read if `run_query` judges it. It ends right if it gives the gold rows as read or,
where it is called mistaken or doubtful, after a repair.
"""

import argparse
import time
from collections import Counter, defaultdict
from pathlib import Path
from statistics import median

import anyio

from tests.support.questions import Attempt, attempts, by_graph, result_of
from trquery_core import Graph, TrQueryError, connect
from trquery_core.query.parse import grammar
from trquery_core.query.parse.parser import parse
from trquery_core.query.patching import patch
from trquery_core.query.printer import print_query

_TIMEOUT_S = 120
_COLUMNS = ("read", "right as read", "right after the first repair", "right within three")


async def outcome(graph: Graph, attempt: Attempt, costs: list[tuple[float, int]]) -> list[bool]:
    """Whether the attempt meets each of `_COLUMNS`."""
    try:
        result = await graph.run_query(attempt.query, 1, _TIMEOUT_S, attempt.question)
    except TrQueryError:
        return [False] * len(_COLUMNS)
    parsed = parse(attempt.query, result.prefixes, of_files=True)
    as_read = result_of(attempt, print_query(parsed.query)) == "right"
    repairs = result.repairs[:3] if result.verdict in ("mistaken", "doubtful") else []
    right = [result_of(attempt, repair.sparql) == "right" for repair in repairs]
    for repair in repairs[:1]:
        grammar._cached.cache_clear()
        started = time.thread_time()
        repaired = parse(repair.sparql).query
        parsing = time.thread_time() - started
        grammar._cached.cache_clear()
        patch(parsed, repaired)
        costs.append(((time.thread_time() - started - parsing) / parsing, len(repair.edits)))
    return [True, as_read, right[0] if right else as_read, as_read or any(right)]


async def run(args: argparse.Namespace) -> None:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    costs: list[tuple[float, int]] = []
    for path, found in by_graph(attempts(args.data, outcome="syntax")).items():
        if args.tuning and not found[0].is_tuning:
            continue
        async with connect(path, train=False) as graph:
            for attempt in found[:: args.every]:
                met = await outcome(graph, attempt, costs)
                split = "tuning graphs" if attempt.is_tuning else "other graphs"
                for group in (attempt.set, split, "all"):
                    counts[group].update(
                        dict(zip(_COLUMNS, map(int, met), strict=True)), attempts=1
                    )
    print(f"| attempts | number | {' | '.join(_COLUMNS)} |\n{'|---' * (2 + len(_COLUMNS))}|")
    for group, count in sorted(counts.items()):
        cells = (f"{count[name]} ({count[name] / count['attempts']:.0%})" for name in _COLUMNS)
        print(f"| {group} | {count['attempts']} | {' | '.join(cells)} |")
    ratio, edits = (median(column) for column in zip(*costs, strict=True))
    print(f"A first repair's patch: a median of {edits:g} edits, and {ratio:.1f} times one parse.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="the folder of questions/")
    parser.add_argument("--every", type=int, default=1, help="run only every nth attempt")
    parser.add_argument("--tuning", action="store_true", help="use only the tuning graphs")
    anyio.run(run, parser.parse_args())


if __name__ == "__main__":
    main()
