"""Trains models and reports their filtered test MRR over relation facts, and the time taken."""

import argparse
import tempfile
import time
from pathlib import Path

from benchmarks.datasets import Dataset, load_dataset
from trquery_embeddings import MODELS, Settings, evaluate, train


def measure(dataset: Dataset, settings: Settings) -> str:
    """One row of the table. Training sees neither the validation nor the test facts."""
    with tempfile.TemporaryDirectory() as folder:
        wall, cpu = time.perf_counter(), time.process_time()
        bundle = train(
            dataset.facts,
            Path(folder),
            settings,
            origin=dataset.origin,
            progress=False,
            ranker=False,
        )
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        result = evaluate(bundle, dataset.test, known=dataset.valid)
    info = bundle.info
    assert info.training is not None
    return (
        f"| {dataset.origin.source} | {info.model} | {info.norm} | {info.dim} "
        f"| {info.training.epochs} | {result.mrr:.3f} | {result.hits_at_1:.3f} "
        f"| {result.hits_at_10:.3f} | {wall:.0f} | {cpu:.0f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds a folder for each graph")
    parser.add_argument("--graphs", nargs="+", default=["codex-s", "codex-m"])
    parser.add_argument("--models", nargs="+", choices=list(MODELS), default=list(MODELS))
    parser.add_argument("--norm", type=int, default=2)
    parser.add_argument("--dim", type=int)
    parser.add_argument("--epochs", type=int)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    print("| graph | model | norm | dim | epochs | MRR | hits@1 | hits@10 | seconds | CPU s |")
    print("|---" * 10 + "|")
    for graph in args.graphs:
        dataset = load_dataset(args.data / graph)
        for model in args.models:
            settings = Settings(model, args.norm, args.dim, args.epochs, args.seed)
            print(measure(dataset, settings), flush=True)


if __name__ == "__main__":
    main()
