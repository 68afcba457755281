"""How many right queries `trquery check` fails, and how many `--fix` would change.

    python -m benchmarks.saved_queries --data DIR [--tuning]

Each distinct gold query of the question sets is checked against its graph.
"""

import argparse
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import anyio

from tests.support.questions import Question, by_graph, questions
from trquery_core import connect

_PASSING = ("answered", "none", "missing_fact", "skipped")


async def measure(graph_file: Path, asked: Sequence[Question]) -> Counter[str]:
    tally: Counter[str] = Counter()
    uses = Counter(each.gold for each in asked)
    ids = {each.gold: each.id for each in asked}
    async with connect(graph_file, train=False) as graph:
        for gold, times in uses.items():
            result = await graph.check_query(gold, timeout_s=120)
            fails = result.verdict not in _PASSING
            tally.update({"queries": 1, "fail": fails, "changed by --fix": bool(result.fix)})
            tally.update({"questions": times, "questions that fail": times * fails})
            tally["with a note"] += any(each.severity == "note" for each in result.findings)
            for each in result.findings if fails else ():
                print(f"  {ids[gold]} {each.severity} {each.code}: {each.message}", flush=True)
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--tuning", action="store_true", help="only the graphs that were tuned on")
    options = parser.parse_args()
    total: Counter[str] = Counter()
    wanted = (each for each in questions(options.data) if each.is_tuning or not options.tuning)
    for graph, asked in by_graph(wanted).items():
        tally = anyio.run(measure, graph, asked)
        print(asked[0].graph_name, dict(tally), flush=True)
        total += tally
    print(dict(total), f"{total['fail'] / total['queries']:.1%} of the queries fail")


if __name__ == "__main__":
    main()
