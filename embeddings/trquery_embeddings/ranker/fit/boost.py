"""Fits a graph's ranker on facts that were hidden from its vectors."""

import pickle
import subprocess
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from trquery_embeddings.arrays import Floats, Ids, Mask
from trquery_embeddings.errors import EmbeddingsError
from trquery_embeddings.facts import Facts
from trquery_embeddings.ranker.fit.dataset import CALIBRATING, LEARNING, Dataset, DatasetBuilder
from trquery_embeddings.ranker.forest import Forest
from trquery_embeddings.ranker.graph_walk import places_within
from trquery_embeddings.ranker.mined_rules import MinedRules
from trquery_embeddings.ranker.models import Logistic, Trees, save_model, sigmoid
from trquery_embeddings.vectors import Vectors

_FEWEST_HIDDEN = 400
_FEWEST_OF_EACH = 20  # right first answers to calibrate on, and wrong ones
_CALIBRATING_SHARE = 0.15  # of the hidden facts
_RUNNERS_UP, _RUNNER_UP_WEIGHT = 9, 0.05  # in calibration, beside each first answer
_STEPS = 4  # of the progress bar


def fit_ranker(
    visible: Facts,
    hidden: Ids,
    vectors: Vectors,
    full: Facts,
    folder: Path,
    seed: int,
    progress: bool,
) -> None:
    """Write a ranker into `folder`. `vectors` must have been trained on `visible` alone.

    The trees learn from features of `visible`, so no hidden fact can give itself away. The rules
    that are saved for use with them are mined again, from `full`.
    """
    trees, enough = None, len(hidden) >= _FEWEST_HIDDEN
    with tqdm(desc="fitting the ranker", total=_STEPS, disable=not (progress and enough)) as bar:
        if enough:
            rng = np.random.default_rng(seed)
            builder = DatasetBuilder(visible, full, vectors, MinedRules.mine(visible, seed), rng)
            trees = _fit(builder, rng.permutation(hidden), seed, bar.update)
        MinedRules.mine(full, seed).save(folder)
        save_model(trees or Logistic(), folder, full.fingerprint)
        bar.update(_STEPS - bar.n)


def _fit(builder: DatasetBuilder, hidden: Ids, seed: int, tick: Callable[[], Any]) -> Trees | None:
    """Learn on some hidden facts and calibrate on the others; None if they are too few."""
    spared, used = np.split(hidden, [round(_CALIBRATING_SHARE * len(hidden))])
    learning = builder.build(used, LEARNING)
    tick()
    calibrating = builder.build(spared, CALIBRATING)
    tick()
    if not learning or not calibrating or not learning.right.any():
        return None
    trees = grow_trees(learning, seed)
    tick()
    return _calibrated(trees, calibrating)


def grow_trees(dataset: Dataset, seed: int) -> Trees:
    """Boost from the fixed weights, so that the trees learn only how this graph differs."""
    command = [sys.executable, "-P", "-X", "utf8", "-m", f"{__package__}.lightgbm_process"]
    done = subprocess.run(command, input=pickle.dumps((dataset, seed)), capture_output=True)
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise EmbeddingsError(
            f"LightGBM could not fit the ranker: {said or f'status {done.returncode}'}; it needs "
            "free memory and an OpenMP library (libgomp1 on Debian, `brew install libomp` on macOS)"
        )
    return Trees(Forest(done.stdout.decode().lstrip()))


def _calibrated(trees: Trees, dataset: Dataset) -> Trees | None:
    """The trees, with chances fitted to each query's first answers; None if those are too few."""
    log_odds = trees.log_odds(dataset.columns)
    order = np.lexsort((-log_odds, dataset.owners))
    places = places_within(dataset.owners[order])
    if np.bincount(dataset.right[order[places == 0]], minlength=2).min() < _FEWEST_OF_EACH:
        return None
    shown, places = order[places <= _RUNNERS_UP], places[places <= _RUNNERS_UP]
    weights = dataset.query_weights[dataset.owners[shown]] * np.where(places, _RUNNER_UP_WEIGHT, 1)
    slope, intercept = _platt(log_odds[shown], dataset.right[shown], weights)
    return replace(trees, slope=slope, intercept=intercept)


def _platt(log_odds: Floats, right: Mask, weights: Floats) -> tuple[float, float]:
    """The rising line through log-odds that best predicts which answers are right."""
    from scipy.optimize import minimize

    def loss(line: Floats) -> tuple[float, Floats]:
        moved = line[0] * log_odds + line[1]
        errors = weights * (sigmoid(moved) - right)
        value = weights @ (np.logaddexp(0, moved) - right * moved)
        return float(value), np.array([errors @ log_odds, errors.sum()])

    slope, intercept = minimize(loss, [1.0, 0.0], jac=True, bounds=[(0.2, 3), (None, None)]).x
    return float(slope), float(intercept)
