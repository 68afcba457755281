"""Trains on generated graphs up to the size of the paper's DBpedia, and times the bundles.

Generated data says nothing about recall. `--recall BUNDLE` measures that on real vectors, with the
approximate index forced on: it has as many lists, and probes as many, at every size.
"""

import argparse
import resource
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

import numpy as np

from trquery_embeddings import Bundle, Facts, FactsBuilder, Origin, Settings, train
from trquery_embeddings.arrays import Ids
from trquery_embeddings.manifest import write_manifest
from trquery_embeddings.nearest import LISTS, PROBES, write_inverted_files

ENTITIES, TRIPLES, RELATIONS = 6_000_000, 18_000_000, 600
SEARCHES = 200

_Result = TypeVar("_Result")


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


def timed(work: Callable[[], _Result]) -> tuple[_Result, float, float]:
    """The result, the seconds that passed, and the CPU seconds used."""
    wall, cpu = time.perf_counter(), time.process_time()
    return work(), time.perf_counter() - wall, time.process_time() - cpu


def build(share: float, out: Path) -> list[str]:
    """Read the graph; then train one epoch, index and write."""
    facts, *reading = timed(partial(generate, int(ENTITIES * share), int(TRIPLES * share)))
    settings, origin = Settings(epochs=1), Origin("generated")
    _, *training = timed(partial(train, facts, out, settings, origin=origin, ranker=False))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9  # Linux counts KiB
    return [
        f"{len(facts.entities):,} entities, {len(facts):,} facts",
        "read: {:.0f} s, {:.0f} CPU s".format(*reading),
        "one epoch, the index and writing: {:.0f} s, {:.0f} CPU s".format(*training),
        f"peak memory: {peak:.1f} GB",
    ]


def search(path: Path) -> list[str]:
    """Open the bundle and find the ten nearest entities, again and again."""
    bundle, *opening = timed(partial(Bundle.open, path))
    names = bundle.facts.entities
    terms = [names[id] for id in np.random.default_rng(0).integers(len(names), size=SEARCHES)]
    times = 1000 * np.array([timed(partial(bundle.similar, term, 10))[1:] for term in terms])
    return [
        "open: {:.2f} s, {:.2f} CPU s".format(*opening),
        "first search, which imports FAISS: {:.0f} ms, {:.0f} CPU ms".format(*times[0]),
        "median search: {:.1f} ms, {:.1f} CPU ms".format(*np.median(times[1:], axis=0)),
        "95th percentile: {:.1f} ms, {:.1f} CPU ms".format(*np.percentile(times[1:], 95, axis=0)),
    ]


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
    parser.add_argument("--recall", type=Path, metavar="BUNDLE")
    args = parser.parse_args()
    if args.recall:
        print(f"recall at 10, probing {PROBES} of {LISTS} lists: {recall(args.recall):.3f}")
        return
    for share in args.shares:
        fresh = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
        with tempfile.TemporaryDirectory() as folder, fresh:
            for step in partial(build, share), search:
                print(*fresh.submit(step, Path(folder)).result(), sep="\n", flush=True)


if __name__ == "__main__":
    main()
