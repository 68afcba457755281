"""The paper's test on people's queries: delete a fact so that a gold query goes empty, and rank.

    python -m benchmarks.deleted_facts --data DIR

A query takes part if all of its witnesses share a fact. One such fact is drawn at random. Each
graph loses the facts of all its queries at once, but none that another of them needs, and its
bundle is trained without them.
"""

import argparse
import gzip
import random
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import anyio
import pyoxigraph as ox

from benchmarks.ranking import TIMEOUT_S, summary
from tests.support.questions import by_graph, questions
from tests.support.ranking_cases import reciprocal_rank
from trquery_core import connect
from trquery_core.config import read_config
from trquery_core.errors import InputError
from trquery_core.limits import MAX_TOP_K
from trquery_core.planning.candidates import plain_triple
from trquery_core.planning.relaxable import relaxable_of
from trquery_core.query.model import Row, Triple
from trquery_core.query.parse.parser import parse
from trquery_core.query.terms import RDF_TYPE, is_literal
from trquery_core.training import Budget, read_facts
from trquery_embeddings import Settings, train

_MOST_WITNESSES = 200
_ROUNDS = 3
"""Copies of each graph. A query that clashes with those of one copy waits for the next."""


@dataclass(frozen=True)
class Emptied:
    query: str
    witnesses: list[Row]
    needs: frozenset[Triple]
    deleted: Triple


async def emptied(graph_file: Path, golds: Sequence[str], store: ox.Store) -> list[Emptied]:
    """The queries that one deletion empties, each with such a fact."""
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
            patterns = branches[0].patterns.values()
            facts = [
                {t for p in patterns if (t := plain_triple(p, w, RDF_TYPE))} for w in witnesses
            ]
            shared = [t for t in sorted(set.intersection(*facts)) if _holds(store, t)]
            if shared:
                needs = frozenset(set.union(*facts))
                found.append(Emptied(gold, witnesses, needs, rng.choice(shared)))
    return found


def _holds(store: ox.Store, fact: Triple) -> bool:
    return bool(store.query(f"ASK {{ {' '.join(fact)} }}"))


def rounds(cases: Sequence[Emptied]) -> list[list[Emptied]]:
    """Groups in which no query needs a fact that is deleted for another."""
    groups: list[list[Emptied]] = [[] for _ in range(_ROUNDS)]
    for case in cases:
        for group in groups:
            others = (each for each in group if each.deleted != case.deleted)
            if not any(each.deleted in case.needs or case.deleted in each.needs for each in others):
                group.append(case)
                break
    return [group for group in groups if group]


async def measure(
    store: ox.Store, cases: Sequence[Emptied], folder: Path, ranks: dict[str, Any]
) -> None:
    """Add each ranker's reciprocal ranks, on the graph without these queries' facts."""
    facts = " . ".join(" ".join(case.deleted) for case in cases)
    store.update(f"DELETE DATA {{ {facts} }}")
    store.dump(file := folder / "graph.nt", ox.RdfFormat.N_TRIPLES, from_graph=ox.DefaultGraph())
    store.update(f"INSERT DATA {{ {facts} }}")
    known, origin = await read_facts(
        read_config({"source": file}), Budget(folder, 0, 0), progress=False
    )
    train(known, folder / "bundle", Settings(), origin=origin, progress=False)
    settings: dict[str, Any]
    for settings, rankers in (
        ({"embeddings": folder / "bundle"}, {"auto": "auto", "paper": "paper"}),
        ({"train": False}, {"no-bundle": "auto"}),
    ):
        async with connect(file, **settings) as graph:
            for case in cases:
                for ranker, scoring in rankers.items():
                    how: dict[str, Any] = {"scoring": scoring, "timeout_s": TIMEOUT_S}
                    result = await graph.recommend(case.query, top_k=MAX_TOP_K, **how)
                    guesses = [each for each in result.answers if not each.exact]
                    right = [each.witness in case.witnesses for each in guesses]
                    rank = reciprocal_rank([each.score for each in guesses], right)
                    for group in (_sort_of(case.deleted), "all"):
                        ranks[ranker][group].append(rank)


def _sort_of(fact: Triple) -> str:
    return "a literal" if is_literal(fact[2]) else "a type" if fact[1] == RDF_TYPE else "a link"


async def run(data: Path) -> None:
    ranks: dict[str, Any] = defaultdict(lambda: defaultdict(list))
    for graph_file, asked in by_graph(questions(data)).items():
        store = ox.Store()
        store.load(gzip.decompress(graph_file.read_bytes()), ox.RdfFormat.TURTLE)
        cases = await emptied(graph_file, list(dict.fromkeys(q.gold for q in asked)), store)
        for group in rounds(cases):
            with TemporaryDirectory() as folder:
                await measure(store, group, Path(folder), ranks)
        print(f"{asked[0].graph_name}: {sum(map(len, rounds(cases)))} queries", flush=True)
    for ranker, groups in ranks.items():
        print(f"{ranker}, by what was deleted\n{summary(groups)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True)
    anyio.run(run, parser.parse_args().data)


if __name__ == "__main__":
    main()
