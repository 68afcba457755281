"""Mistaken queries, and how their repairs do on a bare engine."""

import gzip
import json
import re
import time
import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pyoxigraph as ox

from tests.support.no_service import harmless
from trquery_core import connect

OWN_MISTAKES = Path(__file__).parents[1] / "lint" / "company_mistakes.toml"
_SLICE = re.compile(r"\b(LIMIT|OFFSET)\s+\d+", re.IGNORECASE)


@dataclass(frozen=True)
class Mistake:
    """A query that is empty by mistake, and what was meant, if that is known."""

    group: str
    query: str
    meant: str | None


@dataclass(frozen=True)
class Score:
    """How the diagnosis of one mistaken query went."""

    mistake: Mistake
    place: int | None
    """The place, from 1, of the first repair that gives the rows that were meant."""
    keeps_question: bool
    """Whether that repair was offered as the same question."""
    misleads: bool
    """Whether the first repair was offered as the same question, and gives other rows."""
    repairs: int
    failed_repairs: int
    requests: int
    seconds: float


class BareEngine:
    """A pyoxigraph store that TrQuery has not touched."""

    def __init__(self, path: Path) -> None:
        self.store = ox.Store()
        is_turtle = path.suffix == ".ttl"
        data = path.read_bytes() if is_turtle else gzip.decompress(path.read_bytes())
        quads = ox.parse(data, ox.RdfFormat.TURTLE if is_turtle else ox.RdfFormat.N_TRIPLES)
        self.store.bulk_extend(quads)
        self._prefixes = quads.prefixes

    def rows(self, query: str) -> set[tuple[str, ...]]:
        """All of a query's rows, LIMIT and OFFSET aside. It may lean on the file's prefixes."""
        result = self.store.query(_SLICE.sub("", harmless(query)), prefixes=self._prefixes)
        if isinstance(result, ox.QueryBoolean):
            return {("true",)} if result else set()
        return {tuple(map(str, row)) for row in result}

    def answers(self, query: str) -> bool:
        """Whether the query, exactly as given, has a row that is more than a count of nothing."""
        result = self.store.query(harmless(query))
        if isinstance(result, ox.QueryBoolean):
            return bool(result)
        return any(term not in (None, ox.Literal(0)) for row in result for term in row)


def logged_mistakes(data: Path) -> list[Mistake]:
    """CK25's logged queries. Part B has those whose question's id is a multiple of three."""
    lines = (data / "ck25" / "empty-queries.jsonl").read_text(encoding="utf-8").splitlines()
    return [
        Mistake("part A" if row["question_id"] % 3 else "part B", row["query"], row["meant"])
        for row in map(json.loads, lines)
    ]


def own_mistakes(path: Path = OWN_MISTAKES) -> list[Mistake]:
    """Model-written mistakes on the CK25 graph."""
    found = []
    for case in tomllib.loads(path.read_text(encoding="utf-8"))["case"]:
        meant = case["query"]
        for old, new in case["fix"]:
            meant = meant.replace(old, new)
        found.append(Mistake("model-written", case["query"], meant))
    return found


async def score(
    path: Path, engine: BareEngine, mistakes: Sequence[Mistake], bundle: Path | None = None
) -> list[Score]:
    """Diagnose each query, once the term index is built. Nothing is trained."""
    scores = []
    async with connect(path, train=False, embeddings=bundle) as graph:
        await graph.search_terms("warm", timeout_s=600)
        for mistake in mistakes:
            started = time.perf_counter()
            diagnosis = await graph.diagnose_query(mistake.query)
            seconds, repairs = time.perf_counter() - started, diagnosis.repairs
            meant = engine.rows(mistake.meant) if mistake.meant else None
            right = (
                n for n, r in enumerate(repairs[:3]) if meant and engine.rows(r.sparql) == meant
            )
            at = next(right, None)
            scores.append(
                Score(
                    mistake,
                    place=None if at is None else at + 1,
                    keeps_question=at is not None and not repairs[at].changes_question,
                    misleads=bool(meant and repairs)
                    and at != 0
                    and not repairs[0].changes_question,
                    repairs=len(repairs),
                    failed_repairs=sum(not engine.answers(repair.sparql) for repair in repairs),
                    requests=diagnosis.stats.requests,
                    seconds=seconds,
                )
            )
    return scores


def recovered(scores: Iterable[Score], within: int) -> float:
    """The share of the queries with a known meaning that one of the first repairs recovers."""
    places = [score.place for score in scores if score.mistake.meant]
    return sum(place is not None and place <= within for place in places) / len(places)
