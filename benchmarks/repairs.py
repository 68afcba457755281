"""How often a repair gives the rows that were meant, and what a diagnosis costs.

python -m benchmarks.repairs --data DIR [--only NAME] [--seed N] [--each N] [--embeddings DIR]

DIR holds `ck25/` and `db100k/`. Every repair is also run, as printed, on a bare pyoxigraph store.
"""

import argparse
import gzip
import json
import re
import time
import tomllib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import anyio
import pyoxigraph as ox

from benchmarks.spoiling import Mistake, Spoiler, keep_only_narrowest_types, spoiled_queries
from trquery_core import connect

OWN_MISTAKES = Path(__file__).parents[1] / "tests" / "repair" / "company_mistakes.toml"
_SLICE = re.compile(r"\b(LIMIT|OFFSET)\s+\d+", re.IGNORECASE)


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
        result = self.store.query(_SLICE.sub("", query), prefixes=self._prefixes)
        if isinstance(result, ox.QueryBoolean):
            return {("true",)} if result else set()
        return {tuple(map(str, row)) for row in result}

    def answers(self, query: str) -> bool:
        """Whether the query, exactly as given, has a row that is more than a count of nothing."""
        result = self.store.query(query)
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


async def score_spoiled(path: Path, seed: int, each: int, bundle: Path | None) -> list[Score]:
    """Every cause on the graph as it is, and the subclass cause on a copy with fewer types."""
    engine = BareEngine(path)
    scores = await score(path, engine, spoiled_queries(engine.store, seed, each), bundle)
    keep_only_narrowest_types(engine.store)
    with TemporaryDirectory() as folder:
        copy = Path(folder, "narrowest.nt")
        engine.store.dump(copy, ox.RdfFormat.N_TRIPLES, from_graph=ox.DefaultGraph())
        mistakes = spoiled_queries(engine.store, seed, each, [Spoiler.subclass])
        return scores + await score(copy, engine, mistakes)


def recovered(scores: Iterable[Score], within: int) -> float:
    """The share of the queries with a known meaning that one of the first repairs recovers."""
    places = [score.place for score in scores if score.mistake.meant]
    return sum(place is not None and place <= within for place in places) / len(places)


def report(title: str, scores: Sequence[Score]) -> None:
    groups = defaultdict(list)
    for score in scores:
        groups[score.mistake.group].append(score)
    print(f"\n## {title}\n")
    print("| queries | n | first | in three | as the same question | misleads | requests | ms |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    for name, group in [*groups.items(), *[("all", scores)] * (len(groups) > 1)]:
        known = [score for score in group if score.mistake.meant]
        print(
            f"| {name} | {len(known)} | {recovered(known, 1):.0%} | {recovered(known, 3):.0%} "
            f"| {sum(score.keeps_question for score in known) / len(known):.0%} "
            f"| {sum(score.misleads for score in known)} "
            f"| {median(score.requests for score in group):g} "
            f"| {median(score.seconds for score in group) * 1000:.0f} |"
        )
    offered, failed = sum(s.repairs for s in scores), sum(s.failed_repairs for s in scores)
    print(f"\n{offered - failed} of {offered} repairs have answers on the bare engine.")
    print(f"The most requests: {max(score.requests for score in scores)}.")


async def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--only", choices=("ck25", "db100k"))
    parser.add_argument("--seed", type=int, default=2, help="seed 1 was used for tuning")
    parser.add_argument("--each", type=int, default=20, help="spoiled queries for each cause")
    parser.add_argument("--embeddings", type=Path, help="a bundle for DB100K")
    options = parser.parse_args()
    if options.only != "db100k":
        path = options.data / "ck25" / "graph.ttl"
        engine = BareEngine(path)
        report("CK25, logged queries", await score(path, engine, logged_mistakes(options.data)))
        report("CK25, model-written mistakes", await score(path, engine, own_mistakes()))
    if options.only != "ck25":
        path = options.data / "db100k" / "graph.nt.gz"
        scores = await score_spoiled(path, options.seed, options.each, options.embeddings)
        report(f"DB100K, spoiled with seed {options.seed}", scores)


if __name__ == "__main__":
    anyio.run(main)
