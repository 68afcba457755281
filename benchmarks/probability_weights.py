"""Fits the fixed weights of a fact's probability, and prints them for `probability/fixed.py`.

    python -m benchmarks.probability_weights GRAPH [GRAPH ...]

A tenth of each graph's facts is hidden, and set against made-up false ones, as in training. Each
graph weighs by the square root of its size. A small one is hidden from several times over.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import anyio
import numpy as np

from trquery_core.config import read_config
from trquery_core.training import Budget, read_facts
from trquery_embeddings import Facts
from trquery_embeddings.arrays import Floats, Ids
from trquery_embeddings.ranker.features import Columns
from trquery_embeddings.ranker.fit.false_facts import emptied_slots
from trquery_embeddings.ranker.fit.logistic import Examples, fit_weights
from trquery_embeddings.ranker.fit.probability import ProbabilityFit, equal_errors
from trquery_embeddings.ranker.mined_rules import MinedRules
from trquery_embeddings.ranker.probability import fixed
from trquery_embeddings.ranker.probability.counts import count_facts, count_slots
from trquery_embeddings.ranker.probability.estimator import Estimator
from trquery_embeddings.ranker.probability.model import FIXED, counted_signs, weighed
from trquery_embeddings.ranker.probability.signs import gap_signs
from trquery_embeddings.ranker.ranker import join_columns
from trquery_embeddings.training.holdout import choose_hidden

_MOST_HIDDEN, _FEWEST_HIDDEN, _MOST_ROUNDS = 8_000, 300, 5
_PULL = 3.0
_DOUBT_OF_SMALL_GAPS = 0.6
"""Among a handful of entities, one that lacks what most others have is often just different."""
_BY_JUDGEMENT = {"loop": -8.0, "taken": -2.0, "object_taken": -2.0}
"""Hiding facts makes a predicate look one-valued where it is not, which weakens the last two."""
_AGAINST = {"veto", "traits", "usual_values", *_BY_JUDGEMENT}
_EITHER_WAY = {"always", "holders", "type", "has_a_value", "object_in_use"}


class Counting(Estimator):
    """An estimator that has no vectors."""

    def fact_columns(self, triples: Ids) -> Columns:
        return counted_signs(count_facts(self.facts, self.mined, triples)[0])

    def gap_columns(self, anchors: Ids, moves: Ids) -> Columns:
        return gap_signs(count_slots(self.facts, self.mined, anchors, moves)[0])


def trials(facts: Facts, rng: np.random.Generator) -> list[tuple[ProbabilityFit, Ids]]:
    found = []
    while len(found) < _MOST_ROUNDS and sum(len(hidden) for _, hidden in found) < _FEWEST_HIDDEN:
        hidden = choose_hidden(facts, rng, fewest_facts=0)[:_MOST_HIDDEN]
        visible = facts.without(hidden)
        estimator = Counting(visible, None, MinedRules.mine(visible, 0))
        found.append((ProbabilityFit(estimator, facts, rng), hidden))
    return found


def fit_sensibly(examples: Examples) -> dict[str, float]:
    """Signs overlap, so a free fit sets one against another. Those that it turns round get 0."""
    columns = dict(examples.columns)
    while True:
        weights = fit_weights(replace(examples, columns=columns), _BY_JUDGEMENT, _PULL)
        turned = {
            name: weight * (-1 if name in _AGAINST else 1)
            for name, weight in weights.items()
            if name not in _EITHER_WAY
        }
        if min(turned.values()) >= 0:
            return weights
        del columns[min(turned, key=turned.get)]


def joined(graphs: list[list[Examples]]) -> Examples:
    parts = [(e, sum(x.right.sum() for x in each)) for each in graphs for e in each]
    return Examples(
        join_columns([e.columns for e, _ in parts]),
        np.concatenate([e.right for e, _ in parts]),
        np.concatenate([e.weights * min(1, (300 / max(true, 1)) ** 0.5) for e, true in parts]),
        np.concatenate([e.start for e, _ in parts]),
    )


def show(name: str, weights: dict[str, float]) -> None:
    print(f"{name} = {{\n" + "".join(f'    "{k}": {w:.2f},\n' for k, w in weights.items()) + "}")


def thresholds(tried: list[tuple[ProbabilityFit, Ids]]) -> list[Floats]:
    """The log-odds of true facts, false ones, true gaps and false ones; and the facts' holders."""
    found = []
    for fit, hidden in tried:
        estimator, falsifier, some = fit.estimator, fit.falsifier, hidden[:1_000]
        anchors, moves = emptied_slots(estimator.facts, hidden)
        slots = (anchors[moves % 2 == 0], moves[moves % 2 == 0]), falsifier.like_slots()
        found.append(
            [
                *(estimator.log_odds(each) for each in (some, falsifier.like_facts(some))),
                *(weighed(fixed.GAP, estimator.gap_columns(*each)) for each in slots),
                estimator.fact_columns(some)["holders"],
            ]
        )
    return list(map(np.concatenate, zip(*found, strict=True)))


def report(name: str, tried: list[tuple[ProbabilityFit, Ids]]) -> None:
    _, _, gaps, others, _ = thresholds(tried)
    shown = [(fit, hidden[:1_000]) for fit, hidden in tried]
    sets = [[(f.estimator, h), (f.estimator, f.falsifier.like_facts(h))] for f, h in shown]
    chances = (
        np.concatenate([e.probability(t) for e, t in each]) for each in zip(*sets, strict=True)
    )
    passed = [np.mean(each >= FIXED.threshold(FIXED.least_fact)) for each in chances]
    passed += [np.mean(each >= fixed.LEAST_GAP) if len(each) else 0 for each in (gaps, others)]
    print(f"# {name}: true and false facts, then gaps, passed:", *(f"{x:.0%}" for x in passed))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("graphs", type=Path, nargs="+")
    paths, rng = parser.parse_args().graphs, np.random.default_rng(0)
    budget = Budget(Path(tempfile.gettempdir()), 0, 0)  # a file needs none
    graphs = [
        trials(anyio.run(read_facts, read_config({"source": path}), budget, False)[0], rng)
        for path in paths
    ]
    gaps = joined([[fit.gap_examples(hidden) for fit, hidden in each] for each in graphs])
    fixed.GAP.clear()
    del gaps.columns["few_and_mixed"]
    fixed.GAP.update(fit_sensibly(gaps))  # The signs of a fact build on these.
    fixed.GAP["few_and_mixed"] = _DOUBT_OF_SMALL_GAPS
    facts = joined([[fit.fact_examples(hidden) for fit, hidden in each] for each in graphs])
    fixed.FACT.clear()
    fixed.FACT.update(fit_sensibly(facts) | _BY_JUDGEMENT)
    # A small graph has few facts to choose from, so that false ones have high odds too.
    own = [(each[4].mean(), equal_errors(*each[:2])) for each in map(thresholds, graphs)]
    slope, least_fact = np.polyfit(*np.transpose(own), 1)
    show("GAP", fixed.GAP)
    show("FACT", fixed.FACT)
    print(f"LEAST_FACT = {least_fact:.1f}\nBY_SIZE = {-slope:.2f}")
    for path, tried in zip(paths, graphs, strict=True):
        report(f"{path.parent.name}/{path.name}", tried)


if __name__ == "__main__":
    main()
