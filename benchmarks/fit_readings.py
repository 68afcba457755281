"""Fit the four rankings of readings to the tuning questions, and write their weights.

    python -m benchmarks.fit_readings --data DIR --cache DIR --wikidata URL --metaqa URL ...

Each ranking chooses what the next one sees, so they are fitted in turn. The cache folder gets each
one's examples, and for each graph the weights that were fitted without it.
"""

import json
import pickle
import re
from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import NamedTuple, get_args

import anyio
import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.large_questions import TIMEOUT_S, Asked, endpoints, parser_for, prepared, questions
from benchmarks.spoiled_entities import Case, cases
from trquery_core import Graph
from trquery_core.fetching.outcome import Outcome
from trquery_core.lint.context import Context
from trquery_core.lint.rules import reading
from trquery_core.query import model as m
from trquery_core.query.parse.parser import parse
from trquery_core.query.terms import is_iri
from trquery_core.query.walk import find
from trquery_core.readings import paths, weights
from trquery_core.readings.alternatives import is_named, weigh
from trquery_core.readings.search import PathSearch, named_in
from trquery_core.readings.weights import Features, Model
from trquery_core.schema.maps import map_of

_PULL = 1.0
"""How strongly each weight is drawn towards 0."""
_CASES = 40
_WITH_ROWS = ("right", "wrong id, with rows", "guess, right", "guess, wrong")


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


async def alternative_examples(graph: Graph, case: Case, with_question: bool) -> list[Example]:
    """For each entity of a query. The first candidate is to leave it as it is."""
    call = await graph._session.begin(TIMEOUT_S, "unused", None)
    call = replace(call, question=case.question if with_question else None)
    has_rows = case.kind in _WITH_ROWS
    outcome, graph_map = Outcome(empty=not has_rows), await map_of(call, 1)
    context = Context.of(call, parse(case.query).query, outcome, graph_map)
    uses = list(reading.uses_in(context))
    named = await reading.named_by(context, uses)
    if has_rows and all(is_named(named, use.entity) for use in uses):
        return []
    examples = []
    for each in await weigh(call, graph_map, named, uses, has_rows):
        is_sound = case.kind.endswith("right") or _has(case.asked, each.use.entity, each.use.step)
        right = [not is_sound and _is_in(a.link, case.asked) for a in each.alternatives]
        features = [{}, *(a.features for a in each.alternatives)]
        examples.append(Example(case.question, features, [not any(right), *right]))
    return examples


async def collect(options: Namespace, name: str, url: str, model: Model) -> list[Example]:
    async with prepared(url) as graph:
        if model != "alternative":
            asked = questions(options.data, name, tuning=True, most=options.most)
            return [await example(graph, each, model) for each in asked]
        found = []
        for at, case in enumerate(cases(options.data, options.cache, name, url, True, _CASES)):
            found += await alternative_examples(graph, case, with_question=True)
            if at % 3 == 0 and case.kind not in _WITH_ROWS:
                found += await alternative_examples(graph, case, with_question=False)
        return found


def _is_in(path: paths.Path, asked: Asked) -> bool:
    return _has(asked, path.anchor.term, path.steps[0])


def _has(asked: Asked, entity: m.Term, step: paths.Step) -> bool:
    """Whether the gold query has a link, in any of a Wikibase's forms."""
    return any(
        (pattern.object if step.is_backward else pattern.subject) == entity
        and _property(step.predicate) in map(_property, find([pattern.predicate], str))
        for pattern in asked.patterns
    )


def _property(predicate: m.Term) -> str:
    return found[0] if (found := re.search(r"/P\d+>", predicate)) else predicate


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
        served = endpoints(options).items()
        examples = {name: await collect(options, name, url, model) for name, url in served}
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
