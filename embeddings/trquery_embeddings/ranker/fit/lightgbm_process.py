"""The only module that loads LightGBM. It runs as a process of its own, which never loads FAISS.

It reads a pickled dataset and seed on its standard input, and writes the trees as text.
"""

import pickle
import sys
from collections.abc import Callable
from contextlib import redirect_stdout

import numpy as np

from trquery_embeddings.arrays import Floats
from trquery_embeddings.ranker.fit.dataset import Dataset
from trquery_embeddings.ranker.models import init_score

_POINTWISE_WEIGHT = 0.3
_ROUNDS = 200


def _boost(dataset: Dataset, seed: int, after_round: Callable[[object], None]) -> str:
    import lightgbm

    table = lightgbm.Dataset(
        np.stack(list(dataset.columns.values()), axis=1),
        dataset.right,
        init_score=init_score(dataset.columns),
        feature_name=list(dataset.columns),
    )
    settings = {
        "objective": _objective(dataset),
        "learning_rate": 0.1,
        "num_leaves": 48,  # `Forest` reads up to 64
        "min_data_in_leaf": 50,
        "min_sum_hessian_in_leaf": 1,
        "lambda_l2": 100,
        "max_delta_step": 2,
        "feature_fraction": 0.3,
        "max_bin": 63,
        "seed": seed % 2**31,
        "deterministic": True,
        "force_col_wise": True,
        "num_threads": 1,
        "verbose": -1,
    }
    return lightgbm.train(settings, table, _ROUNDS, callbacks=[after_round]).model_to_string()


def _objective(dataset: Dataset) -> Callable[[Floats, object], tuple[Floats, Floats]]:
    """The gradients and curvatures of two losses, in which a query's right answers count as one.

    A softmax over each query's answers fits their order. A logistic loss on each answer puts
    all queries on one scale, unanswerable ones too.
    """
    owners, right = dataset.owners, dataset.right
    rights = np.bincount(owners, dataset.weights * right)[owners]
    sizes = dataset.weights / np.where(right, np.maximum(rights, 1), 1)
    listwise = dataset.query_weights[owners] * (rights > 0)
    pointwise = _POINTWISE_WEIGHT * dataset.query_weights[owners] * sizes

    def shares(masses: Floats) -> Floats:
        parts: Floats = masses / np.maximum(np.bincount(owners, masses), 1e-300)[owners]
        return parts

    def objective(log_odds: Floats, _table: object) -> tuple[Floats, Floats]:
        odds = np.exp(np.clip(log_odds, -50, 50))
        given, due, chances = shares(sizes * odds), shares(sizes * odds * right), odds / (1 + odds)
        return (
            listwise * (given - due) + pointwise * (chances - right),
            listwise * given * (1 - given) + pointwise * chances * (1 - chances),
        )

    return objective


def _main() -> None:
    # LightGBM imports scikit-learn if it can, and that has an OpenMP runtime of its own too.
    sys.modules["sklearn"] = None  # type: ignore[assignment]
    dataset, seed = pickle.load(sys.stdin.buffer)
    out = sys.stdout.buffer

    def end_if_orphaned(_round: object) -> None:
        out.write(b"\n")
        out.flush()  # It fails once the parent has gone.

    with redirect_stdout(sys.stderr):
        out.write(_boost(dataset, seed, end_if_orphaned).encode())


if __name__ == "__main__":
    _main()
