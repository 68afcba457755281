"""Fit the three rankings of readings to the tuning questions, and write their weights.

    python -m benchmarks.fit_readings --data DIR --cache DIR --wikidata URL --metaqa URL ...

Each ranking chooses what the next one sees, so they are fitted in turn. The cache folder gets each
one's examples, and for each graph the weights that were fitted without it.
"""

import json
import pickle
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple, get_args

import anyio
import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.large_questions import TIMEOUT_S, Asked, endpoints, parser_for, prepared, questions
from trquery_core import Graph
from trquery_core.query import model as m
from trquery_core.query.terms import is_iri
from trquery_core.query.walk import find
from trquery_core.readings import paths, weights
from trquery_core.readings.search import PathSearch, named_in
from trquery_core.readings.weights import Features, Model
from trquery_core.schema.maps import map_of

_PULL = 1.0
"""How strongly each weight is drawn towards 0."""


class Example(NamedTuple):
    """One question's candidates, and which of them are right."""

    question: str
    features: Sequence[Features]
    is_right: Sequence[bool]


async def example(graph: Graph, asked: Asked, model: Model) -> Example:
    call = await graph._session.begin(TIMEOUT_S, "unused", None)
    named = await named_in(call, asked.question)
    if model == "anchor":
        right = [anchor.term in asked.terms for anchor in named.anchors]
        return Example(asked.question, [anchor.features for anchor in named.anchors], right)
    search = PathSearch(call, await map_of(call, 1), named)
    await search.read_links()
    if model == "link":
        ranked = search.links
        right = [_is_in(each.path, asked) for each in ranked]
    else:
        ranked = await search.paths()
        aside = {call.graph.subclass_predicate, *call.graph.labels.predicates}
        overlaps = [_overlap(each.path, asked, aside) for each in ranked]
        right = [0 < overlap == max(overlaps) for overlap in overlaps]
    return Example(asked.question, [each.features for each in ranked], right)


def _is_in(path: paths.Path, asked: Asked) -> bool:
    """Whether the gold query has a path's first link, in any of a Wikibase's forms."""
    step = path.steps[0]
    name = step.predicate.rpartition("/")[2]
    return any(
        (pattern.object if step.is_backward else pattern.subject) == path.anchor.term
        and any(each.rpartition("/")[2] == name for each in find([pattern.predicate], str))
        for pattern in asked.patterns
    )


def _overlap(path: paths.Path, asked: Asked, aside: set[m.Term]) -> float:
    """How much of the gold query a path is; 0 if it has anything else."""
    patterns = list(find(path.body(), m.Pattern))
    terms = set(filter(is_iri, find(patterns, str))) - aside
    if not terms <= asked.terms or len(patterns) > len(asked.patterns):
        return 0
    return (len(terms) + len(patterns) / 10) * _is_in(path.parent or path, asked)


def fit(model: Model, examples: Mapping[str, Sequence[Example]]) -> dict[str, float]:
    """A logistic model for anchors, and a softmax for the others.

    A graph counts by the root of its number of questions, so that the largest does not decide.
    """
    useful = [
        (each, len(some) ** -0.5)
        for some in examples.values()
        for each in some
        if any(each.is_right)
    ]
    rows = [features for each, _ in useful for features in each.features]
    names = sorted({name for features in rows for name, amount in features.items() if amount})
    places = {name: place for place, name in enumerate(names)}
    amounts = np.zeros((len(rows), len(names)), np.float32)
    for row, features in zip(amounts, rows, strict=True):
        own = {places[name]: amount for name, amount in features.items() if amount}
        row[list(own)] = list(own.values())
    right = np.concatenate([each.is_right for each, _ in useful])
    owners = np.repeat(np.arange(len(useful)), [len(each.features) for each, _ in useful])
    shares = np.array([share for _, share in useful])
    shares /= shares.mean()

    def loss(values: np.ndarray) -> tuple[float, np.ndarray]:
        scores = (amounts @ values.astype(np.float32)).astype(float)
        if model == "anchor":
            total = shares[owners] @ (np.logaddexp(0, scores) - right * scores)
            slopes = expit(scores) - right
        else:
            odds = np.exp(np.clip(scores, -200, 200))
            every, wanted = np.bincount(owners, odds), np.bincount(owners, odds * right)
            total = shares @ np.log(every / wanted)
            slopes = odds / every[owners] - odds * right / wanted[owners]
        gradient = (shares[owners] * slopes).astype(np.float32) @ amounts
        return total + _PULL / 2 * values @ values, gradient + _PULL * values

    best = minimize(loss, np.zeros(len(names)), jac=True, method="L-BFGS-B", tol=1e-6).x
    return {name: round(float(value), 3) for name, value in zip(names, best, strict=True)}


def place_of_right(example: Example, fitted: Mapping[str, float]) -> float:
    scores = [sum(fitted.get(n, 0) * a for n, a in each.items()) for each in example.features]
    order = sorted(range(len(scores)), key=lambda at: -scores[at])
    return next((place for place, at in enumerate(order, 1) if example.is_right[at]), np.inf)


def report(title: str, examples: Sequence[Example], fitted: Mapping[str, float]) -> None:
    places = [place_of_right(each, fitted) for each in examples]
    shares = (f"{fmean(place <= most for place in places):.0%}" for most in (1, 3, 8, 10**6))
    print(f"| {title} | {len(places)} | {' | '.join(shares)} |", flush=True)


def store(path: Path, model: Model, fitted: Mapping[str, float]) -> None:
    known = json.loads(path.read_text("utf-8")) if path.exists() else {}
    path.write_text(json.dumps(known | {model: fitted}, indent=1) + "\n", "utf-8")


async def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--cache", type=Path, required=True)
    parser.add_argument("--models", nargs="+", default=get_args(Model))
    options = parser.parse_args()
    options.cache.mkdir(exist_ok=True)
    print("| ranking | questions | first | in 3 | in 8 | in any place |\n|---|--:|--:|--:|--:|--:|")
    for model in options.models:
        examples = {}
        for name, url in endpoints(options).items():
            async with prepared(url) as graph:
                asked = questions(options.data, name, tuning=True, most=options.most)
                examples[name] = [await example(graph, each, model) for each in asked]
        (options.cache / f"{model}.pickle").write_bytes(pickle.dumps(examples))
        store(weights.WEIGHTS_FILE, model, fitted := fit(model, examples))
        weights.weights.cache_clear()
        for name, own in examples.items():
            without = fit(model, {other: e for other, e in examples.items() if other != name})
            store(options.cache / f"without-{name}.json", model, without)
            report(f"{model}, {name}", own, fitted)
            report(f"{model}, {name}, fitted without it", own, without)


if __name__ == "__main__":
    anyio.run(main)
