"""The only module that loads LightGBM. It runs as a process of its own, which never loads FAISS.

It reads pickled examples and a seed on its standard input, and writes the trees as text.
"""

import pickle
import sys
from collections.abc import Callable
from contextlib import redirect_stdout

import numpy as np

from trquery_embeddings.arrays import Floats
from trquery_embeddings.ranker.fit.dataset import Dataset
from trquery_embeddings.ranker.fit.logistic import Examples
from trquery_embeddings.ranker.models import init_score
from trquery_embeddings.ranker.probability.signs import SPEAKING_FOR

_POINTWISE_WEIGHT = 0.3


def _boost(examples: Dataset | Examples, seed: int, after_round: Callable[[object], None]) -> str:
    """The trees that rank a `Dataset`'s near-answers, or that judge `Examples` one by one."""
    import lightgbm

    table = lightgbm.Dataset(
        np.stack(list(examples.columns.values()), axis=1),
        examples.right,
        feature_name=list(examples.columns),
    )
    settings: dict[str, object] = {
        "max_delta_step": 2,
        "max_bin": 63,
        "seed": seed % 2**31,
        "deterministic": True,
        "force_col_wise": True,
        "num_threads": 1,
        "verbose": -1,
    }
    if isinstance(examples, Dataset):
        table.set_init_score(init_score(examples.columns))
        settings |= {
            "objective": _objective(examples),
            "num_iterations": 200,
            "learning_rate": 0.1,
            "num_leaves": 48,  # `Forest` reads up to 64
            "min_data_in_leaf": 50,
            "min_sum_hessian_in_leaf": 1,
            "lambda_l2": 100,
            "feature_fraction": 0.3,
        }
    else:
        table.set_init_score(examples.start).set_weight(examples.weights)
        settings |= {
            "objective": "binary",
            "num_iterations": 120,
            "monotone_constraints": [int(name in SPEAKING_FOR) for name in examples.columns],
            "learning_rate": 0.08,
            "num_leaves": 24,
            "min_data_in_leaf": 30,
            "lambda_l2": 30,
            "feature_fraction": 0.4,
        }
    return lightgbm.train(settings, table, callbacks=[after_round]).model_to_string()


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
    examples, seed = pickle.load(sys.stdin.buffer)
    out = sys.stdout.buffer

    def end_if_orphaned(_round: object) -> None:
        out.write(b"\n")
        out.flush()  # It fails once the parent has gone.

    with redirect_stdout(sys.stderr):
        out.write(_boost(examples, seed, end_if_orphaned).encode())


if __name__ == "__main__":
    _main()
