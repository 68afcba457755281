"""Rules of the form "two entities joined by this path are joined by that relation"."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from trquery_embeddings.arrays import Floats, Ids
from trquery_embeddings.facts import Facts
from trquery_embeddings.ranker.graph_walk import (
    Pairs,
    as_triples,
    both_ways,
    degrees,
    holds,
    members,
    places_within,
    sample_facts,
    steps_from,
)

STAY = -1  # the first move of a path of one step
FACTS_INDEXED = 2_000_000
_FACTS_EXPLAINED = 150_000
_FACTS_PER_BLOCK = 20_000
_STEPS_READ = 48  # of one entity, each way
_ENDINGS_KEPT = 6  # for one conclusion and first move
_SMOOTHING = 5
_LEAST_CONFIDENCE = 0.001


@dataclass(frozen=True, eq=False)
class Paths:
    """Paths found between the ends of some facts, each from the end that has fewer facts."""

    owners: Ids  # the index of the fact
    rules: Ids
    starts: Ids
    middles: Ids  # the start again, on a path of one step
    ends: Ids


@dataclass(frozen=True, eq=False)
class PathRules:
    """Each rule is kept twice, once as read from each end."""

    keys: Ids  # conclusion * (moves + 1) + first move + 1, sorted
    seconds: Ids  # the second move
    hits: Floats  # how many such paths have the conclusion between their ends
    cases: Floats  # how many such paths there are

    @classmethod
    def mine(cls, facts: Facts, rng: np.random.Generator) -> Self:
        moves = 2 * len(facts.relations)
        indexed = sample_facts(facts, FACTS_INDEXED, rng)
        pairs = Pairs.of(indexed, facts.by_subject.entity_count)
        explained = sample_facts(facts, _FACTS_EXPLAINED, rng)
        blocks = np.array_split(explained, len(explained) // _FACTS_PER_BLOCK + 1)
        found = np.concatenate([_explanations(facts, pairs, block) for block in blocks])
        codes, seen = np.unique(found, return_counts=True)
        keys, seconds = np.divmod(codes, max(moves, 1))
        share = len(indexed) / max(len(facts), 1)
        hits = seen * (len(facts) / max(len(explained), 1)) / share
        cases = np.maximum(_count_paths(facts, indexed, keys % (moves + 1) - 1, seconds), hits)
        confidence = hits / (cases + _SMOOTHING)
        order = np.lexsort((-confidence * seen / (seen + 1), keys))
        order = order[((seen > 1) & (confidence >= _LEAST_CONFIDENCE))[order]]
        order = order[places_within(keys[order]) < _ENDINGS_KEPT]
        return cls(keys[order], seconds[order], hits[order], cases[order])

    def confidence(self, rules: Ids) -> Floats:
        return self.hits[rules] / (self.cases[rules] + _SMOOTHING)

    def find(self, facts: Facts, triples: Ids) -> Paths:
        """The paths that some rule takes as a sign of each of (n, 3) facts."""
        starts, conclusions, ends = _from_lesser_end(facts, triples)
        owners, firsts, middles = _first_steps(facts, starts)
        steps, rules = members(self.keys, _key(facts, conclusions[owners], firsts))
        owners, middles = owners[steps], middles[steps]
        closed = holds(facts, middles, self.seconds[rules], ends[owners])
        owners = owners[closed]
        return Paths(owners, rules[closed], starts[owners], middles[closed], ends[owners])

    def facts_along(self, facts: Facts, paths: Paths, path: int) -> Ids:
        """(1 or 2, 3): the facts that make up one path."""
        rule = paths.rules[path]
        first = self.keys[rule] % (2 * len(facts.relations) + 1) - 1
        nodes = np.array([paths.starts[path], paths.middles[path], paths.ends[path]])
        along = as_triples(nodes[:2], np.array([first, self.seconds[rule]]), nodes[1:])
        return along[1:] if first == STAY else along


def _key(facts: Facts, conclusions: Ids, firsts: Ids) -> Ids:
    return conclusions * (2 * len(facts.relations) + 1) + firsts + 1


def _from_lesser_end(facts: Facts, triples: Ids) -> tuple[Ids, Ids, Ids]:
    """Each fact as a step from its end with fewer facts, so that no hub is walked needlessly."""
    anchors, moves, targets = both_ways(triples)
    of_subjects, of_objects = degrees(facts, anchors).reshape(2, -1)
    chosen = np.arange(len(triples)) + len(triples) * (of_objects < of_subjects)
    return anchors[chosen], moves[chosen], targets[chosen]


def _first_steps(facts: Facts, starts: Ids) -> tuple[Ids, Ids, Ids]:
    """The steps that a path from each start may begin with, staying put among them."""
    owners, moves, targets = steps_from(facts, starts, _STEPS_READ)
    return (
        np.concatenate([np.arange(len(starts)), owners]),
        np.concatenate([np.full(len(starts), STAY), moves]),
        np.concatenate([starts, targets]),
    )


def _explanations(facts: Facts, pairs: Pairs, triples: Ids) -> Ids:
    """A code for the rule behind every other path between the ends of true facts."""
    starts, conclusions, ends = _from_lesser_end(facts, triples)
    owners, firsts, middles = _first_steps(facts, starts)
    steps, seconds = pairs.between(middles, ends[owners])
    owners, firsts, middles = owners[steps], firsts[steps], middles[steps]
    conclusions, direct = conclusions[owners], firsts == STAY
    detour = (middles != starts[owners]) & (middles != ends[owners])
    other = np.where(direct, seconds != conclusions, detour)
    moves = 2 * len(facts.relations)
    forth = _key(facts, conclusions, firsts) * moves + seconds
    back = _key(facts, conclusions ^ 1, np.where(direct, STAY, seconds ^ 1)) * moves
    back += np.where(direct, seconds, firsts) ^ 1
    return np.concatenate([forth[other], back[other]])


def _count_paths(facts: Facts, sample: Ids, firsts: Ids, seconds: Ids) -> Floats:
    """How many paths in the whole graph make each pair of moves, going by a sample of it."""
    from scipy.sparse import csr_array

    if not len(firsts):
        return np.empty(0)
    anchors, moves, _ = both_ways(sample)
    shape = facts.by_subject.entity_count, 2 * len(facts.relations)
    leaving = csr_array((np.ones(len(moves)), (anchors, moves)), shape=shape)
    through = (leaving.T @ leaving).tocsr()[np.maximum(firsts, 0) ^ 1, seconds]
    returning = np.where(firsts ^ 1 == seconds, np.bincount(moves, minlength=shape[1])[seconds], 0)
    two_steps = (through - returning) * (len(facts) / len(sample)) ** 2
    return np.where(firsts == STAY, facts.relation_sizes[seconds // 2], two_steps)
