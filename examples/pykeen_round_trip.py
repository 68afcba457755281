"""Trains TransE in PyKEEN on exported triples, and writes vectors that TrQuery can import.

    trquery export --graph graph.nt.gz --out exchange
    python examples/pykeen_round_trip.py exchange
    trquery train --graph graph.nt.gz --vectors exchange --out bundle

This script needs PyKEEN and not TrQuery, so it can run on another machine. It uses a GPU if there
is one.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import torch
from pykeen.losses import CrossEntropyLoss
from pykeen.models import TransE
from pykeen.training import SLCWATrainingLoop
from pykeen.triples import TriplesFactory
from pykeen.utils import resolve_device


def read_triples(folder: Path) -> TriplesFactory:
    with (folder / "triples.tsv").open(encoding="utf-8") as lines:
        triples = np.array([line.removesuffix("\n").split("\t") for line in lines])
    return TriplesFactory.from_labeled_triples(
        triples, create_inverse_triples=True, filter_out_candidate_inverse_relations=False
    )


def fit(triples: TriplesFactory, dim: int, epochs: int) -> TransE:
    model = TransE(
        triples_factory=triples,
        embedding_dim=dim,
        scoring_fct_norm=2,
        entity_constrainer=None,
        loss=CrossEntropyLoss(),
        random_seed=0,
    ).to(resolve_device())
    SLCWATrainingLoop(
        model=model,
        triples_factory=triples,
        optimizer=torch.optim.Adagrad(model.parameters(), lr=0.2),
        negative_sampler_kwargs={"num_negs_per_pos": 32},
    ).train(triples, epochs, batch_size=512)
    return model


def write_vectors(folder: Path, triples: TriplesFactory, model: TransE) -> None:
    for kind, ids in ("entities", triples.entity_to_id), ("relations", triples.relation_to_id):
        names = "".join(f"{name}\n" for name in sorted(ids, key=ids.__getitem__))
        (folder / f"{kind}.txt").write_text(names, encoding="utf-8")
    entities = model.entity_representations[0]().detach().cpu().numpy()
    relations = model.relation_representations[0]().detach().cpu().numpy()
    np.save(folder / "entities.npy", entities)
    # PyKEEN keeps relation r in row 2r, and its inverse in row 2r + 1.
    np.save(folder / "relations.npy", relations[0::2])
    np.save(folder / "inverse_relations.npy", relations[1::2])
    described = {"model": "transe", "dim": entities.shape[1], "norm": 2}
    (folder / "model.json").write_text(json.dumps(described), encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description="Train TransE in PyKEEN on an exported graph.")
    parser.add_argument("folder", type=Path, help="holds triples.tsv, and receives the vectors")
    parser.add_argument("--dim", type=int, default=128)
    parser.add_argument("--epochs", type=int, default=10)
    args = parser.parse_args()
    triples = read_triples(args.folder)
    write_vectors(args.folder, triples, fit(triples, args.dim, args.epochs))


if __name__ == "__main__":
    main()
