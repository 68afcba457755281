"""How often a repair gives the rows that were meant, and what a diagnosis costs.

python -m benchmarks.repairs --data DIR [--only NAME] [--seed N] [--each N] [--embeddings DIR]

DIR holds `ck25/` and `db100k/`. Every repair is also run, as printed, on a bare pyoxigraph store.
"""

import argparse
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import anyio
import pyoxigraph as ox

from benchmarks.spoiling import Spoiler, keep_only_narrowest_types, spoiled_queries
from tests.support.repair_scores import (
    BareEngine,
    Score,
    logged_mistakes,
    own_mistakes,
    recovered,
    score,
)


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


def report(title: str, scores: Sequence[Score]) -> None:
    groups = defaultdict(list)
    for each in scores:
        groups[each.mistake.group].append(each)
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
