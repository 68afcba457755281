"""Hides every type of a tenth of the typed entities, trains, and looks for them among the nearest.

An entity that has no vector counts as a miss.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.datasets import load_dataset
from trquery_embeddings import Facts, Settings, train
from trquery_embeddings.arrays import Ids


def choose_untyped(facts: Facts, seed: int) -> Ids:
    """The type facts of a random tenth of the typed entities, as (n, 3) ids."""
    triples = facts.triples()
    types = triples[facts.is_type(triples[:, 1])]
    typed = np.unique(types[:, 0])
    chosen = np.random.default_rng(seed).permutation(typed)[: len(typed) // 10]
    return types[np.isin(types[:, 0], chosen)]


def rarest_first(facts: Facts, hidden: Ids) -> dict[str, list[str]]:
    """Each entity's hidden classes, the one with the fewest members first."""
    sizes = facts.by_object.count(hidden[:, 2], hidden[:, 1])
    classes: dict[str, list[str]] = {}
    for entity, _, kind in hidden[np.argsort(sizes, kind="stable")].tolist():
        classes.setdefault(facts.entities[entity], []).append(facts.entities[kind])
    return classes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds a folder for each graph")
    parser.add_argument("--graph", default="db100k")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    dataset = load_dataset(args.data / args.graph)
    hidden = choose_untyped(dataset.facts, args.seed)
    truth = rarest_first(dataset.facts, hidden)
    with tempfile.TemporaryDirectory() as folder:
        visible, settings = dataset.facts.without(hidden), Settings(seed=args.seed)
        bundle = train(visible, Path(folder), settings, origin=dataset.origin, ranker=False)
        found = bundle.nearest_types(list(truth), 3)
    nearest = {entity: [kind for kind, _ in kinds] for entity, kinds in found.items()}
    rarest = sum(truth[entity][0] in kinds for entity, kinds in nearest.items())
    first = sum(kinds[0] in truth[entity] for entity, kinds in nearest.items())
    print(f"entities with hidden types: {len(truth):,}, of which {len(nearest):,} have a vector")
    print(f"rarest type among the three nearest: {rarest / len(truth):.1%}")
    print(f"nearest type is a true one: {first / len(truth):.1%}")


if __name__ == "__main__":
    main()
