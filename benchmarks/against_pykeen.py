"""CPU time that TransE needs to reach a validation MRR, here and in PyKEEN.

PyKEEN runs on one thread, which costs it the least CPU time; our two threads both count.
Both are scored after every epoch by the same code, and scoring is not timed. Needs `pykeen`.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from pykeen.losses import CrossEntropyLoss
from pykeen.models import TransE
from pykeen.training import SLCWATrainingLoop
from pykeen.triples import CoreTriplesFactory
from threadpoolctl import threadpool_limits

from benchmarks.datasets import Dataset, load_dataset
from trquery_embeddings import MODELS, Facts, Settings, Vectors
from trquery_embeddings.evaluation import filtered_ranks
from trquery_embeddings.training.batches import Batches
from trquery_embeddings.training.trainer import Trainer
from trquery_embeddings.vectors import Weights

MOST_EPOCHS = 50
DIM = 128


def our_epochs(facts: Facts, seed: int) -> Iterator[Weights]:
    """The default recipe's weights after each epoch."""
    triples, rng = facts.relation_triples(), np.random.default_rng(seed)
    recipe = Settings(dim=DIM).recipe(triples)
    model = MODELS["transe"](DIM, 2)
    trainer = Trainer.start(model, recipe, len(facts.entities), len(facts.relations), seed)
    batches = Batches(triples, recipe)
    for _ in range(MOST_EPOCHS):
        trainer.run_epoch(batches, rng)
        yield trainer.weights


def pykeen_epochs(facts: Facts, seed: int, negatives: int, batch: int) -> Iterator[Weights]:
    """PyKEEN's weights after each epoch. It numbers inverse relations as we do."""
    triples = facts.relation_triples().astype(np.int64)
    entities, ends = np.unique(triples[:, ::2], return_inverse=True)
    triples[:, ::2] = ends  # classes are not trained, so they must not be drawn as negatives
    factory = CoreTriplesFactory.create(
        torch.from_numpy(triples), len(entities), len(facts.relations), create_inverse_triples=True
    )
    model = TransE(
        triples_factory=factory,
        embedding_dim=DIM,
        scoring_fct_norm=2,
        entity_constrainer=None,
        loss=CrossEntropyLoss(),
        random_seed=seed,
    )
    loop = SLCWATrainingLoop(
        model=model,
        triples_factory=factory,
        optimizer=torch.optim.Adagrad(model.parameters(), lr=0.2),
        negative_sampler_kwargs={"num_negs_per_pos": negatives},
        automatic_memory_optimization=False,
    )
    for epoch in range(1, MOST_EPOCHS + 1):
        loop.train(factory, epoch, batch_size=batch, continue_training=True, use_tqdm=False)
        rows = np.zeros((len(facts.entities), DIM), np.float32)
        rows[entities] = model.entity_representations[0]().detach().numpy()
        relations = model.relation_representations[0]().detach().numpy()
        yield Weights(rows, relations, np.empty((len(relations), 0), np.float32))


def seconds_to_reach(target: float, name: str, epochs: Iterator[Weights], data: Dataset) -> float:
    """CPU seconds spent in `epochs` until the target; infinite if they never reach it."""
    facts, spent = data.facts, 0.0
    valid, test = facts.ids(data.valid), facts.ids(data.test)
    started = time.process_time()
    for epoch, weights in enumerate(epochs, 1):
        spent += time.process_time() - started
        vectors = Vectors.trained_on(MODELS["transe"](DIM, 2), weights, facts)
        ranks = filtered_ranks(vectors, facts, valid, test, np.flatnonzero(vectors.known_entities))
        mrr = np.mean(1 / ranks)
        print(f"{name}: epoch {epoch}, {spent:.1f} CPU s, validation MRR {mrr:.3f}", flush=True)
        if mrr >= target:
            return spent
        started = time.process_time()
    return float("inf")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds a folder for each graph")
    parser.add_argument("--graph", default="codex-s")
    parser.add_argument("--target", type=float, default=0.335)
    parser.add_argument("--negatives", type=int, default=32, help="PyKEEN's, for each fact")
    parser.add_argument("--batch", type=int, default=512, help="PyKEEN's")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    data = load_dataset(args.data / args.graph)
    torch.set_num_threads(1)
    with threadpool_limits(1):
        ours = seconds_to_reach(args.target, "trquery", our_epochs(data.facts, args.seed), data)
        epochs = pykeen_epochs(data.facts, args.seed, args.negatives, args.batch)
        theirs = seconds_to_reach(args.target, "PyKEEN", epochs, data)
    print(f"PyKEEN took {theirs / ours:.1f} times as long: {theirs:.1f} CPU s against {ours:.1f}")


if __name__ == "__main__":
    main()
