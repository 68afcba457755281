"""Fits the weights of ranking without a bundle, and prints them for `no_bundle/weights.py`.

    python -m benchmarks.neighbourhood_weights GRAPH QUERIES [GRAPH QUERIES ...]

Give it validation queries, from `benchmarks.emptied_queries --any-pattern`. The loss is a softmax
over each query's near-answers. Each weight keeps its sign, so that it holds on other graphs.
"""

import argparse
import random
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
from trquery_core.session import Session, open_session
from trquery_embeddings.arrays import Floats, Mask

_RIGHT_KEPT, _WRONG_KEPT = 5, 60
_BY_JUDGEMENT = {"loop", "type", "roles", "attributes"}
"""CoDEx holds out no loop and no type, so its queries say nothing of these."""
_PENALTY = 2.0


@dataclass(frozen=True)
class Examples:
    """A sample of one query's near-answers."""

    features: Floats
    right: Mask
    sizes: Floats
    """How many near-answers each stands for. The right ones count as one together."""


async def describe(session: Session, case: Case, rng: random.Random) -> Examples | None:
    """None if the query has no true near-answer, or no wrong one."""
    call, parsed = await session.begin_query(case.query, TIMEOUT_S, "unused", None)
    relaxable, typing = relaxable_of(parsed.query), call.graph.type_predicate
    counts = await count_patterns(call, relaxable, weights=False)
    near = await fetch_near(call, relaxable, counts, Relaxation.usual(), answered=False, empty=True)
    right = [each for each in near.found if each.witness in case.answers][:_RIGHT_KEPT]
    wrong = [each for each in near.found if each.witness not in case.answers]
    if not right or not wrong:
        return None
    kept = rng.sample(wrong, min(len(wrong), _WRONG_KEPT))
    edges = [edges_of(each, typing) for each in (*right, *kept)]
    features = Features(await Sample.of(call, [edge for each in edges for edge in each]), typing)
    table = [[named[name] for name in WEIGHTS] for each in edges for named in features.of(each)]
    is_right = np.arange(len(edges)) < len(right)
    sizes = np.where(is_right, 1 / len(right), len(wrong) / len(kept))
    return Examples(np.array(table, float), is_right, sizes)


async def examples_of(graph: Path, queries: Path) -> list[Examples]:
    rng = random.Random(0)
    async with open_session(read_config({"source": graph, "train": False})) as session:
        found = [await describe(session, case, rng) for case in read_cases(queries)]
    return [each for each in found if each]


def fit(examples: list[Examples]) -> tuple[float, dict[str, float]]:
    """The intercept and the weights, rounded."""
    table = np.concatenate([each.features for each in examples])
    right = np.concatenate([each.right for each in examples])
    sizes = np.concatenate([each.sizes for each in examples])
    owners = np.repeat(np.arange(len(examples)), [len(each.right) for each in examples])
    penalties = _PENALTY * table.var(axis=0) + 0.1

    def loss(weights: Floats) -> tuple[float, Floats]:
        masses = sizes * np.exp(np.clip(table @ weights, -60, 60))
        every, true = np.bincount(owners, masses), np.bincount(owners, masses * right)
        gradient = table.T @ (masses / every[owners] - masses * right / true[owners])
        value = np.log(every / true).sum() + penalties @ weights**2 / 2
        return float(value), gradient + penalties * weights

    bounds = [
        (w, w) if name in _BY_JUDGEMENT else (0, None) if w >= 0 else (None, 0)
        for name, w in WEIGHTS.items()
    ]
    weights = minimize(loss, list(WEIGHTS.values()), jac=True, bounds=bounds).x.round(2)
    firsts = [(each.features @ weights).max() for each in examples]
    # As with a bundle, scores are on the scale at which half of all empty queries have no answer.
    true = np.mean([each.right[(each.features @ weights).argmax()] for each in examples]) / 2
    intercept = brentq(lambda shift: expit(np.add(firsts, shift)).mean() - true, -50, 50)
    return round(intercept, 2), dict(zip(WEIGHTS, weights.tolist(), strict=True))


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
