"""Fits the probability of a fact, and its thresholds, on hidden facts and made-up false ones."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from trquery_embeddings.arrays import Floats, Ids, Mask, slices
from trquery_embeddings.facts import Facts
from trquery_embeddings.ranker.features import Columns
from trquery_embeddings.ranker.fit.false_facts import Falsifier, emptied_slots
from trquery_embeddings.ranker.fit.logistic import Examples, fit_line, fit_weights
from trquery_embeddings.ranker.forest import Forest
from trquery_embeddings.ranker.graph_walk import as_triples, sample_facts
from trquery_embeddings.ranker.probability import fixed
from trquery_embeddings.ranker.probability.estimator import Estimator
from trquery_embeddings.ranker.probability.model import (
    MISSING_SHARE,
    FactModel,
    weighed,
)
from trquery_embeddings.ranker.ranker import join_columns

_FALSE_FACT_WEIGHT, _FALSE_GAP_WEIGHT = 0.03, 0.2
"""What is false counts for less while fitting, which spends the fit on the doubtful cases."""
_HEAVIEST = 300.0  # of one false example, or a single draw could outweigh many true facts
FALSE_PASSED = 0.15  # of the made-up facts, and of the made-up gaps
_LEAST_GAP = (-3.5, 0.0)  # its range
_TRUST = 0.6  # in the weights, as the trees' starting point
_ANY_FACT_WEIGHT = 0.1  # beside the false facts that look true
_SLOTS_ASKED = 6_000
_ENTITIES_TYPED, _FEWEST_TYPES = 20_000, 10
_TYPE_CHANCE = 0.4  # of the least likely type that is shown; most are far likelier
_LEAST_TYPE = 1.0  # where too few types were hidden to tell
_AT_ONCE = 4_096


@dataclass(frozen=True, eq=False)
class ProbabilityFit:
    """`estimator` has seen none of the hidden facts, which `full` has too."""

    estimator: Estimator
    full: Facts
    rng: np.random.Generator

    @cached_property
    def falsifier(self) -> Falsifier:
        return Falsifier(self.estimator.facts, self.full, self.estimator.proposer, self.rng)

    def model(
        self, used: Ids, spared: Ids, boost: Callable[[Examples], Forest | None]
    ) -> FactModel:
        """Learn from the `used` hidden facts, and set the thresholds by the `spared` ones.

        The weights tell true facts from all false ones. The trees go on to tell them from the
        false ones that somebody would ask about.
        """
        hidden = np.vstack([used, spared])
        gap = fit_weights(self.gap_examples(hidden), fixed.GAP)
        examples = self.fact_examples(used)
        fact = {name: _TRUST * w for name, w in fit_weights(examples, fixed.FACT).items()}
        asked = self.with_asked(examples, used)
        trees = boost(replace(asked, start=weighed(fact, asked.columns)))
        model = FactModel(gap, fact, self._least_gap(gap), 0.0, 0.0, trees=trees)
        estimator = replace(self.estimator, model=model)
        least_fact, least_type = self._least_fact(estimator, spared), self._least_type(estimator)
        return replace(model, least_fact=least_fact, least_type=max(least_type, least_fact))

    def fact_examples(self, hidden: Ids) -> Examples:
        false, weights = self.falsifier.any_facts()
        blocks = self._described(np.vstack([hidden, false]))
        return self._examples(blocks, len(hidden), len(hidden), weights, _FALSE_FACT_WEIGHT)

    def gap_examples(self, hidden: Ids) -> Examples:
        true = emptied_slots(self.estimator.facts, hidden)
        *false, weights = self.falsifier.any_slots()
        anchors, moves = map(np.concatenate, zip(true, false, strict=True))
        blocks = [
            self.estimator.gap_columns(anchors[rows], moves[rows])
            for rows in slices(len(anchors), _AT_ONCE)
        ]
        return self._examples(blocks, len(true[0]), len(hidden), weights, _FALSE_GAP_WEIGHT)

    def _described(self, triples: Ids) -> list[Columns]:
        return [self.estimator.fact_columns(triples[r]) for r in slices(len(triples), _AT_ONCE)]

    def _near_misses(self) -> Ids:
        """Wrong values for the subjects and relations of true facts."""
        facts = sample_facts(self.full, _SLOTS_ASKED, self.rng)
        return self.falsifier.near_misses(self.estimator.vectors, facts[:, 0], facts[:, 1])

    def with_asked(self, examples: Examples, hidden: Ids) -> Examples:
        """With the false facts that look true, each sort weighing so many times the true ones."""
        falsifier = self.falsifier
        subjects, moves = (column[: _SLOTS_ASKED // 4] for column in falsifier.like_slots())
        sorts = [
            (self._near_misses(), 2.0),
            (falsifier.like_facts(hidden[: _SLOTS_ASKED // 2]), 1.0),
            (falsifier.near_misses(self.estimator.vectors, subjects, moves // 2), 1.0),
        ]
        weights = [np.full(len(f), times * len(hidden) / max(len(f), 1)) for f, times in sorts]
        own = np.where(examples.right, 1, _ANY_FACT_WEIGHT * examples.weights)
        blocks = self._described(np.vstack([facts for facts, _ in sorts]))
        every = np.concatenate([own, *weights])
        right = np.arange(len(every)) < len(hidden)
        return Examples(join_columns([examples.columns, *blocks]), right, every, 0 * every)

    def likely_false(self, hidden: Ids) -> Ids:
        """Made-up facts that look true, by which the threshold is set."""
        sorts = self._near_misses(), self.falsifier.like_facts(hidden)
        drawn = [self.rng.choice(each, _SLOTS_ASKED) for each in sorts if len(each)]
        return np.vstack([hidden[:0], *drawn])

    def _least_fact(self, estimator: Estimator, hidden: Ids) -> float:
        """The log-odds that few false facts pass, and never more than true ones are refused."""
        true, false = map(estimator.log_odds, (hidden, self.likely_false(hidden)))
        few = float(np.quantile(false, 1 - FALSE_PASSED)) if len(false) else -np.inf
        return max(few, equal_errors(true, false))

    def _least_type(self, estimator: Estimator) -> float:
        """The log-odds from which a suggested type is right often enough to be shown.

        The types that the graph really lacks count as wrong here. If it lacks `MISSING_SHARE` of
        them, the weighted odds of a hidden one are the chance that a shown one is right.
        """
        facts = estimator.facts
        entities = self.rng.permutation(facts.by_subject.entity_count)[:_ENTITIES_TYPED]
        found = estimator.type_proposer.propose(entities)
        triples = as_triples(found.anchors, found.moves, found.targets)
        right, log_odds = self.full.contains(*triples.T), estimator.log_odds(triples)
        if min(right.sum(), (~right).sum()) < _FEWEST_TYPES:
            return _LEAST_TYPE if right.sum() < _FEWEST_TYPES else float(log_odds[right].min())
        weights = np.where(right, 1, (1 - len(facts) / len(self.full)) / MISSING_SHARE)
        slope, intercept = fit_line(log_odds, right, weights)
        return (float(np.log(_TYPE_CHANCE)) - intercept) / slope

    def _least_gap(self, weights: dict[str, float]) -> float:
        """The log-odds that few of the rightly empty slots pass, of those that make sense."""
        slots = self.falsifier.like_slots()
        if not len(slots[0]):
            return fixed.LEAST_GAP
        false = weighed(weights, self.estimator.gap_columns(*slots))
        return float(np.clip(np.quantile(false, 1 - FALSE_PASSED), *_LEAST_GAP))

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
