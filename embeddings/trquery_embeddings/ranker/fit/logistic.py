"""Logistic regression on weighted examples."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from trquery_embeddings.arrays import Floats, Mask
from trquery_embeddings.ranker.features import Columns
from trquery_embeddings.ranker.models import sigmoid

_LEAST_SLOPE = 0.2


@dataclass(frozen=True, eq=False)
class Examples:
    """One row for each thing that is true or false."""

    columns: Columns
    right: Mask
    weights: Floats
    start: Floats  # the log-odds that a model adds to


def fit_weights(
    examples: Examples, prior: Mapping[str, float], pull: float = 1.0
) -> dict[str, float]:
    """A weight for each column, pulled towards its `prior` one, or else towards 0."""
    from scipy.optimize import minimize

    table = np.nan_to_num(np.stack(list(examples.columns.values()), axis=1).astype(np.float64))
    usual = np.array([prior.get(name, 0.0) for name in examples.columns])
    right, sizes = examples.right, examples.weights

    def loss(weights: Floats) -> tuple[float, Floats]:
        log_odds, moved = examples.start + table @ weights, weights - usual
        value = sizes @ (np.logaddexp(0, log_odds) - right * log_odds) + pull * moved @ moved / 2
        return float(value), (sizes * (sigmoid(log_odds) - right)) @ table + pull * moved

    def curvature(weights: Floats) -> Floats:
        chances = sigmoid(examples.start + table @ weights)
        return np.asarray(table.T * (sizes * chances * (1 - chances)) @ table + pull * identity)

    identity = np.eye(len(usual))
    found = minimize(loss, usual, jac=True, hess=curvature, method="trust-exact", tol=0.01).x
    return dict(zip(examples.columns, found.tolist(), strict=True))


def fit_line(log_odds: Floats, right: Mask, weights: Floats) -> tuple[float, float]:
    """The slope and intercept of the rising line through log-odds that best predicts `right`."""
    columns = {"slope": log_odds, "intercept": np.ones(len(right))}
    line = fit_weights(Examples(columns, right, weights, np.zeros(len(right))), {"slope": 1.0})
    return max(line["slope"], _LEAST_SLOPE), line["intercept"]
