"""Fits the probability of a fact, and its thresholds, on hidden facts and made-up false ones."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from trquery_embeddings.arrays import Floats, Ids, Mask, slices
from trquery_embeddings.facts import Facts
from trquery_embeddings.ranker.features import Columns
from trquery_embeddings.ranker.fit.false_facts import Falsifier, emptied_slots
from trquery_embeddings.ranker.fit.logistic import Examples, fit_weights
from trquery_embeddings.ranker.forest import Forest
from trquery_embeddings.ranker.probability import fixed
from trquery_embeddings.ranker.probability.estimator import Estimator
from trquery_embeddings.ranker.probability.model import (
    HIGHEST_LEAST_FACT,
    MISSING_SHARE,
    FactModel,
    weighed,
)
from trquery_embeddings.ranker.ranker import join_columns

FALSE_FACT_WEIGHT, FALSE_GAP_WEIGHT = 0.03, 0.2
"""What is false counts for less while fitting, which spends the fit on the doubtful cases."""
_HEAVIEST = 300.0  # of one false example, or a single draw could outweigh many true facts
_FALSE_GAPS_PASSED = 0.1
_LEAST_GAP, _LEAST_FACT = (-3.5, 0.0), (-7.0, HIGHEST_LEAST_FACT)  # the range of each threshold
_AT_ONCE = 4_096


@dataclass(frozen=True, eq=False)
class ProbabilityFit:
    """`estimator` has seen none of the hidden facts, which `full` has too."""

    estimator: Estimator
    full: Facts
    rng: np.random.Generator

    @property
    def falsifier(self) -> Falsifier:
        return Falsifier(self.estimator.facts, self.full, self.estimator.proposer, self.rng)

    def model(
        self, used: Ids, spared: Ids, boost: Callable[[Examples], Forest | None]
    ) -> FactModel:
        """Learn from the `used` hidden facts, and set the thresholds by the `spared` ones."""
        gap = fit_weights(self.gap_examples(np.vstack([used, spared])), fixed.GAP)
        examples = self.fact_examples(used)
        fact = fit_weights(examples, fixed.FACT)
        trees = boost(replace(examples, start=examples.start + weighed(fact, examples.columns)))
        model = FactModel(gap, fact, self.least_gap(gap), 0.0, trees=trees)
        return replace(model, least_fact=self.least_fact(model, spared))

    def fact_examples(self, hidden: Ids) -> Examples:
        false, weights = self.falsifier.any_facts()
        triples = np.vstack([hidden, false])
        blocks = [self.estimator.fact_columns(triples[r]) for r in slices(len(triples), _AT_ONCE)]
        return self._examples(blocks, len(hidden), len(hidden), weights, FALSE_FACT_WEIGHT)

    def gap_examples(self, hidden: Ids) -> Examples:
        true = emptied_slots(self.estimator.facts, hidden)
        *false, weights = self.falsifier.any_slots()
        anchors, moves = map(np.concatenate, zip(true, false, strict=True))
        blocks = [
            self.estimator.gap_columns(anchors[rows], moves[rows])
            for rows in slices(len(anchors), _AT_ONCE)
        ]
        return self._examples(blocks, len(true[0]), len(hidden), weights, FALSE_GAP_WEIGHT)

    def least_fact(self, model: FactModel, hidden: Ids) -> float:
        """The log-odds that refuse as many true facts as they pass false ones that look alike."""
        estimator = replace(self.estimator, model=model)
        true, false = map(estimator.log_odds, (hidden, self.falsifier.like_facts(hidden)))
        return float(np.clip(equal_errors(true, false), *_LEAST_FACT))

    def least_gap(self, weights: dict[str, float]) -> float:
        """The log-odds that a tenth of the rightly empty slots pass, of those that make sense."""
        slots = self.falsifier.like_slots()
        if not len(slots[0]):
            return fixed.LEAST_GAP
        false = weighed(weights, self.estimator.gap_columns(*slots))
        return float(np.clip(np.quantile(false, 1 - _FALSE_GAPS_PASSED), *_LEAST_GAP))

    def _examples(
        self, blocks: list[Columns], true: int, hidden: int, weights: Floats, lightness: float
    ) -> Examples:
        """The true ones come first."""
        share = hidden / len(self.full)
        weights = np.minimum(weights * lightness * share / MISSING_SHARE, _HEAVIEST)
        right: Mask = np.arange(true + len(weights)) < true
        start = np.full(len(right), -np.log(lightness))
        return Examples(join_columns(blocks), right, np.append(np.ones(true), weights), start)


def equal_errors(true: Floats, false: Floats) -> float:
    """The threshold at which both kinds of error are as common."""
    if not len(false):
        return float(true.min())
    steps = np.sort(np.append(true, false))
    refused = np.sort(true).searchsorted(steps) / len(true)
    passed = 1 - np.sort(false).searchsorted(steps) / len(false)
    return float(steps[np.abs(refused - passed).argmin()])
