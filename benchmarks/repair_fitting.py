"""Fitting the weights of repairs to examples whose right repairs are known."""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, softmax

from trquery_core.lint.search import weights

Weights = dict[str, float]

PRIORS: Weights = json.loads(Path(__file__).with_name("repair_priors.json").read_text("utf-8"))
"""Rough weights, set before any fit. A fit is drawn towards them, and keeps a cost positive."""
_NAMES = list(PRIORS)
_COST_PULL, _CONFIDENCE_PULL = 2.0, 1.0
_LEAST_SHARE = 0.3
_UNANSWERABLE = 6.0
"""A decoy costs more trust than a good repair earns, so such queries count this many times."""
_WRONG = 1.4
"""For the same reason any wrong repair counts for more, so the confidence errs on the low side."""
_FREE = ("repair", "grounding", "repair_has_question", "grounding_steps")


class Example(NamedTuple):
    """The repairs of one query: each one's features, and whether it gives the gold rows."""

    graph: str
    gold: str
    repairs: list[tuple[Mapping[str, float], bool]]
    is_unanswerable: bool = False


def fit_costs(examples: Sequence[Example]) -> Weights:
    """The costs under which a right grounding is likeliest to be picked from each list."""
    useful = [each for each in examples if len({right for _, right in each.repairs}) == 2]
    lists = [(*_arrays(each), share) for each, share in zip(useful, _shares(useful), strict=True)]

    def loss(costs: np.ndarray) -> tuple[float, np.ndarray]:
        total, gradient = 0.0, np.zeros(len(costs))
        for features, right, share in lists:
            chances = softmax(-features @ costs) + 1e-12
            mass = chances[right].sum()
            total -= share * math.log(mass)
            gradient += share * (chances * right / mass - chances) @ features
        return total, gradient

    return _minimised(loss, _COST_PULL)


def fit_confidence(examples: Sequence[Example], costs: Weights) -> Weights:
    """`costs`, with the weights of a logistic model of whether a repair is right."""
    useful = [each for each in examples if each.repairs]
    parts = [_arrays(each) for each in useful]
    features, right = (np.concatenate(column) for column in zip(*parts, strict=True))
    shares = np.repeat(_shares(useful), [len(each.repairs) for each in useful])
    shares *= np.where(right, 1.0, _WRONG)

    def loss(against: np.ndarray) -> tuple[float, np.ndarray]:
        odds = -features @ against
        total = shares @ (np.logaddexp(0, odds) - right * odds)
        return total, (shares * (right - expit(odds))) @ features

    used = {name for each in useful for amounts, _ in each.repairs for name in amounts}
    return costs | {n: w for n, w in _minimised(loss, _CONFIDENCE_PULL).items() if n in used}


def confidence(features: Mapping[str, float], fitted: Weights) -> float:
    return float(
        expit(-sum(fitted.get(name, PRIORS[name]) * amount for name, amount in features.items()))
    )


@contextmanager
def using(fitted: Weights) -> Iterator[None]:
    """Have TrQuery use other weights than its own."""
    with patch.object(weights, "weights", lambda: fitted):
        yield


def _arrays(example: Example) -> tuple[np.ndarray, np.ndarray]:
    rows = [[amounts.get(name, 0) for name in _NAMES] for amounts, _ in example.repairs]
    return np.array(rows, float), np.array([right for _, right in example.repairs])


def _shares(examples: Sequence[Example]) -> list[float]:
    """Many attempts at one gold query are not so many independent examples."""
    counts = Counter(each.gold for each in examples)
    weights = [_UNANSWERABLE if each.is_unanswerable else 1.0 for each in examples]
    return [w * counts[each.gold] ** -0.25 for w, each in zip(weights, examples, strict=True)]


def _minimised(loss: Callable[[np.ndarray], tuple[float, np.ndarray]], pull: float) -> Weights:
    priors = np.array(list(PRIORS.values()), float)

    def pulled(values: np.ndarray) -> tuple[float, np.ndarray]:
        total, gradient = loss(values)
        away = values - priors
        return total + pull / 2 * away @ away, gradient + pull * away

    bounds = [
        (_LEAST_SHARE * prior if prior > 0 and name not in _FREE else None, None)
        for name, prior in PRIORS.items()
    ]
    best = minimize(pulled, priors, jac=True, method="L-BFGS-B", bounds=bounds).x
    return {name: round(float(value), 3) for name, value in zip(_NAMES, best, strict=True)}
