"""Fits a graph's ranker, and the probability of its facts, on facts hidden from its vectors."""

import pickle
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from trquery_embeddings.arrays import Floats, Ids
from trquery_embeddings.errors import EmbeddingsError
from trquery_embeddings.facts import Facts
from trquery_embeddings.ranker.fit.dataset import CALIBRATING, LEARNING, Dataset, DatasetBuilder
from trquery_embeddings.ranker.fit.logistic import Examples, fit_line
from trquery_embeddings.ranker.fit.probability import ProbabilityFit
from trquery_embeddings.ranker.forest import Forest
from trquery_embeddings.ranker.graph_walk import places_within
from trquery_embeddings.ranker.mined_rules import MinedRules
from trquery_embeddings.ranker.models import Logistic, Trees, save_model
from trquery_embeddings.ranker.probability.estimator import Estimator
from trquery_embeddings.ranker.probability.model import FactModel
from trquery_embeddings.vectors import Vectors

_FEWEST_HIDDEN = 400
_FEWEST_OF_EACH = 20  # right first answers to calibrate on, and wrong ones
_CALIBRATING_SHARE = 0.15  # of the hidden facts
_RUNNERS_UP, _RUNNER_UP_WEIGHT = 9, 0.05  # in calibration, beside each first answer
_CORRECTIONS = 2
_LEAST_JUDGED = 0.02  # how much less than this a fact gets must not bend the line
_STEPS = 5  # of the progress bar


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

    The models learn from features of `visible`, so no hidden fact can give itself away. The rules
    that are saved for use with them are mined again, from `full`. If a step fails, what was fitted
    without it is kept, with the reason.
    """
    fitting, enough = _Fitting(seed), len(hidden) >= _FEWEST_HIDDEN
    with tqdm(desc="fitting the ranker", total=_STEPS, disable=not (progress and enough)) as bar:
        if enough:
            rng = np.random.default_rng(seed)
            try:
                mined = MinedRules.mine(visible, seed)
                builder = DatasetBuilder(visible, full, vectors, mined, rng)
                fitting.run(builder, rng.permutation(hidden), bar.update)
            except MemoryError:
                fitting.failure = "there was not enough memory to fit the ranker"
        MinedRules.mine(full, seed).save(folder)
        save_model(fitting.trees or Logistic(), folder, full.fingerprint, fitting.failure)
        if fitting.probability:
            fitting.probability.save(folder)
        bar.update(_STEPS - bar.n)


@dataclass
class _Fitting:
    """What has been fitted so far."""

    seed: int
    probability: FactModel | None = None
    trees: Trees | None = None
    failure: str | None = None

    def run(self, builder: DatasetBuilder, hidden: Ids, tick: Callable[[], Any]) -> None:
        """Learn on some hidden facts, and calibrate on the others."""
        spared, used = np.split(hidden, [round(_CALIBRATING_SHARE * len(hidden))])
        estimator = Estimator(builder.visible, builder.vectors, builder.mined)
        rng = np.random.default_rng([self.seed, 1])
        model = ProbabilityFit(estimator, builder.full, rng).model(used, spared, self._grow)
        self.probability = model
        tick()
        learning = None if self.failure else builder.build(used, LEARNING)
        tick()
        forest = self._grow(learning) if learning and learning.right.any() else None
        tick()
        if not (calibrating := builder.build(spared, CALIBRATING)):
            return
        log_odds = (Trees(forest) if forest else Logistic()).log_odds(calibrating.columns)
        order = np.lexsort((-log_odds, calibrating.owners))
        places = places_within(calibrating.owners[order])
        firsts = order[places == 0]
        if np.bincount(calibrating.right[firsts], minlength=2).min() < _FEWEST_OF_EACH:
            return
        if forest:
            shown, places = order[places <= _RUNNERS_UP], places[places <= _RUNNERS_UP]
            weights = np.where(places, _RUNNER_UP_WEIGHT, 1)
            self.trees = Trees(forest, *_line(log_odds[shown], calibrating, shown, weights))
        self.probability = _calibrated(replace(estimator, model=model), calibrating, firsts)
        tick()

    def _grow(self, examples: Dataset | Examples) -> Forest | None:
        try:
            return grow_trees(examples, self.seed)
        except EmbeddingsError as error:
            self.failure = str(error)
            return None


def grow_trees(examples: Dataset | Examples, seed: int) -> Forest:
    """Boost from a weighted sum, so that the trees learn only how this graph differs."""
    command = [sys.executable, "-P", "-X", "utf8", "-m", f"{__package__}.lightgbm_process"]
    done = subprocess.run(command, input=pickle.dumps((examples, seed)), capture_output=True)
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise EmbeddingsError(
            f"LightGBM could not fit the ranker: {said or f'status {done.returncode}'}; it needs "
            "free memory and an OpenMP library (libgomp1 on Debian, `brew install libomp` on macOS)"
        )
    return Forest(done.stdout.decode().lstrip())


def _calibrated(estimator: Estimator, dataset: Dataset, rows: Ids) -> FactModel:
    """The model with the line that calibrates what `judge` says of some rows' facts.

    Rival values take their share after the line, so the line is corrected for what they take.
    """
    facts, ones = dataset.missing[rows], np.ones(len(rows))
    slope, intercept = _line(estimator.log_odds(facts), dataset, rows, ones)
    for _ in range(_CORRECTIONS):
        model = replace(estimator.model, slope=slope, intercept=intercept)
        judged = np.maximum(replace(estimator, model=model).judge(facts), _LEAST_JUDGED)
        steeper, higher = _line(np.log(judged / (1 - judged)), dataset, rows, ones)
        slope, intercept = steeper * slope, steeper * intercept + higher
    return replace(estimator.model, slope=slope, intercept=intercept)


def _line(log_odds: Floats, dataset: Dataset, rows: Ids, weights: Floats) -> tuple[float, float]:
    """The line that calibrates some rows' log-odds."""
    weights = weights * dataset.query_weights[dataset.owners[rows]]
    return fit_line(log_odds, dataset.right[rows], weights)
