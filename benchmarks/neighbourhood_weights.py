"""Fits the weights of ranking without a bundle, and prints them for `no_bundle/weights.py`.

    python -m benchmarks.neighbourhood_weights GRAPH QUERIES [GRAPH QUERIES ...]

Give it validation queries, from `benchmarks.emptied_queries --any-pattern`. The loss is a softmax
over each query's guesses, whose witnesses are pooled. Each weight is drawn towards its present
value, so that what other graphs taught is kept.
"""

import argparse
import random
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import anyio
import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import expit

from benchmarks.ranking import TIMEOUT_S
from tests.support.ranking_cases import Case, read_cases
from trquery_core.config import read_config
from trquery_core.fetching.near_answers import Relaxation, fetch_near
from trquery_core.fetching.pattern_counts import count_patterns
from trquery_core.planning.relaxable import relaxable_of
from trquery_core.ranking.no_bundle.features import Features
from trquery_core.ranking.no_bundle.sample import Sample, edges_of
from trquery_core.ranking.no_bundle.weights import WEIGHTS
from trquery_core.ranking.pooling import by_guess
from trquery_core.session import Session, open_session
from trquery_embeddings.arrays import Floats

_RIGHT_KEPT, _WRONG_KEPT, _WITNESSES_KEPT = 3, 40, 3
_BY_JUDGEMENT = {"loop", "type", "roles", "attributes", "link back"}
"""CoDEx holds out no loop and no type, and only its symmetric predicates have a link back."""
_PENALTY = 10.0
_FLATTENING = 0.6
"""A softmax within queries leaves scores too far apart between queries for one floor to fit."""
_POOLING = 0.6
"""The power of pooling, before the weights are flattened."""


@dataclass(frozen=True)
class Guess:
    """One missing fact, with the features of a sample of its witnesses."""

    features: list[list[float]]
    witnesses: int
    right: bool
    weight: float
    """How many of its query's guesses it stands for."""


async def describe(session: Session, case: Case, rng: random.Random) -> list[Guess]:
    """A sample of one query's guesses; none if no near-answer is true."""
    call, parsed = await session.begin_query(case.query, TIMEOUT_S, "unused", None)
    relaxable, typing = relaxable_of(parsed.query), call.graph.type_predicate
    counts = await count_patterns(call, relaxable, weights=False)
    near = await fetch_near(call, relaxable, counts, Relaxation.usual(), answered=False, empty=True)
    right, wrong = [], defaultdict(list)
    for places in by_guess(near.found):
        group = [near.found[place] for place in places]
        (right if group[0].witness in case.answers else wrong[group[0].missing]).append(group)
    if not right:
        return []
    kept = [(group, True, 1.0) for group in right[:_RIGHT_KEPT]]
    for groups in wrong.values():
        some = rng.sample(groups, min(len(groups), _WRONG_KEPT // len(wrong)))
        kept += ((group, False, len(groups) / len(some)) for group in some)
    edges = [
        [edges_of(each, typing) for each in rng.sample(group, min(len(group), _WITNESSES_KEPT))]
        for group, _, _ in kept
    ]
    every = [edge for witnesses in edges for each in witnesses for edge in each]
    features = Features(await Sample.of(call, every), typing)
    described = (
        [named for each in witnesses for named in features.of(each)] for witnesses in edges
    )
    return [
        Guess([[named[name] for name in WEIGHTS] for named in rows], len(group), is_right, weight)
        for rows, (group, is_right, weight) in zip(described, kept, strict=True)
    ]


async def examples_of(graph: Path, queries: Path) -> list[list[Guess]]:
    rng = random.Random(0)
    async with open_session(read_config({"source": graph, "train": False})) as session:
        found = [await describe(session, case, rng) for case in read_cases(queries)]
    return [each for each in found if each]


def fit(queries: list[list[Guess]]) -> tuple[float, dict[str, float]]:
    """The intercept and the weights, rounded."""
    guesses = [guess for query in queries for guess in query]
    table = np.array([row for guess in guesses for row in guess.features], float)
    right, sizes = np.array([g.right for g in guesses]), np.array([g.weight for g in guesses])
    sampled = np.array([len(guess.features) for guess in guesses])
    spread = np.array([guess.witnesses for guess in guesses]) / sampled
    groups = np.repeat(np.arange(len(guesses)), sampled)
    owners = np.repeat(np.arange(len(queries)), list(map(len, queries)))
    present = np.array(list(WEIGHTS.values())) / _FLATTENING
    penalties = _PENALTY * table.var(axis=0) + 0.1

    def pooled(weights: Floats) -> tuple[Floats, Floats]:
        """Each guess's log-odds, and how far those follow each of its witnesses'."""
        each = table @ weights
        best = np.maximum.reduceat(each, np.cumsum(sampled) - sampled)
        odds = np.exp(each - best[groups])
        total, firsts = np.bincount(groups, odds), np.bincount(groups, odds == 1)
        slopes = _POOLING * odds / total[groups] + (1 - _POOLING) * (odds == 1) / firsts[groups]
        return best + _POOLING * np.log(total * spread), slopes

    def loss(weights: Floats) -> tuple[float, Floats]:
        log_odds, slopes = pooled(weights)
        masses, moved = sizes * np.exp(np.clip(log_odds, -60, 60)), weights - present
        every, true = np.bincount(owners, masses), np.bincount(owners, masses * right)
        errors = masses / every[owners] - masses * right / true[owners]
        value = np.log(every / true).sum() + penalties @ moved**2 / 2
        return float(value), table.T @ (errors[groups] * slopes) + penalties * moved

    fixed = zip(WEIGHTS, present, strict=True)
    bounds = [(w, w) if name in _BY_JUDGEMENT else (None, None) for name, w in fixed]
    weights = minimize(loss, present, jac=True, bounds=bounds).x
    scores = _FLATTENING * pooled(weights)[0]
    order = np.lexsort((-scores, owners))
    firsts = order[np.unique(owners[order], return_index=True)[1]]
    # As with a bundle, scores are on the scale at which half of all empty queries have no answer.
    true = right[firsts].mean() / 2
    intercept = brentq(lambda shift: expit(scores[firsts] + shift).mean() - true, -50, 50)
    rounded = (_FLATTENING * weights).round(2).tolist()
    return round(intercept, 2), dict(zip(WEIGHTS, rounded, strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", type=Path, nargs="+", help="each graph, then its queries")
    files = parser.parse_args().files
    pairs = zip(files[::2], files[1::2], strict=True)
    intercept, weights = fit([each for pair in pairs for each in anyio.run(examples_of, *pair)])
    print(f"INTERCEPT = {intercept}\nWEIGHTS = {{")
    print("".join(f'    "{name}": {weight},\n' for name, weight in weights.items()) + "}")


if __name__ == "__main__":
    main()
