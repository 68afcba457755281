"""Fits a graph's ranker on facts that were hidden from its vectors."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from tqdm import tqdm

from trquery_embeddings.arrays import Floats, Ids, Mask
from trquery_embeddings.facts import Facts
from trquery_embeddings.ranking.examples import Depth, Examiner
from trquery_embeddings.ranking.judges import FixedWeights, Trees, save_judge, sigmoid
from trquery_embeddings.ranking.knowledge import Knowledge
from trquery_embeddings.ranking.lessons import Lessons, Teacher
from trquery_embeddings.ranking.steps import places_within
from trquery_embeddings.vectors import Vectors

FEWEST_HIDDEN = 400  # with fewer hidden facts, fitted trees do no better than fixed weights
_FEWEST_RIGHT = 100  # answers to learn from, and a fifth as many first answers to calibrate on
_QUERIES_PER_FACT, _MOST_QUERIES = 4, 36_000
_CALIBRATING_SHARE, _MOST_CALIBRATING = 0.15, 4_000
_LEARNING_DEPTH = Depth(found=60, hardest=4, others=3)
_CALIBRATING_DEPTH = Depth(found=300, hardest=20, others=15)
_UNANSWERABLE_LEARNING, _UNANSWERABLE_CALIBRATING = 0.25, 0.5
_ROUNDS = 250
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
    with tqdm(desc="fitting the ranker", total=_STEPS, unit="step", disable=not progress) as bar:
        judge: Trees | None = None
        if len(hidden) >= FEWEST_HIDDEN:
            learning, calibrating = make_lessons(visible, hidden, vectors, full, seed)
            bar.update(2)
            if learning and calibrating and np.count_nonzero(learning.right) >= _FEWEST_RIGHT:
                judge = _calibrated(grow_trees(learning, seed), calibrating)
            bar.update()
        Knowledge.mine(full, seed).save(folder)
        save_judge(judge or FixedWeights(), folder, full.fingerprint)
        bar.update(_STEPS - bar.n)


def make_lessons(
    visible: Facts, hidden: Ids, vectors: Vectors, full: Facts, seed: int
) -> tuple[Lessons | None, Lessons | None]:
    """Lessons to learn from and to calibrate on, grown around different hidden facts."""
    rng, knowledge = np.random.default_rng(seed), Knowledge.mine(visible, seed)
    spared, used = np.split(rng.permutation(hidden), [round(_CALIBRATING_SHARE * len(hidden))])

    def lessons(seeds: Ids, depth: Depth, most: int, unanswerable: float) -> Lessons | None:
        teacher = Teacher(Examiner(visible, full, vectors, rng, depth), knowledge)
        return teacher.lessons(seeds, min(_QUERIES_PER_FACT * len(seeds), most), unanswerable)

    return (
        lessons(used, _LEARNING_DEPTH, _MOST_QUERIES, _UNANSWERABLE_LEARNING),
        lessons(spared, _CALIBRATING_DEPTH, _MOST_CALIBRATING, _UNANSWERABLE_CALIBRATING),
    )


def grow_trees(lessons: Lessons, seed: int) -> Trees:
    """Fit boosted trees to tell right answers from wrong. A query's right ones count as one."""
    import lightgbm

    features, owners = tuple(lessons.columns), lessons.owners
    rights = np.bincount(owners, lessons.weights * lessons.right)[owners]
    weights = lessons.weights / np.where(lessons.right, np.maximum(rights, 1), 1)
    table = lightgbm.Dataset(
        np.stack(list(lessons.columns.values()), axis=1),
        lessons.right,
        weight=weights * lessons.query_weights[owners],
        feature_name=list(features),
    )
    settings = {
        "objective": "binary",
        "learning_rate": 0.08,
        "num_leaves": 31,
        "min_data_in_leaf": 50,
        "lambda_l2": 30,
        "max_delta_step": 2,
        "feature_fraction": 0.4,
        "max_bin": 63,
        "seed": seed % 2**31,
        "deterministic": True,
        "force_col_wise": True,
        "num_threads": 1,
        "verbose": -1,
    }
    return Trees(lightgbm.train(settings, table, _ROUNDS), features)


def _calibrated(trees: Trees, lessons: Lessons) -> Trees | None:
    """The trees, with chances fitted to each query's first answer; None if those are too few."""
    log_odds = trees.log_odds(lessons.columns)
    order = np.lexsort((-log_odds, lessons.owners))
    firsts = order[places_within(lessons.owners[order]) == 0]
    right = lessons.right[firsts]
    if min(np.count_nonzero(right), np.count_nonzero(~right)) < _FEWEST_RIGHT // 5:
        return None
    slope, intercept = _platt(
        log_odds[firsts], right, lessons.query_weights[lessons.owners[firsts]]
    )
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
