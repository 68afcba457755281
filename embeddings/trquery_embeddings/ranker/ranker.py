"""Scores near-answers with a bundle's ranker."""

import threading
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from trquery_embeddings.arrays import Floats, Ids, slices
from trquery_embeddings.facts import Facts
from trquery_embeddings.manifest import damaged
from trquery_embeddings.ranker.features import Columns, fact_features, vector_leads
from trquery_embeddings.ranker.graph_walk import is_counted
from trquery_embeddings.ranker.mined_rules import MinedRules
from trquery_embeddings.ranker.models import Logistic, Trees, open_model, read_description, sigmoid
from trquery_embeddings.ranker.probability.estimator import Estimator
from trquery_embeddings.ranker.probability.model import FIXED, FactModel
from trquery_embeddings.ranker.query_features import NearAnswers, query_features
from trquery_embeddings.vectors import Vectors

NEUTRAL = -4.0  # the log-odds of a missing fact of which nothing is known
_FURTHER_FACT = 0.25  # each missing fact after the first also costs this factor
_MOST_LOG_ODDS = 25.0  # either way, which keeps a score strictly between 0 and 1
_FACTS_AT_ONCE = 2048
_PATTERNS_AT_ONCE = 100_000


@dataclass(frozen=True, eq=False)
class Ranker:
    """What was mined from a graph, and the classifier that weighs it. Read-only and thread-safe."""

    mined: MinedRules
    classifier: Trees | Logistic

    @property
    def is_fitted(self) -> bool:
        return isinstance(self.classifier, Trees)

    def rank(self, facts: Facts, vectors: Vectors, answers: NearAnswers) -> Floats:
        """Each answer's score, strictly between 0 and 1."""
        rows, patterns = np.nonzero(answers.missing)
        triples = answers.triples[rows, patterns]
        if len(rows) > len(answers):  # Two patterns may lack the same fact, which counts once.
            # Unknown terms all have the id -1, so facts with one are told apart by their pattern.
            apart = np.where((triples < 0).any(axis=1), patterns, -1)
            _, once = np.unique(np.column_stack([rows, triples, apart]), axis=0, return_index=True)
            rows, patterns, triples = rows[once], patterns[once], triples[once]
        counted = is_counted(facts, triples)
        log_odds = np.full(len(rows), NEUTRAL)
        if counted.any():
            columns = describe(
                facts, vectors, self.mined, answers, rows[counted], patterns[counted]
            )
            log_odds[counted] = self.classifier.log_odds(columns)
        if not counted.all():
            log_odds[~counted] += self._lead(facts, vectors, triples[~counted])
        return product_scores(log_odds, rows, len(answers))

    def _lead(self, facts: Facts, vectors: Vectors, triples: Ids) -> Floats:
        """What the vectors alone say of facts about entities that are newer than the bundle."""
        leads, known = np.zeros(len(triples)), (triples >= 0).all(axis=1)
        leads[known] = vector_leads(facts, vectors, self.mined, triples[known])
        return 3 * np.tanh(np.nan_to_num(leads) / 6)


@dataclass(eq=False)
class LazyRanker:
    """The ranker of the bundle at `path`. One that must be mined waits for its first use."""

    path: Path
    fingerprint: str
    facts: Facts
    vectors: Vectors
    loaded: Ranker | None = field(default=None, init=False)
    fact_model: FactModel | None = field(default=None, init=False)
    failure: str | None = field(default=None, init=False)
    """Why a part of it could not be fitted."""
    is_warm: bool = field(default=False, init=False)
    _loading: threading.Lock = field(default_factory=threading.Lock)

    def __post_init__(self) -> None:
        """Read the stored ranker now, since the folder may hold another bundle later."""
        folder = self.path / "ranker"
        try:
            if description := read_description(folder, self.fingerprint):
                self.loaded = Ranker(MinedRules.open(folder), open_model(folder, description))
                self.fact_model, self.failure = FactModel.open(folder), description.get("failure")
        except (OSError, ValueError, KeyError, TypeError, EOFError) as error:
            raise damaged(self.path, "its ranker cannot be read") from error

    def load(self) -> Ranker:
        """If the bundle has no ranker, rules are mined now, and get fixed weights. Thread-safe."""
        with self._loading:
            self.loaded = self.loaded or Ranker(MinedRules.mine(self.facts, seed=0), Logistic())
        return self.loaded

    @cached_property
    def estimator(self) -> Estimator:
        """What gives a fact its probability. This waits for `load`."""
        return Estimator(self.facts, self.vectors, self.load().mined, self.fact_model or FIXED)

    def warm_up(self) -> None:
        """Do now all that the first guess would wait for."""
        _ = self.estimator.rival_proposer, self.estimator.type_proposer
        self.is_warm = True

    @property
    def is_fitted(self) -> bool:
        """Whether it has trees. This does not wait for `load`."""
        return self.loaded is not None and self.loaded.is_fitted


def product_scores(log_odds: Floats, owners: Ids, count: int) -> Floats:
    """Score `count` answers, each by the product of the chances of the missing facts it owns."""
    chances = sigmoid(np.clip(log_odds, -_MOST_LOG_ODDS, _MOST_LOG_ODDS))
    scores = np.full(count, 1 / _FURTHER_FACT)
    np.multiply.at(scores, owners, chances * _FURTHER_FACT)
    return scores


def describe(
    facts: Facts,
    vectors: Vectors,
    mined: MinedRules,
    answers: NearAnswers,
    rows: Ids,
    patterns: Ids,
) -> Columns:
    """Every feature of some missing facts, each given by its answer and its pattern."""
    subjects, relations, objects = answers.triples[rows, patterns].T
    size = facts.by_subject.entity_count
    keys, back = np.unique((relations * size + subjects) * size + objects, return_inverse=True)
    triples = np.stack([keys // size % size, keys // size // size, keys % size], axis=1)
    of_facts = join_columns(
        [
            fact_features(facts, vectors, mined, triples[block])
            for block in slices(len(triples), _FACTS_AT_ONCE)
        ]
    )
    of_queries = join_columns(
        [
            query_features(facts, answers, rows[block], patterns[block])
            for block in slices(len(rows), _PATTERNS_AT_ONCE // answers.missing.shape[1] + 1)
        ]
    )
    return {name: column[back] for name, column in of_facts.items()} | of_queries


def join_columns(parts: list[Columns]) -> Columns:
    """Tables with the same columns, one below another."""
    return {name: np.concatenate([p[name] for p in parts], dtype=np.float32) for name in parts[0]}
