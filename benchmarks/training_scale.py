"""Trains on generated graphs up to the size of the paper's DBpedia, and times the bundles.

Generated data says nothing about recall. `--recall BUNDLE` measures that on real vectors, with the
approximate index forced on: it has as many lists, and probes as many, at every size.
"""

import argparse
import resource
import statistics
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from trquery_embeddings import Bundle, Facts, FactsBuilder, Origin, Settings, train
from trquery_embeddings.arrays import Ids
from trquery_embeddings.manifest import write_manifest
from trquery_embeddings.search import LISTS, PROBES, write_inverted_files

ENTITIES, TRIPLES, RELATIONS = 6_000_000, 18_000_000, 600
SEARCHES = 200


def generate(entity_count: int, triple_count: int) -> Facts:
    """Every entity is a subject; objects and relations follow Zipf's law."""
    rng = np.random.default_rng(0)

    def skewed(among: int, size: int) -> Ids:
        return (np.power(among + 1.0, rng.random(size)) - 1).astype(np.int64)

    builder = FactsBuilder(None)
    for first in range(0, triple_count, 100_000):
        subjects = np.arange(first, min(first + 100_000, triple_count)) % entity_count
        others = skewed(RELATIONS, len(subjects)), skewed(entity_count, len(subjects))
        for subject, relation, object in np.stack([subjects, *others], axis=1).tolist():
            builder.add(
                f"<http://example.org/resource/{subject}>",
                f"<http://example.org/property/{relation}>",
                f"<http://example.org/resource/{object}>",
            )
    return builder.build()


def build(share: float, out: Path, ranker: bool) -> str:
    """Read the graph, train two epochs, index and write."""
    started = time.perf_counter()
    facts = generate(int(ENTITIES * share), int(TRIPLES * share))
    read, cpu = time.perf_counter(), time.process_time()
    train(facts, out, Settings(epochs=2), origin=Origin("generated"), ranker=ranker)
    wall, cpu = time.perf_counter() - read, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # Linux counts kilobytes
    return (
        f"| {len(facts.entities):,} | {len(facts):,} | {read - started:.0f} "
        f"| {wall:.0f} | {cpu:.0f} | {peak:.1f} "
    )


def search(path: Path) -> str:
    """Open the bundle and find the ten nearest entities, again and again."""
    started = time.perf_counter()
    bundle = Bundle.open(path)
    opened = time.perf_counter() - started
    times = []
    for entity in np.random.default_rng(0).integers(len(bundle.facts.entities), size=SEARCHES):
        started = time.perf_counter()
        bundle.similar(bundle.facts.entities[entity], 10)
        times.append(1000 * (time.perf_counter() - started))
    median, slow = statistics.median(times[1:]), statistics.quantiles(times[1:], n=20)[-1]
    return f"| {opened:.2f} | {times[0]:.0f} | {median:.1f} | {slow:.1f} |"


def recall(path: Path) -> float:
    """The share of each entity's ten nearest that the approximate index finds."""
    exact = Bundle.open(path)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        exact.facts.save(folder / "facts")
        exact.vectors.save(folder / "vectors")
        write_manifest(folder, exact.info)
        exact = Bundle.open(folder)  # with no index, even if the given bundle had one
        write_inverted_files(folder / "index", exact.vectors)
        approximate = Bundle.open(folder)
        ids = np.random.default_rng(0).permutation(np.flatnonzero(exact.vectors.known_entities))
        shares = []
        for term in (exact.facts.entities[entity] for entity in ids[:1000]):
            nearest, found = dict(exact.similar(term, 10)), dict(approximate.similar(term, 10))
            shares.append(len(nearest.keys() & found.keys()) / len(nearest))
    return statistics.mean(shares)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shares", type=float, nargs="+", default=[0.1, 1.0], help="of full size")
    parser.add_argument("--ranker", action="store_true", help="fit the ranker too")
    parser.add_argument("--recall", type=Path, metavar="BUNDLE")
    args = parser.parse_args()
    if args.recall:
        print(f"recall at 10, probing {PROBES} of {LISTS} lists: {recall(args.recall):.3f}")
        return
    print(
        "| entities | facts | read s | train s | train CPU s | peak GB "
        "| open s | first search ms | median ms | 95th percentile ms |"
    )
    print("|---" * 10 + "|")
    for share in args.shares:
        fresh = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
        with tempfile.TemporaryDirectory() as folder, fresh:
            built = fresh.submit(build, share, Path(folder), args.ranker).result()
            print(built + fresh.submit(search, Path(folder)).result(), flush=True)


if __name__ == "__main__":
    main()
