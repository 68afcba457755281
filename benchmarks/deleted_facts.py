"""The paper's test on people's queries: delete a fact so that a gold query goes empty, and rank.

    python -m benchmarks.deleted_facts --data DIR

A query is emptied by deleting what one of its patterns matches in its answers, if that is at most
three facts. It takes part once for a link, once for a type and once for a literal, where it can.
Each graph loses the facts of many queries at once, but none that another of them needs, and its
bundle is trained without them.
"""

import argparse
import gzip
import random
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

import anyio
import pyoxigraph as ox

from benchmarks.ranking import TIMEOUT_S
from tests.support.questions import by_graph, questions
from tests.support.ranking_cases import reciprocal_rank
from trquery_core import connect
from trquery_core.config import read_config
from trquery_core.errors import InputError
from trquery_core.fetching.outcome import outcome_of
from trquery_core.planning.candidates import plain_triple
from trquery_core.planning.relaxable import relaxable_of
from trquery_core.query.model import Row, Triple
from trquery_core.query.parse.parser import parse
from trquery_core.query.terms import RDF_TYPE, is_literal
from trquery_core.session import Session, open_session
from trquery_core.tools.near_search import NearSearch
from trquery_core.training import Budget, read_facts
from trquery_embeddings import Settings, train

_MOST_WITNESSES = 200
_MOST_DELETED = 3
_ROUNDS = 6
"""Copies of each graph. A query that clashes with those of one copy waits for the next."""


@dataclass(frozen=True)
class Emptied:
    query: str
    witnesses: list[Row]
    needs: frozenset[Triple]
    deleted: frozenset[Triple]
    sort: str


async def emptied(graph_file: Path, golds: Sequence[str], store: ox.Store) -> list[Emptied]:
    """The queries that a few deletions empty, each with such facts."""
    found, rng = [], random.Random(0)
    async with connect(graph_file, train=False) as graph:
        for gold in golds:
            try:
                branches = relaxable_of(parse(gold).query).branches
                exact = await graph.fetch_candidates(gold, max_missing=0, limit=_MOST_WITNESSES)
            except InputError:
                continue
            witnesses = [each.witness for each in exact.candidates]
            if len(branches) != 1 or not witnesses or not exact.complete:
                continue
            matched = [
                frozenset(t for w in witnesses if (t := plain_triple(pattern, w, RDF_TYPE)))
                for pattern in branches[0].patterns.values()
            ]
            needs = frozenset[Triple]().union(*matched)
            by_sort = {
                _sort_of(min(facts)): facts
                for facts in rng.sample(matched, len(matched))
                if 0 < len(facts) <= _MOST_DELETED and all(_holds(store, t) for t in facts)
            }
            found += (Emptied(gold, witnesses, needs, by_sort[s], s) for s in by_sort)
    return found


def _holds(store: ox.Store, fact: Triple) -> bool:
    is_named = not any(term.startswith("_:") for term in fact)
    return is_named and bool(store.query(f"ASK {{ {' '.join(fact)} }}"))


def rounds(cases: Sequence[Emptied]) -> list[list[Emptied]]:
    """Groups in which no query needs a fact that is deleted for another."""
    groups: list[list[Emptied]] = [[] for _ in range(_ROUNDS)]
    for case in cases:
        for group in groups:
            others = (each for each in group if each.deleted != case.deleted)
            if not any(each.deleted & case.needs or case.deleted & each.needs for each in others):
                group.append(case)
                break
    return [group for group in groups if group]


@dataclass(frozen=True)
class Found:
    """How one ranker did on one query."""

    ranker: str
    deleted: str
    rank: float
    """The reciprocal rank of the first true answer."""
    listed: bool
    """Whether a true answer is listed when `top_k` is left out."""


async def measure(store: ox.Store, cases: Sequence[Emptied], folder: Path) -> list[Found]:
    """Each ranker's results, on the graph without these queries' facts."""
    facts = " . ".join(" ".join(fact) for case in cases for fact in case.deleted)
    store.update(f"DELETE DATA {{ {facts} }}")
    store.dump(file := folder / "graph.nt", ox.RdfFormat.N_TRIPLES, from_graph=ox.DefaultGraph())
    cases = [case for case in cases if _keeps_its_terms(store, min(case.deleted))]
    store.update(f"INSERT DATA {{ {facts} }}")
    known, origin = await read_facts(
        read_config({"source": file}), Budget(folder, 0, 0), progress=False
    )
    train(known, folder / "bundle", Settings(), origin=origin, progress=False)
    found = []
    async with open_session(read_config({"source": file, "embeddings": folder / "bundle"})) as s:
        found += [await _find(s, case, ranker) for case in cases for ranker in ("auto", "paper")]
    async with open_session(read_config({"source": file, "train": False})) as s:
        found += [await _find(s, case, "no-bundle") for case in cases]
    return found


def _keeps_its_terms(store: ox.Store, fact: Triple) -> bool:
    """Whether its predicate, or its class, is still in use. If not, the query is just mistaken."""
    return _holds(store, ("?s", fact[1], fact[2] if fact[1] == RDF_TYPE else "?o"))


async def _find(session: Session, case: Emptied, ranker: str) -> Found:
    """The search for near-answers that `recommend` makes, without its search for repairs."""
    call, parsed = await session.begin_query(case.query, TIMEOUT_S, "wanted", None)
    search = NearSearch(call, parsed.query, scoring="paper" if ranker == "paper" else "auto")
    guesses = await search.guesses(await outcome_of(call, parsed.query, 1))
    right = [each.candidate.witness in case.witnesses for each in guesses.ranked]
    rank = reciprocal_rank([each.score.value for each in guesses.ranked], right)
    listed = any(each.candidate.witness in case.witnesses for each in guesses.plausible[:10])
    return Found(ranker, case.sort, rank, listed)


def _sort_of(fact: Triple) -> str:
    return "a literal" if is_literal(fact[2]) else "a type" if fact[1] == RDF_TYPE else "a link"


def report(found: Sequence[Found]) -> None:
    print("| ranker | deleted | queries | MRR | in the first three | of those, plausible |")
    for ranker, sort in product(("auto", "no-bundle", "paper"), ("a link", "a type", "a literal")):
        if some := [each for each in found if (each.ranker, each.deleted) == (ranker, sort)]:
            first = [each.listed for each in some if each.rank >= 1 / 3]
            mrr = fmean(each.rank for each in some)
            print(f"| {ranker} | {sort} | {len(some)} | {mrr:.2f} | {len(first)} | {sum(first)} |")


async def run(data: Path, tuning: bool, largest: int) -> None:
    found: list[Found] = []
    for graph_file, asked in by_graph(q for q in questions(data) if q.is_tuning == tuning).items():
        store = ox.Store()
        store.load(gzip.decompress(graph_file.read_bytes()), ox.RdfFormat.TURTLE)
        if len(store) > largest:
            continue
        cases = await emptied(graph_file, list(dict.fromkeys(q.gold for q in asked)), store)
        for group in rounds(cases):
            with TemporaryDirectory() as folder:
                found += await measure(store, group, Path(folder))
        print(f"{asked[0].graph_name}: {sum(map(len, rounds(cases)))} queries", flush=True)
    report(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--tuning", action="store_true", help="use the tuning graphs instead")
    parser.add_argument("--largest", type=int, default=10**9, help="skip graphs of more triples")
    args = parser.parse_args()
    anyio.run(run, args.data, args.tuning, args.largest)


if __name__ == "__main__":
    main()
