"""What `run_query` makes of wrong entities, wrong links and absent facts on large graphs.

    python -m benchmarks.reading_repairs --data DIR --cache DIR --wikidata URL --db100k URL ...

A query is mended if its first repair gives the gold's rows. The spoiled queries are those of
`benchmarks.spoiled_entities`, and the guesses were written by a model from memory.
"""

from collections import defaultdict
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple

import anyio

from benchmarks.harness import Bare, bare_client
from benchmarks.large_questions import TIMEOUT_S, endpoints, parser_for, prepared
from benchmarks.spoiled_entities import CASES, Case, cases, is_right
from trquery_core import Graph
from trquery_core.readings import weights
from trquery_core.results import LIKELY, POSSIBLE
from trquery_server.tools import TOOLS


class Score(NamedTuple):
    is_mended: bool
    has_possible_repair: bool
    is_faulted: bool
    """Whether the verdict is `mistaken` or `doubtful`."""
    is_told_absent: bool
    requests: int
    probable: list[bool]
    """Whether each repair that is called probable, or the same question, is right."""
    is_empty: bool


async def score(graph: Graph, bare: Bare, case: Case, show: bool) -> Score:
    result = await graph.run_query(case.query, question=case.question, timeout_s=TIMEOUT_S)
    repairs = result.repairs
    right = [is_right(bare, each.sparql, case.gold) for each in repairs]
    sure = [each.confidence >= LIKELY or not each.changes_question for each in repairs]
    found = Score(
        any(right[:1]),
        any(sure) or any(each.confidence >= POSSIBLE for each in repairs),
        result.verdict in ("mistaken", "doubtful"),
        any(finding.code == "absent_fact" for finding in result.findings),
        result.stats.requests,
        [is_so for is_so, is_sure in zip(right, sure, strict=True) if is_sure],
        result.verdict not in ("answered", "doubtful"),
    )
    is_sound = case.kind in ("absent", "right", "guess, right", "guess, wrong")
    if show and (found.is_faulted if is_sound else not found.is_mended):
        query, text = " ".join(case.query.split()), TOOLS["run_query"].write(result)
        print(f"## {case.kind}: {case.question} ({found.requests})\n{query[-200:]}\n{text[:500]}\n")
    return found


def report(name: str, scores: dict[str, list[Score]]) -> None:
    for kind, some in sorted(scores.items()):
        shares = (f"{fmean(column):.0%}" for column in list(zip(*some, strict=True))[:4])
        probable = [is_so for each in some for is_so in each.probable]
        print(
            f"| {name} | {kind} | {len(some)} | {' | '.join(shares)} "
            f"| {sum(probable)} of {len(probable)} | {median(e.requests for e in some):g} |"
        )
    every = [each for some in scores.values() for each in some]
    probable = [is_so for each in every for is_so in each.probable]
    requests = median(each.requests for each in every if each.is_empty)
    sure = f"{sum(probable)} of {len(probable)}"
    print(f"| {name} | all | {len(every)} | | | | | {sure} | {requests:g} |")


async def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--cache", type=Path, required=True, help="the cache folder of the fit")
    parser.add_argument("--tuning", action="store_true", help="the tuning half, with its misses")
    parser.add_argument("--without", action="store_true", help="by weights fitted on other graphs")
    parser.add_argument("--kinds", nargs="+")
    options = parser.parse_args()
    print(
        "| graph | query | n | mended | possible | faulted | absent | probable right | requests |"
    )
    print("|---|---|--:|--:|--:|--:|--:|--:|--:|")
    for name, url in endpoints(options).items():
        if options.without:
            weights.WEIGHTS_FILE = options.cache / f"without-{name}.json"
            weights.weights.cache_clear()
        scores: dict[str, list[Score]] = defaultdict(list)
        with bare_client(url) as bare:
            async with prepared(url) as graph:
                for case in cases(options.data, options.cache, name, url, options.tuning, CASES):
                    is_wanted = case.kind in (options.kinds or [case.kind])
                    if is_wanted and len(scores[case.kind]) != options.most:
                        scores[case.kind].append(await score(graph, bare, case, options.tuning))
        report(name, scores)


if __name__ == "__main__":
    anyio.run(main)
