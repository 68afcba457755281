"""Running TrQuery on mistaken queries, and keeping on disk what the fit and the report need."""

import argparse
import hashlib
import pickle
import re
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any, TypeVar
from unittest.mock import patch

import psutil

from benchmarks.repair_fitting import Example, Weights, fit_costs, using
from benchmarks.spoiled_gold import spoiled
from benchmarks.unanswerable import Unanswerable, unanswerable
from tests.support import wrong_rows
from tests.support.bare_rows import RanAway, Refused
from tests.support.questions import (
    Attempt,
    attempts,
    by_graph,
    gives,
    gold_rows,
    questions,
    result_of,
    rows_of,
    spread,
)
from tests.support.repair_scores import logged_mistakes, own_mistakes
from tests.support.small_mistakes import FURTHER, LIKE, REPORTED, read_mistakes
from trquery_core import Graph, TrQueryError, connect
from trquery_core.lint import linter
from trquery_core.lint.context import Context
from trquery_core.lint.rules.grounding import ground
from trquery_core.lint.search.confidence import RankedFix, rank
from trquery_core.lint.search.offer import is_a_decoy
from trquery_core.lint.search.trials import Search
from trquery_core.lint.search.weights import weights
from trquery_core.query.printer import print_query
from trquery_core.query.walk import projected
from trquery_core.schema.maps import map_of
from trquery_core.sources.embedded.source import EmbeddedSource

T = TypeVar("T")

_TIMEOUT_S = 600
_SAMPLED = {"spider": 284, "text2sparql": 45, "buildingqa": 30}
"""How many empty attempts are diagnosed with their question."""
_NOT_EMPTY = 6
"""How many attempts stand for each other outcome of each set."""
_LABELLED = 14
_LABEL_SECONDS = 0.25
_WITHOUT_QUESTION = 4
"""One example in this many is also diagnosed with no question."""


@dataclass
class Run:
    """What `diagnose_query` made of one attempt."""

    attempt: Attempt
    example: Example
    """Every repair that the search found, with the features of its confidence."""
    same: list[bool] = field(default_factory=list)
    """For each of them, whether it was said to keep the question."""
    reasons: list[str] = field(default_factory=list)
    ceilings: list[float] = field(default_factory=list)
    chances: list[float | None] = field(default_factory=list)
    """For a repair from the readings, the confidence that their own model gives it."""
    recovers: list[bool] = field(default_factory=list)
    """For an unanswerable query, whether each gives the rows that the whole graph gave."""
    offered: int = 0
    without_answers: int = 0
    requests: int = 0
    round_trips: int = 0
    cpu_seconds: float = 0.0
    """Of this process and of the engine's."""

    @property
    def lesson(self) -> Example:
        """What the fit learns from: no repair by the readings, nor one that recovers the rows."""
        recovers = self.recovers or [False] * len(self.chances)
        marked = zip(self.example.repairs, self.chances, recovers, strict=True)
        own = [repair for repair, chance, recovered in marked if chance is None and not recovered]
        return self.example._replace(repairs=own)


def parse_options(description: str | None) -> argparse.Namespace:
    """The flags of the fit and of the report, which must agree to share a cache."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--cache", type=Path, required=True)
    parser.add_argument(
        "--keep-costs", action="store_true", help="use the package's costs of grounding"
    )
    return parser.parse_args()


def spoiled_attempts(data: Path) -> list[Attempt]:
    """Spoiled gold queries of every set, and fewer of the set that has hundreds."""
    few = questions(data, ["text2sparql", "buildingqa", "insurance"])
    return list(spoiled([*questions(data, ["spider"])[::20], *few], seed=1))


async def groundings(data: Path, cache: Path) -> list[Example]:
    """The labelled groundings of real attempts, spoiled gold queries and simple mistakes."""
    mistaken = [*sampled(data), *spoiled_attempts(data), *simple_mistakes(data)]
    return await _each(mistaken, cache / "groundings", _groundings)


def sampled(data: Path) -> list[Attempt]:
    """Empty attempts of each set, at even steps."""
    return [a for name, n in _SAMPLED.items() for a in spread(attempts(data, [name], "empty"), n)]


def not_empty(data: Path) -> list[Attempt]:
    """A few of each set's attempts that are right, wrong or do not parse."""
    kinds = product(_SAMPLED, ("right", "wrong", "syntax"))
    return [a for name, kind in kinds for a in spread(attempts(data, [name], kind), _NOT_EMPTY)]


async def all_runs(data: Path, grounded: Sequence[Example], cache: Path) -> dict[str, list[Run]]:
    """Everything that the confidence is fitted on, by the kind of query."""
    impossible = unanswerable(data, cache / "graphs")
    kinds = {
        "asked": (sampled(data), True),
        "unanswerable": (impossible, True),
        "simple": ([*simple_mistakes(data), *small_mistakes(cache / "graphs")[::3]], False),
        "not empty": (_quick(not_empty(data)), True),
        "unasked": (_quick(sampled(data)[::_WITHOUT_QUESTION]), False),
        "unanswerable, unasked": (_quick(impossible[::_WITHOUT_QUESTION]), False),
    }
    return {kind: await runs(some, grounded, cache, has) for kind, (some, has) in kinds.items()}


def _quick(some: Sequence[Attempt]) -> list[Attempt]:
    """Those that are not on a building, where a query takes ten times as long."""
    return [each for each in some if each.set != "buildingqa"]


def small_mistakes(folder: Path) -> list[Attempt]:
    """The tests' small cases, but for those on named graphs. One with no fix is its own gold."""
    empty = (each for path in (REPORTED, LIKE, FURTHER) for each in read_mistakes(path))
    cases = [(each.graph, each.query, each.meant or each.query) for each in empty]
    cases += [(each.turtle, each.query, each.meant) for each in wrong_rows.alike()]
    found = []
    for text, query, meant in cases:
        path = folder / f"small.{hashlib.sha256(text.encode()).hexdigest()[:8]}.trig"
        path.write_text(text, encoding="utf-8")
        if not re.search(r"\b(GRAPH|FROM)\b", query):
            found.append(Attempt("small", "", path, "", meant, "", query, "empty"))
    return found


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
    """Diagnose each attempt, under costs fitted to the examples of other graphs, if any."""
    costs: dict[str, Weights] = {}

    async def run(graph: Graph, attempt: Attempt) -> Run:
        name = attempt.graph_name
        if not examples:
            costs[name] = weights()
        elif name not in costs:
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
    is_unanswerable = isinstance(attempt, Unanswerable)
    run = Run(attempt, Example(attempt.graph_name, attempt.gold, [], is_unanswerable))
    with _watched(run) as found:
        started = _cpu_seconds()
        try:
            diagnosis = await graph.diagnose_query(attempt.query, _TIMEOUT_S, question)
        except TrQueryError:
            return run
        run.cpu_seconds = _cpu_seconds() - started
    run.requests, run.offered = diagnosis.stats.requests, len(diagnosis.repairs)
    offered = {repair.sparql for repair in diagnosis.repairs}
    for each in found:
        text = print_query(each.trial.fix.query, diagnosis.prefixes)
        result = result_of(attempt, text)
        if isinstance(attempt, Unanswerable):  # The graph may hold the same facts in another way.
            run.recovers.append(_recovers(attempt, text))
        run.without_answers += text in offered and result in ("empty", "syntax")
        run.example.repairs.append((each.features, result == "right"))
        run.same.append(each.safety.keeps_question)
        run.reasons.append(each.trial.fix.reason)
        run.ceilings.append(each.ceiling)
        run.chances.append(each.trial.fix.chance)
    return run


def _recovers(attempt: Unanswerable, repair: str) -> bool:
    with suppress(Refused, RanAway):
        return gives(rows_of(attempt.graph, repair), gold_rows(attempt.original))
    return False


@contextmanager
def _watched(run: Run) -> Iterator[list[RankedFix]]:
    """Collect the ranked repairs, and count the longest chain of requests."""
    found: list[RankedFix] = []
    execute = EmbeddedSource.execute

    async def ranking(context: Context, search: Search) -> list[RankedFix]:
        ranked = await rank(context, search)
        found[:] = [each for each in ranked if not is_a_decoy(context, each)]
        return ranked

    async def executing(*arguments: Any) -> Any:
        depth = run.round_trips + 1
        try:
            return await execute(*arguments)
        finally:
            run.round_trips = max(run.round_trips, depth)

    with patch.object(linter, "rank", ranking), patch.object(EmbeddedSource, "execute", executing):
        yield found


def _cpu_seconds() -> float:
    spent = time.process_time()
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            spent += sum(child.cpu_times()[:4])
    return spent
