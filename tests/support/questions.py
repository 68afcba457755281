"""Questions with gold queries, the queries that LLM systems wrote for them, and which are right."""

import atexit
import gzip
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, Literal, TypeVar

from tests.support.bare_rows import BareRows, RanAway, Refused, Rows

Result = Literal["right", "wrong", "empty", "syntax"]

SETS = ("spider", "text2sparql", "buildingqa", "insurance")
TUNING = frozenset(
    {
        *("spider/concert_singer", "spider/pets_1", "spider/orchestra", "spider/battle_death"),
        *("spider/world_1", "buildingqa/TUC_building", "text2sparql/graph"),
    }
)
"""The graphs that may be looked at while a rule is written. The others are reported apart."""

_NOTHING = (None, 0, "false")
_GOLD_SECONDS = 60

rows_of = BareRows()
"""`rows_of(graph, query)` gives a query's set of rows on a bare engine."""
atexit.register(rows_of.close)


@dataclass(frozen=True)
class Question:
    set: str
    id: str
    graph: Path
    question: str
    gold: str

    @property
    def graph_name(self) -> str:
        return f"{self.set}/{self.graph.name.split('.')[0]}"

    @property
    def is_tuning(self) -> bool:
        return self.graph_name in TUNING


@dataclass(frozen=True)
class Attempt(Question):
    """A question with the query that a system wrote for it. `id` is the question's."""

    model: str
    query: str
    outcome: Result
    """What the query gives on plain pyoxigraph, as the data set records it."""


Q = TypeVar("Q", bound=Question)


def questions(data: Path, sets: Iterable[str] = SETS) -> list[Question]:
    """The questions of some sets. `data` is the folder that holds `questions/`."""
    return [
        Question(name, row["id"], graph, row["question"], row["gold"])
        for name, graph, row in _records(data, sets, "questions")
    ]


def attempts(
    data: Path, sets: Iterable[str] = SETS, outcome: Result | None = None
) -> list[Attempt]:
    """The attempts of some sets: all, or those with one outcome."""
    own = ("question", "gold", "model", "query", "outcome")
    return [
        Attempt(name, row["question_id"], graph, *(row[key] for key in own))
        for name, graph, row in _records(data, sets, "attempts")
        if outcome in (None, row["outcome"])
    ]


def spread(items: list[Q], size: int) -> list[Q]:
    """That many of the items, at even steps, or all if they are fewer."""
    size = min(size, len(items))
    return [items[place * len(items) // size] for place in range(size)]


def by_graph(items: Iterable[Q]) -> dict[Path, list[Q]]:
    grouped = defaultdict(list)
    for item in items:
        grouped[item.graph].append(item)
    return dict(grouped)


def gold_rows(question: Question) -> Rows:
    return _gold_rows(question.graph, question.gold)


def result_of(question: Question, query: str) -> Result:
    """How a query does as an answer to the question. One that runs away is wrong."""
    try:
        rows = rows_of(question.graph, query)
    except Refused:
        return "syntax"
    except RanAway:
        return "wrong"
    if gives(rows, gold_rows(question)):
        return "right"
    return "empty" if is_empty(rows) else "wrong"


def is_empty(rows: Rows) -> bool:
    """Whether there are no rows, or only 0, false and unbound values."""
    return all(value in _NOTHING for row in rows for value in row)


def gives(rows: Rows, gold: Rows) -> bool:
    """Whether some choice of the rows' columns is the gold's set of rows."""
    if not gold or len(rows) < len(gold):
        return rows == gold
    columns = [set(column) for column in zip(*rows, strict=True)]
    choices = [
        [place for place, column in enumerate(columns) if column == wanted]
        for wanted in map(set, zip(*gold, strict=True))
    ]
    return any(
        {tuple(row[place] for place in choice) for row in rows} == gold
        for choice in product(*choices)
        if len(set(choice)) == len(choice)
    )


@cache
def _gold_rows(graph: Path, gold: str) -> Rows:
    return rows_of(graph, gold, _GOLD_SECONDS)


def _records(data: Path, sets: Iterable[str], kind: str) -> Iterator[tuple[str, Path, Any]]:
    for name in sets:
        path = data / "questions" / name / f"{kind}.jsonl.gz"
        if path.exists() or kind == "questions":
            for row in map(json.loads, gzip.decompress(path.read_bytes()).splitlines()):
                yield name, path.with_name(row["graph"]), row
