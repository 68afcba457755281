"""How many wrong rows the checks catch, how many right ones they doubt, and what they cost.

python -m benchmarks.checks --data DIR [--tuning] [--endpoint] [--show] [--every N]

DIR holds `questions/`. With --endpoint, the graphs are behind a mock endpoint and have no map.
"""

import argparse
import gzip
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from unittest.mock import patch

import anyio

from tests.support import wrong_rows
from tests.support.graphs import PEOPLE, endpoint, write_graph
from tests.support.questions import Question, attempts, by_graph, questions
from trquery_core import Graph, connect
from trquery_core.errors import TrQueryError
from trquery_core.fetching.outcome import Outcome
from trquery_core.lint.linter import LintResult, lint
from trquery_core.query.parse.parser import Parsed
from trquery_core.results import Finding
from trquery_core.runtime.call import Call

_TIMEOUT_S = 10
_EDITS = 10


@dataclass(frozen=True)
class Run:
    """One query with rows, and the seconds that it took in each way of running it."""

    kind: str
    question: Question
    query: str
    findings: list[Finding]
    requests: int
    checked: float
    unchecked: float
    unexplained: float


def opened(path: Path, is_endpoint: bool) -> AbstractAsyncContextManager[Graph]:
    if not is_endpoint:
        return connect(str(path), train=False)
    data = path.read_bytes()
    turtle = (gzip.decompress(data) if path.suffix == ".gz" else data).decode()
    return endpoint(turtle, prefixes={})


async def run(graph: Graph, kind: str, question: Question, query: str) -> Run | None:
    """A first run warms the parser and the labels, but leaves the checks as cold as they were."""
    requests = 0

    async def counted(call: Call, parsed: Parsed, outcome: Outcome) -> LintResult:
        nonlocal requests
        apart = call.aside()
        checked = await lint(apart, parsed, outcome)
        requests = apart.record.requests
        return checked

    async def skipped(*_: object) -> LintResult:
        return LintResult()

    async def timed(stage: object, explain: bool = True) -> tuple[float, list[Finding]]:
        with patch("trquery_core.tools.judgement.lint", stage):
            start = time.perf_counter()
            result = await graph.run_query(
                query, explain=explain, question=question.question, timeout_s=_TIMEOUT_S
            )
            return time.perf_counter() - start, result.findings

    try:
        if (await graph.run_query(query, explain=False, timeout_s=3)).verdict != "answered":
            return None
    except TrQueryError:
        return None
    await timed(skipped)
    unexplained, _ = await timed(skipped, explain=False)
    checked, findings = await timed(counted)
    unchecked, _ = await timed(skipped)
    return Run(kind, question, query, findings, requests, checked, unchecked, unexplained)


async def real_queries(data: Path, only_tuning: bool, is_endpoint: bool, every: int) -> list[Run]:
    """Each distinct gold query, and each attempt that is right or has wrong rows."""
    gold = {(each.graph, each.gold): each for each in questions(data)}
    tried = [each for each in attempts(data) if each.outcome in ("right", "wrong")]
    wanted = [each for each in (*gold.values(), *tried) if each.is_tuning or not only_tuning][
        ::every
    ]
    runs = []
    for path, group in by_graph(wanted).items():
        async with opened(path, is_endpoint) as graph:
            if not is_endpoint:
                await wrong_rows.mapped(graph)
            for each in group:
                kind, query = getattr(each, "outcome", "gold"), getattr(each, "query", each.gold)
                runs.append(await run(graph, kind, each, query))
    return [each for each in runs if each]


async def small_cases(name: str, cases: Sequence[wrong_rows.WrongRows], is_endpoint: bool) -> None:
    found = repaired = 0
    with TemporaryDirectory() as folder:
        for turtle in dict.fromkeys(case.turtle for case in cases):
            path = Path(folder, "graph.trig")
            path.write_text(turtle)
            async with opened(path, is_endpoint) as graph:
                if not is_endpoint:
                    await wrong_rows.mapped(graph)
                for case in (case for case in cases if case.turtle == turtle):
                    result = await graph.run_query(case.query)
                    found += any(finding.code == case.code for finding in result.findings)
                    repaired += any(case.is_meant(repair.sparql) for repair in result.repairs)
    print(f"{name}: of {len(cases)}, {found} draw the right finding and {repaired} are repaired.")


async def edits() -> None:
    """From the saving of a renamed predicate to the first reply that has the new name."""
    seconds = []
    with TemporaryDirectory() as folder:
        path = write_graph(Path(folder), PEOPLE)
        async with connect(str(path), train=False) as graph:
            await graph.run_query("ASK { ?s ?p ?o }")
            for name in (f":livesIn{number}" for number in range(_EDITS)):
                write_graph(Path(folder), PEOPLE.replace(":livesIn", name))
                start = time.perf_counter()
                result = await graph.run_query(f"SELECT ?p {{ ?p {name} :rome }}")
                seconds.append(time.perf_counter() - start)
                assert result.verdict == "answered"
    print(f"\nAn edit shows in {median(seconds):.2f} s; the slowest took {max(seconds):.2f} s.")


def report(runs: Sequence[Run], show: bool) -> None:
    print("\n| queries with rows | graphs | n | doubtful | findings |\n|---|---|--:|--:|---|")
    for kind in ("gold", "right", "wrong"):
        for is_tuning in (True, False):
            group = [r for r in runs if r.kind == kind and r.question.is_tuning == is_tuning]
            codes = Counter(code for r in group for code in {f.code for f in r.findings})
            listed = ", ".join(f"{code} {times}" for code, times in codes.most_common())
            doubted = sum(any(f.severity == "error" for f in r.findings) for r in group)
            graphs = "tuning" if is_tuning else "other"
            print(f"| {kind} | {graphs} | {len(group)} | {doubted} | {listed} |")
    ways = ("checked", "unchecked", "unexplained")
    checked, unchecked, unexplained = (median(getattr(r, way) for r in runs) for way in ways)
    print(f"\nRequests of the checks: {dict(sorted(Counter(r.requests for r in runs).items()))}")
    print(
        f"Median time: {checked * 1000:.2f} ms, which is {checked / unchecked:.2f} times that with "
        f"no checks, and {checked / unexplained:.2f} times that with explain=false."
    )
    for each in (r for r in runs if show and r.findings and r.kind != "wrong"):
        print(f"\n{each.kind}, {each.question.graph_name}: {each.question.question}\n{each.query}")
        print(*(f"  {finding.code}: {finding.message}" for finding in each.findings), sep="\n")


async def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--tuning", action="store_true", help="only the tuning graphs")
    parser.add_argument("--endpoint", action="store_true")
    parser.add_argument("--show", action="store_true", help="print the right queries in doubt")
    parser.add_argument("--every", type=int, default=1, help="take only each Nth real query")
    options = parser.parse_args()
    await small_cases("Reported cases", wrong_rows.reported(), options.endpoint)
    await small_cases("Like cases", wrong_rows.alike(), options.endpoint)
    report(
        await real_queries(options.data, options.tuning, options.endpoint, options.every),
        options.show,
    )
    if not options.endpoint:
        await edits()


if __name__ == "__main__":
    anyio.run(main)
