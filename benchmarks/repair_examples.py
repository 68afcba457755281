"""Running TrQuery on mistaken queries, and keeping on disk what the fit and the report need."""

import argparse
import hashlib
import pickle
import re
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar
from unittest.mock import patch

import psutil

from benchmarks.repair_fitting import Example, Weights, fit_costs, using
from benchmarks.spoiled_gold import spoiled
from tests.support.bare_rows import RanAway, Refused
from tests.support.questions import (
    SETS,
    Attempt,
    attempts,
    by_graph,
    gives,
    gold_rows,
    questions,
    result_of,
    rows_of,
)
from tests.support.repair_scores import logged_mistakes, own_mistakes
from trquery_core import Graph, TrQueryError, connect
from trquery_core.query.parse.parser import parse
from trquery_core.query.printer import print_query
from trquery_core.query.walk import projected
from trquery_core.repair import search
from trquery_core.repair.confidence import Rated, rated
from trquery_core.repair.grounding.trials import ground
from trquery_core.schema.maps import map_of
from trquery_core.sources.embedded.source import EmbeddedSource

T = TypeVar("T")

_TIMEOUT_S = 600
_FEWEST = {True: 100, False: 30}
"""The smallest sample of a set, with the question and without it."""
_LABELLED = 14
_LABEL_SECONDS = 0.25
_WITHOUT_QUESTION = 4
"""One example in this many is grounded with no question."""


@dataclass
class Run:
    """What `diagnose_query` made of one attempt."""

    attempt: Attempt
    example: Example
    """Every repair that the search found, with the features of its confidence."""
    checked: list[tuple[float, bool]] = field(default_factory=list)
    """The confidence and rightness of the repairs that were offered from elsewhere."""
    is_right_as_read: bool = False
    """Whether the attempt itself gives the gold rows, once its syntax is mended."""
    offered: int = 0
    without_answers: int = 0
    requests: int = 0
    round_trips: int = 0
    cpu_seconds: float = 0.0
    """Of this process and of the engine's."""


def parse_options(description: str | None) -> argparse.Namespace:
    """The flags of the fit and of the report, which must agree to share a cache."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--cache", type=Path, required=True)
    parser.add_argument("--every", type=int, default=1, help="diagnose one attempt in N")
    return parser.parse_args()


def spoiled_attempts(data: Path) -> list[Attempt]:
    """Spoiled gold queries of every set, and fewer of the set that has hundreds."""
    few = questions(data, ["text2sparql", "buildingqa", "insurance"])
    return list(spoiled([*questions(data, ["spider"])[::20], *few], seed=1))


async def groundings(data: Path, cache: Path, every: int) -> list[Example]:
    """The labelled groundings of real attempts, spoiled gold queries and simple mistakes."""
    mistaken = [*sampled(data, every, True), *spoiled_attempts(data), *simple_mistakes(data)]
    return await _each(mistaken, cache / "groundings", _groundings)


def sampled(data: Path, every: int, with_question: bool) -> list[Attempt]:
    """One empty attempt in `every`, and of a set that has few, all. With no question, fewer."""
    found = []
    for name in SETS:
        empty = attempts(data, [name], "empty")
        step = every if with_question else every * _WITHOUT_QUESTION
        found += empty[:: max(1, min(step, len(empty) // _FEWEST[with_question]))]
    return found


def not_empty(data: Path, every: int) -> list[Attempt]:
    """One in `every` of each set's attempts that are right, wrong or do not parse."""
    outcomes = ("right", "wrong", "syntax")
    return [a for name in SETS for o in outcomes for a in attempts(data, [name], o)[::every]]


async def confidence_examples(
    data: Path, grounded: Sequence[Example], cache: Path, every: int
) -> list[Example]:
    """The repairs of the real attempts, and of the simpler mistakes on the CK25 graph."""
    done = await runs(sampled(data, every, True), grounded, cache, True)
    done += await runs(
        [*sampled(data, every, False), *simple_mistakes(data)], grounded, cache, False
    )
    return [run.example for run in done]


def simple_mistakes(data: Path) -> list[Attempt]:
    """The labelled mistakes on the CK25 graph, which come with no question.

    One with no known fix is its own gold, so that the fit also sees repairs that nobody wanted.
    """
    graph = data / "ck25" / "graph.ttl"
    declared = re.findall(r"@prefix (\S*:\s*<\S*>)", graph.read_text(encoding="utf-8"))
    head = "".join(f"PREFIX {prefix}\n" for prefix in declared)
    return [
        Attempt("text2sparql", "", graph, "", head + meant, "", head + each.query, "empty")
        for each in (*logged_mistakes(data), *own_mistakes())
        for meant in [each.meant or each.query]
    ]


async def runs(
    mistaken: Sequence[Attempt], examples: Sequence[Example], cache: Path, with_question: bool
) -> list[Run]:
    """Diagnose each attempt, under costs that were fitted without its graph."""
    costs: dict[str, Weights] = {}

    async def run(graph: Graph, attempt: Attempt) -> Run:
        name = attempt.graph_name
        if name not in costs:
            costs[name] = fit_costs([each for each in examples if each.graph != name])
        with using(costs[name]):
            return await _diagnosed(graph, attempt, attempt.question if with_question else None)

    return await _each(mistaken, cache / ("asked" if with_question else "unasked"), run)


async def _each(
    mistaken: Sequence[Attempt], folder: Path, work: Callable[[Graph, Attempt], Awaitable[T]]
) -> list[T]:
    """The work's result for each attempt, from the folder if it is there. Maps are built first."""
    folder.mkdir(parents=True, exist_ok=True)
    files = {a: folder / hashlib.sha256(repr(a).encode()).hexdigest()[:20] for a in mistaken}
    for path, group in by_graph(a for a, file in files.items() if not file.exists()).items():
        async with connect(path, train=False) as graph:
            await graph.search_terms("warm", timeout_s=600)
            for attempt in (each for each in group if not files[each].exists()):
                files[attempt].write_bytes(pickle.dumps(await work(graph, attempt)))
    return [pickle.loads(files[attempt].read_bytes()) for attempt in mistaken]


async def _groundings(graph: Graph, attempt: Attempt) -> Example:
    example = Example(attempt.graph_name, attempt.gold, [])
    question = attempt.question if len(attempt.query) % _WITHOUT_QUESTION else None
    try:
        call, parsed = await graph._begin(attempt.query, _TIMEOUT_S, "if_ready", question)
    except TrQueryError:
        return example
    gold = gold_rows(attempt)
    if not gold or len(projected(parsed.query)) + 1 < len(next(iter(gold))):
        return example  # It asks for so much less than the gold that no grounding can be right.
    graph_map = await map_of(call, 1.0)
    assert graph_map
    for candidate in (await ground(call, graph_map, parsed.query))[:_LABELLED]:
        is_wide_enough = len(projected(candidate.query)) >= len(next(iter(gold)))
        if candidate.features.get("cross_product") and example.repairs:
            continue
        try:
            text = print_query(candidate.query, {})
            right = is_wide_enough and gives(rows_of(attempt.graph, text, _LABEL_SECONDS), gold)
        except Refused:
            continue
        except RanAway:
            break  # The engine must be started again, and the dearer ones are seldom quicker.
        example.repairs.append((candidate.features, right))
    return example


async def _diagnosed(graph: Graph, attempt: Attempt, question: str | None) -> Run:
    run = Run(attempt, Example(attempt.graph_name, attempt.gold, []))
    with _watched(run) as found:
        started = _cpu_seconds()
        try:
            diagnosis = await graph.diagnose_query(attempt.query, _TIMEOUT_S, question)
        except TrQueryError:
            return run
        run.cpu_seconds = _cpu_seconds() - started
    run.requests, run.offered = diagnosis.stats.requests, len(diagnosis.repairs)
    if attempt.outcome in ("right", "syntax"):
        read = print_query(parse(attempt.query, diagnosis.prefixes).query)
        run.is_right_as_read = result_of(attempt, read) == "right"
    texts = [print_query(each.found.query, diagnosis.prefixes) for each in found]
    results = {
        text: result_of(attempt, text) for text in {*texts, *(r.sparql for r in diagnosis.repairs)}
    }
    run.example.repairs.extend(
        (each.features, results[text] == "right") for each, text in zip(found, texts, strict=True)
    )
    reasons = {each.found.reason for each in found}
    for repair in diagnosis.repairs:
        run.without_answers += results[repair.sparql] in ("empty", "syntax")
        if repair.reason not in reasons:
            run.checked.append((repair.confidence, results[repair.sparql] == "right"))
    return run


@contextmanager
def _watched(run: Run) -> Iterator[list[Rated]]:
    """Collect the rated repairs, and count the longest chain of requests that follow each other."""
    found: list[Rated] = []
    execute = EmbeddedSource.execute

    def rating(*arguments: Any) -> list[Rated]:
        found[:] = rated(*arguments)
        return list(found)

    async def executing(*arguments: Any) -> Any:
        depth = run.round_trips + 1
        try:
            return await execute(*arguments)
        finally:
            run.round_trips = max(run.round_trips, depth)

    with patch.object(search, "rated", rating), patch.object(EmbeddedSource, "execute", executing):
        yield found


def _cpu_seconds() -> float:
    spent = time.process_time()
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            spent += sum(child.cpu_times()[:4])
    return spent
