"""Rules of the form "who has this trait has that one", mined by counting.

A *trait* is a move with its target ("born in Paris") or with any target ("wrote something").
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np

from trquery_embeddings.arrays import Floats, Ids, Mask, distinct, positions
from trquery_embeddings.facts import Facts
from trquery_embeddings.ranker.graph_walk import degrees, steps_from

ANY = -1  # the target of a trait that has any target
STEPS_READ = 32  # of one entity, each way
_PAIRS_COUNTED = 60_000_000  # past this, rules are mined from a sample of the entities
_RULES_KEPT = 4_000_000
_RULES_PER_BLOCK = 4_000_000
_SMOOTHING = 3  # imagined counter-examples, which keep a rule seen twice from looking certain
_LEAST_CONFIDENCE = 0.004
_COMMON_TRAITS = 1536
_RIDGE = 60.0


def trait_keys(facts: Facts, moves: Ids, targets: Ids | int) -> Ids:
    """One integer for each trait."""
    return moves * (facts.by_subject.entity_count + 1) + targets + 1


def traits_of(facts: Facts, entities: Ids) -> tuple[Ids, Ids, Ids]:
    """The traits of some entities, sorted by entity: (index of the entity, move, target)."""
    owners, moves, targets = steps_from(facts, entities, STEPS_READ)
    first = np.ones(len(owners), dtype=bool)
    first[1:] = (owners[1:] != owners[:-1]) | (moves[1:] != moves[:-1])
    # The first step by each move stands twice, and its first copy becomes the trait of any target.
    rows = np.arange(len(owners)).repeat(1 + first)
    at, targets = np.flatnonzero(first), targets[rows]
    targets[at + np.arange(len(at))] = ANY
    return owners[rows], moves[rows], targets


@dataclass(frozen=True, eq=False)
class TraitRules:
    """How often traits go together, among the entities counted."""

    keys: Ids  # of the traits, sorted; a trait's place here is its number
    holders: Ids  # how many entities have each
    rules: Ids  # conclusion * traits + premise, sorted
    hits: Ids  # how many entities have both
    common: Ids  # each trait's row and column in `weights`, or -1
    weights: Floats  # [conclusion, premise]: a ridge regression of each common trait on the others

    @classmethod
    def mine(cls, facts: Facts, rng: np.random.Generator) -> Self:
        from scipy.sparse import csr_array

        entities = _entities_to_count(facts, rng)
        owners, moves, targets = traits_of(facts, entities)
        found = trait_keys(facts, moves, targets)
        keys = distinct(found)
        numbers = keys.searchsorted(found)
        holders = np.bincount(numbers, minlength=len(keys)).astype(np.int32)
        table = csr_array(
            (np.ones(len(owners), np.int32), (owners, numbers)), shape=(len(entities), len(keys))
        )
        return cls(keys, holders, *_count_rules(table, holders), *_regress(table, holders))

    def numbers(self, facts: Facts, moves: Ids, targets: Ids | int) -> Ids:
        """Each trait's number, or -1."""
        return positions(self.keys, trait_keys(facts, moves, targets))

    def count(self, traits: Ids) -> Ids:
        """How many entities have each trait."""
        return _take(self.holders, traits)

    def support(self, premises: Ids, conclusions: Ids) -> Ids:
        """How many entities have both traits; 0 for a rule that was not kept."""
        return _take(self.hits, positions(self.rules, conclusions * len(self.keys) + premises))

    def confidence(self, premises: Ids, conclusions: Ids) -> Floats:
        """A cautious share of the premise's holders that have the conclusion."""
        return self.support(premises, conclusions) / (self.holders[premises] + _SMOOTHING)

    def weight(self, premises: Ids, conclusions: Ids) -> Floats:
        """What the premise adds to the conclusion, other traits held equal; 0 for a rare trait."""
        rows, columns = _take(self.common, conclusions, -1), self.common[premises]
        return np.where((rows >= 0) & (columns >= 0), self.weights[rows, columns], 0.0)

    def is_common(self, traits: Ids) -> Mask:
        return _take(self.common, traits, -1) >= 0


def _take(values: Ids, at: Ids, absent: int = 0) -> Ids:
    return np.where(at >= 0, values[at], absent) if len(values) else np.full(len(at), absent)


def _entities_to_count(facts: Facts, rng: np.random.Generator) -> Ids:
    """All the entities, or a random sample whose pairs of traits can be counted in time."""
    entities = rng.permutation(facts.by_subject.entity_count)
    costs = (np.minimum(degrees(facts, entities), 2 * STEPS_READ) + 4) ** 2
    return np.sort(entities[np.cumsum(costs) <= _PAIRS_COUNTED])


def _count_rules(table: Any, holders: Ids) -> tuple[Ids, Ids]:
    """The most confident rules, from a sparse (entities, traits) table of ones."""
    premises = table.multiply(holders > 1).tocsr()
    premises.eliminate_zeros()
    by_trait = table.T.tocsr()
    blocks = np.cumsum(by_trait @ np.diff(premises.indptr).astype(np.int64)) // _RULES_PER_BLOCK
    cuts = [0, *(np.flatnonzero(np.diff(blocks)) + 1), len(holders)]
    rules, hits, worths = [], [], []
    for first, last in pairwise(cuts):
        together = by_trait[first:last] @ premises
        together.sort_indices()
        found = together.tocoo()
        conclusions = found.row.astype(np.int64) + first
        confidence = found.data / (holders[found.col] + _SMOOTHING)
        kept = (confidence >= _LEAST_CONFIDENCE) & (conclusions != found.col)
        rules.append(conclusions[kept] * len(holders) + found.col[kept])
        hits.append(found.data[kept].astype(np.int32))
        worths.append((confidence * found.data)[kept].astype(np.float32))
    worth = np.concatenate(worths)
    least = np.partition(worth, -_RULES_KEPT)[-_RULES_KEPT] if len(worth) > _RULES_KEPT else 0
    return np.concatenate(rules)[worth > least], np.concatenate(hits)[worth > least]


def _regress(table: Any, holders: Ids) -> tuple[Ids, Floats]:
    """Predict each common trait from all the others, in closed form (EASE, Steck 2019)."""
    chosen = np.argsort(-holders, kind="stable")[:_COMMON_TRAITS]
    common = np.full(len(holders), -1, np.int32)
    common[chosen] = np.arange(len(chosen))
    columns = table[:, chosen]
    inverse = np.linalg.inv((columns.T @ columns).toarray() + _RIDGE * np.eye(len(chosen)))
    weights = -inverse / np.diag(inverse)[:, None]
    np.fill_diagonal(weights, 0)
    return common, weights.astype(np.float32)
