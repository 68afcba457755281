"""How many right queries `trquery check` fails, and how many `--fix` would change.

    python -m benchmarks.saved_queries --data DIR [--tuning] [--mistaken N]

Each distinct gold query of the question sets is checked against its graph. With `--mistaken`, a
sample of the logged attempts that are empty is checked in their place, and those should fail.
"""

import argparse
import random
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import anyio

from tests.support.questions import attempts, by_graph, questions
from trquery_core import connect

_PASSING = ("answered", "none", "missing_fact", "skipped")


async def measure(graph_file: Path, ids: Mapping[str, str], are_right: bool) -> Counter[str]:
    """`ids` has each query's text, with its question's id. Surprises are printed."""
    tally: Counter[str] = Counter()
    async with connect(graph_file, train=False) as graph:
        for text, question_id in ids.items():
            result = await graph.check_query(text, timeout_s=120)
            fails = result.verdict not in _PASSING
            tally.update({"queries": 1, "fail": fails, "changed by --fix": bool(result.fix)})
            tally["with a note"] += any(each.severity == "note" for each in result.findings)
            for each in result.findings if fails == are_right else ():
                print(f"  {question_id} {each.severity} {each.code}: {each.message}", flush=True)
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--tuning", action="store_true", help="only the graphs that were tuned on")
    parser.add_argument("--mistaken", type=int, metavar="N", help="so many empty attempts")
    options = parser.parse_args()
    cases = attempts(options.data, outcome="empty") if options.mistaken else questions(options.data)
    cases = [each for each in cases if each.is_tuning or not options.tuning]
    if options.mistaken:
        cases = random.Random(0).sample(cases, options.mistaken)
    total: Counter[str] = Counter()
    for graph, asked in by_graph(cases).items():
        ids = {each.query if options.mistaken else each.gold: each.id for each in asked}
        tally = anyio.run(measure, graph, ids, not options.mistaken)
        print(asked[0].graph_name, dict(tally), flush=True)
        total += tally
    print(dict(total), f"{total['fail'] / total['queries']:.1%} of the queries fail")


if __name__ == "__main__":
    main()
