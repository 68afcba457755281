"""Whether `missing_fact` tells true facts from false ones, and real gaps from empty lookups.

    python -m benchmarks.plausibility --data DIR/codex-s --embeddings BUNDLE

The graph is behind an endpoint, and each query goes through `run_query`. Without `--embeddings`
there is no bundle. `valid-false.nt.gz` is only ever read here, to measure.
"""

import argparse
import random
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean, median

import anyio

from benchmarks.datasets import read_triples
from benchmarks.emptied_queries import TYPE_PREDICATES
from benchmarks.endpoints import add_endpoint_flag, serving
from benchmarks.ranking import TIMEOUT_S
from trquery_core import Graph, connect
from trquery_embeddings import Triple

Slot = tuple[str, str]


def lookups(
    graph: Sequence[Triple], held_out: Sequence[Triple], count: int, rng: random.Random
) -> dict[str, list[Slot]]:
    """Subjects and predicates with no fact in the graph: real gaps, and two sets of others.

    The subject of another has no such held-out fact either, and shares a type with one that has.
    """
    holders, types, members = defaultdict(list), defaultdict(list), defaultdict(list)
    for s, p, o in graph:
        if p in TYPE_PREDICATES:
            types[s].append(o)
            members[o].append(s)
        else:
            holders[p].append(s)
    filled, true = ({fact[:2] for fact in each} for each in (graph, held_out))
    gaps = sorted(true - filled)

    def others(models: Sequence[Slot]) -> list[Slot]:
        alike = ((rng.choice(members[rng.choice(types[s])]), p) for s, p in models if types[s])
        return [slot for slot in dict.fromkeys(alike) if slot not in filled and slot not in true]

    predicates = rng.choices(sorted(holders), k=10 * count)
    return {
        "real gaps": rng.sample(gaps, min(count, len(gaps))),
        "others, any predicate": others([(rng.choice(holders[p]), p) for p in predicates])[:count],
        "others, the gaps' predicates": others(rng.choices(gaps, k=10 * count))[:count],
    }


async def share_missing(graph: Graph, name: str, queries: Sequence[str]) -> float:
    results = [await graph.run_query(query, timeout_s=TIMEOUT_S) for query in queries]
    share = fmean(result.verdict == "missing_fact" for result in results)
    requests = median(result.stats.requests for result in results)
    print(f"{name} ({len(queries)}): {share:.1%} missing_fact; {requests:.0f} requests", flush=True)
    return share


async def run(url: str, args: argparse.Namespace) -> None:
    rng = random.Random(0)
    facts, valid, test, false = (
        read_triples(args.data / f"{name}.nt.gz")
        for name in ("graph", "valid", "test", "valid-false")
    )
    async with connect(url, embeddings=args.embeddings, train=False) as graph:
        if "facts" in args.tests:
            true, wrong = [
                await share_missing(
                    graph, name, [f"ASK {{ {' '.join(f)} }}" for f in rng.sample(some, args.count)]
                )
                for name, some in (("true facts", valid), ("false facts", false))
            ]
            print(f"accuracy: {(true + 1 - wrong) / 2:.3f}")
        if "lookups" in args.tests:
            for name, slots in lookups(facts, [*valid, *test], args.count, rng).items():
                await share_missing(graph, name, [f"SELECT * {{ {s} {p} ?o }}" for s, p in slots])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="one data set's folder")
    parser.add_argument("--embeddings", type=Path)
    parser.add_argument("--count", type=int, default=500, help="queries in each set")
    parser.add_argument("--tests", nargs="+", default=("facts", "lookups"))
    add_endpoint_flag(parser)
    args = parser.parse_args()
    with serving(args.on, [args.data / "graph.nt.gz"]) as url:
        anyio.run(run, url, args)


if __name__ == "__main__":
    main()
