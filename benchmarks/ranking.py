"""How high `recommend` ranks the true answers of emptied queries.

    python -m benchmarks.ranking --graph DIR/codex-m/graph.nt.gz --embeddings BUNDLE \
        --queries any-test.jsonl.gz

`benchmarks.emptied_queries --any-pattern` writes the queries. The graph is behind an endpoint.
The figure is the mean reciprocal rank of the first true answer among the best 100. Tied answers
count as if shuffled.
"""

import argparse
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean, median, stdev
from typing import Any

import anyio

from benchmarks.datasets import read_triples
from benchmarks.emptied_queries import FOUR_SHAPES, TYPE_PREDICATES
from benchmarks.endpoints import add_endpoint_flag, serving
from tests.support.ranking_cases import Case, read_cases, reciprocal_rank
from trquery_core import connect
from trquery_core.fetching.near_answers import Relaxation
from trquery_core.fetching.outcome import Outcome
from trquery_core.graph import Graph
from trquery_core.limits import MAX_RESULT_ROWS, MAX_TOP_K
from trquery_core.ranking.choose import Scoring
from trquery_core.tools.near_search import Guesses, NearSearch

RANKERS = ("auto", "paper", "no-bundle", "edit-distance")
TIMEOUT_S = 120


def groups_of(case: Case, types_lacking: bool = False) -> list[str]:
    """The columns of the table that a query counts in."""
    groups = [case.shape, *(["four shapes"] if case.shape in FOUR_SHAPES else [])]
    return [*groups, *(["missing type"] if types_lacking else [])]


def summary(ranks: Mapping[str, Sequence[float]]) -> str:
    """Each group's mean, with its standard error and its number of queries."""
    return "\n".join(
        f"  {group:13} {fmean(values):.3f} ± {stdev(values) / math.sqrt(len(values)):.3f}"
        f"  ({len(values)})"
        for group, values in ranks.items()
        if len(values) > 1
    )


@dataclass(frozen=True)
class Ranked:
    """One query's answers, best first."""

    scores: list[float]
    right: list[bool]
    requests: int


async def _rank(graph: Graph, case: Case, ranker: str, args: argparse.Namespace) -> Ranked:
    how: dict[str, Any] = {"max_missing": args.max_missing, "timeout_s": TIMEOUT_S}
    if ranker == "edit-distance":
        fetched = await graph.fetch_candidates(case.query, limit=MAX_RESULT_ROWS, **how)
        scores = [-float(len(each.missing)) for each in fetched.candidates]
        right = [each.witness in case.answers for each in fetched.candidates]
        return Ranked(scores, right, fetched.stats.requests)
    scoring: Scoring = "paper" if ranker == "paper" else "auto"
    if args.search_only:
        return ranked_of(case, *await search(graph, case, scoring, args.max_missing))
    result = await graph.recommend(case.query, top_k=MAX_TOP_K, scoring=scoring, **how)
    scores = [each.score for each in result.answers]
    right = [each.witness in case.answers for each in result.answers]
    return Ranked(scores, right, result.stats.requests)


async def search(
    graph: Graph, case: Case, scoring: Scoring = "auto", max_missing: int = 1
) -> tuple[Guesses, int]:
    """What `recommend` ranks, without its repairs, labels and evidence; and the requests sent."""
    call, parsed = await graph._begin(case.query, None, TIMEOUT_S, "wanted", None)
    how = replace(Relaxation.usual(scoring), max_missing=max_missing)
    guesses = await NearSearch(call, parsed.query, how, scoring, listed=1).guesses(
        Outcome(empty=True)
    )
    return guesses, call.record.requests


def ranked_of(case: Case, guesses: Guesses, requests: int) -> Ranked:
    return Ranked(
        [each.score.value for each in guesses.ranked],
        [each.candidate.witness in case.answers for each in guesses.ranked],
        requests,
    )


def _lacks_a_type(case: Case, types: set[tuple[str, ...]]) -> bool:
    """Whether some true answer needs a type fact that was held out."""
    body = case.query[case.query.index("{") + 1 : case.query.rindex("}")].split()
    patterns = [body[at : at + 3] for at in range(0, len(body), 4)]
    return any(
        (row.get(s[1:], s), p, o) not in types
        for s, p, o in patterns
        if p in TYPE_PREDICATES
        for row in case.answers
    )


async def run(url: str, args: argparse.Namespace, cases: Sequence[Case]) -> None:
    types: set[tuple[str, ...]] = {t for t in read_triples(args.graph) if t[1] in TYPE_PREDICATES}
    for ranker in args.rankers:
        bundle: dict[str, Any] = (
            {"train": False} if ranker == "no-bundle" else {"embeddings": args.embeddings}
        )
        ranks, found = defaultdict(list), []
        async with connect(url, **bundle) as graph:
            for case in cases:
                found.append(ranked := await _rank(graph, case, ranker, args))
                for group in groups_of(case, _lacks_a_type(case, types)):
                    ranks[group].append(reciprocal_rank(ranked.scores, ranked.right))
        requests = median(each.requests for each in found)
        print(f"{ranker}, in a median of {requests:.0f} requests\n{summary(ranks)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--graph", type=Path, required=True)
    parser.add_argument("--embeddings", type=Path, help="for every ranker but no-bundle")
    parser.add_argument("--queries", type=Path, required=True)
    parser.add_argument("--rankers", nargs="+", choices=RANKERS, default=RANKERS)
    parser.add_argument("--shapes", nargs="+", help="by default, all")
    parser.add_argument("--max-missing", type=int, default=1)
    parser.add_argument("--every", type=int, default=1, help="run only every nth query")
    parser.add_argument("--search-only", action="store_true", help="skip repairs and evidence")
    add_endpoint_flag(parser)
    args = parser.parse_args()
    cases = [c for c in read_cases(args.queries) if not args.shapes or c.shape in args.shapes]
    with serving(args.on, [args.graph]) as url:
        anyio.run(run, url, args, cases[:: args.every])


if __name__ == "__main__":
    main()
