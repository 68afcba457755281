"""Fit the four rankings of readings to the tuning questions, and write their weights.

    python -m benchmarks.fit_readings --data DIR --cache DIR --wikidata URL --metaqa URL ...

Each ranking chooses what the next one sees, so run it twice after a large change, and then with
`--repairs`. The cache folder gets each ranking's examples, and for each graph the weights that
were fitted without it.
"""

import json
import pickle
import re
from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import anyio
import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.large_questions import TIMEOUT_S, Asked, endpoints, parser_for, prepared, questions
from benchmarks.spoiled_entities import CASES, Case, cases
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
from trquery_core.readings.anchors import Anchor
from trquery_core.readings.search import PathSearch, Ranked, named_in
from trquery_core.readings.weights import Features, Model
from trquery_core.schema.maps import map_of

_PULL = 1.0
"""How strongly each weight is drawn towards 0."""
_WITH_ROWS = ("right", "wrong id, with rows", "guess, right", "guess, wrong")


class Example(NamedTuple):
    """One question's candidates, and which of them are right."""

    question: str
    features: Sequence[Features]
    is_right: Sequence[bool]


async def examples_of(graph: Graph, asked: Asked) -> dict[Model, list[Example]]:
    call = await graph._session.begin(TIMEOUT_S, "unused", None)
    named = await named_in(call, asked.question)
    search = PathSearch(call, await map_of(call, 1), named)
    await search.read_links()
    ranked = await search.paths()
    aside = {call.graph.subclass_predicate, *call.graph.labels.predicates}
    overlaps = [_overlap(each.path, asked, aside) for each in ranked]
    best = max(overlaps, default=0)

    def example(candidates: Sequence[Anchor | Ranked], right: Iterable[bool]) -> list[Example]:
        return [Example(asked.question, [each.features for each in candidates], list(right))]

    return {
        "anchor": example(named.anchors, (each.term in asked.terms for each in named.anchors)),
        "link": example(search.links, (_is_in(each.path, asked) for each in search.links)),
        "reading": example(ranked, (0 < overlap == best for overlap in overlaps)),
    }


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
    for each in await weigh(call, graph_map, named, uses, reading.predicates_in(context), has_rows):
        is_sound = case.kind.endswith("right") or _has(case.asked, each.use.entity, each.use.step)
        right = [not is_sound and _is_in(a.link, case.asked) for a in each.alternatives]
        features = [{}, *(a.features for a in each.alternatives)]
        examples.append(Example(case.question, features, [not any(right), *right]))
    return examples


async def collect(options: Namespace, name: str, url: str) -> dict[Model, list[Example]]:
    found: dict[Model, list[Example]] = defaultdict(list)
    async with prepared(url) as graph:
        if options.repairs:
            for at, case in enumerate(cases(options.data, options.cache, name, url, True, CASES)):
                found["alternative"] += await alternative_examples(graph, case, with_question=True)
                if at % 3 == 0 and case.kind not in _WITH_ROWS:
                    found["alternative"] += await alternative_examples(graph, case, False)
            return found
        for asked in questions(options.data, name, tuning=True, most=options.most):
            for model, examples in (await examples_of(graph, asked)).items():
                found[model] += examples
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
    parser.add_argument("--repairs", action="store_true", help="fit the ranking of repairs")
    options = parser.parse_args()
    options.cache.mkdir(exist_ok=True)
    print("| ranking | questions | first | in 3 | in 8 | in any place |\n|---|--:|--:|--:|--:|--:|")
    found = {name: await collect(options, name, url) for name, url in endpoints(options).items()}
    for model in next(iter(found.values())):
        examples = {name: own[model] for name, own in found.items()}
        (options.cache / f"{model}.pickle").write_bytes(pickle.dumps(examples))
        store(weights.WEIGHTS_FILE, model, fitted := fit(model, examples))
        for name, own in examples.items():
            without = fit(model, {other: e for other, e in examples.items() if other != name})
            store(options.cache / f"without-{name}.json", model, without)
            report(f"{model}, {name}", own, fitted)
            report(f"{model}, {name}, fitted without it", own, without)


if __name__ == "__main__":
    anyio.run(main)
