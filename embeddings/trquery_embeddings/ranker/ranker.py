"""Scores near-answers with a bundle's ranker."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from trquery_embeddings.arrays import Floats, Ids
from trquery_embeddings.bundle import Bundle
from trquery_embeddings.facts import Facts
from trquery_embeddings.manifest import damaged
from trquery_embeddings.ranker.features import Columns, fact_features, vector_leads
from trquery_embeddings.ranker.graph_walk import is_counted
from trquery_embeddings.ranker.mined_rules import Knowledge
from trquery_embeddings.ranker.models import (
    FixedWeights,
    Trees,
    open_judge,
    read_description,
    sigmoid,
)
from trquery_embeddings.ranker.query_features import NearAnswers, context_features
from trquery_embeddings.vectors import Vectors

NEUTRAL = -4.0  # the log-odds of a missing fact of which nothing is known
FURTHER_FACT = 0.25  # each missing fact after the first also costs this factor
MOST_LOG_ODDS = 25.0  # either way, which keeps a score strictly between 0 and 1
_FACTS_AT_ONCE = 2048
_PATTERNS_AT_ONCE = 100_000


@dataclass(frozen=True, eq=False)
class Ranker:
    """What was mined from a graph, and the judge that weighs it. Read-only and thread-safe."""

    knowledge: Knowledge
    judge: Trees | FixedWeights

    @classmethod
    def open(cls, bundle: Bundle) -> Ranker:
        """A bundle's ranker. If it has none, rules are mined now, and get fixed weights."""
        with _reading(bundle) as (folder, description):
            if description:
                return cls(Knowledge.open(folder), open_judge(folder, description))
        return cls(Knowledge.mine(bundle.facts, seed=0), FixedWeights())

    @staticmethod
    def has_trees(bundle: Bundle) -> bool:
        """Whether `open` would give a fitted ranker, without the wait."""
        with _reading(bundle) as (_, description):
            return bool(description.get("trees"))

    @property
    def is_fitted(self) -> bool:
        return isinstance(self.judge, Trees)

    def rank(self, facts: Facts, vectors: Vectors, answers: NearAnswers) -> tuple[Floats, Floats]:
        """Each answer's score, strictly between 0 and 1, and its probability or NaN.

        The score is the product of the chances of its missing facts, so that it falls with each.
        Where the trees judged them all, it is the probability too.
        """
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
                facts, vectors, self.knowledge, answers, rows[counted], patterns[counted]
            )
            log_odds[counted] = self.judge.log_odds(columns)
        if not counted.all():
            log_odds[~counted] += self._lead(facts, vectors, triples[~counted])
        chances = sigmoid(np.clip(log_odds, -MOST_LOG_ODDS, MOST_LOG_ODDS))
        scores = np.full(len(answers), 1 / FURTHER_FACT)
        np.multiply.at(scores, rows, chances * FURTHER_FACT)
        probabilities = np.where(self.is_fitted, scores, np.nan)
        probabilities[rows[~counted]] = np.nan
        return scores, probabilities

    def _lead(self, facts: Facts, vectors: Vectors, triples: Ids) -> Floats:
        """What the vectors alone say of facts about entities that are newer than the bundle."""
        leads, known = np.zeros(len(triples)), (triples >= 0).all(axis=1)
        leads[known] = vector_leads(facts, vectors, self.knowledge, triples[known])
        return 3 * np.tanh(np.nan_to_num(leads) / 6)


@contextmanager
def _reading(bundle: Bundle) -> Iterator[tuple[Path, dict[str, Any]]]:
    """The ranker's folder and description. Any failure to read them is damage."""
    folder = bundle.path / "ranker"
    try:
        yield folder, read_description(folder, bundle.info.facts_fingerprint)
    except (OSError, ValueError, KeyError, TypeError, EOFError) as error:
        raise damaged(bundle.path, "its ranker cannot be read") from error


def describe(
    facts: Facts,
    vectors: Vectors,
    knowledge: Knowledge,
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
            fact_features(facts, vectors, knowledge, triples[block])
            for block in _blocks(len(triples), _FACTS_AT_ONCE)
        ]
    )
    of_queries = join_columns(
        [
            context_features(facts, answers, rows[block], patterns[block])
            for block in _blocks(len(rows), _PATTERNS_AT_ONCE // answers.missing.shape[1] + 1)
        ]
    )
    return {name: column[back] for name, column in of_facts.items()} | of_queries


def _blocks(count: int, size: int) -> list[slice]:
    return [slice(first, first + size) for first in range(0, count, size)]


def join_columns(parts: list[Columns]) -> Columns:
    """Tables with the same columns, one below another."""
    return {name: np.concatenate([p[name] for p in parts], dtype=np.float32) for name in parts[0]}
