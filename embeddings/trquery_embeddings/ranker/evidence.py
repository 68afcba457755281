"""The rules that speak for a missing fact, each with the facts that set it off."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from trquery_embeddings.arrays import Floats, Ids
from trquery_embeddings.facts import Facts
from trquery_embeddings.ranker.graph_walk import (
    Edges,
    as_triples,
    both_ways,
    holds,
    is_counted,
    places_within,
)
from trquery_embeddings.ranker.mined_rules import MinedRules
from trquery_embeddings.ranker.traits import ANY, traits_of

_REASONS = 2
_FACTS_CITED = 3
_FEWEST_HITS = 2
_LEAST_CONFIDENCE = 0.01
_LEAST_LIFT, _CONFIDENT_ANYWAY = 1.5, 0.5  # a rule must beat the usual rate, or mostly hold
_HOLDERS_RECOUNTED = 300

IdTriple = tuple[int, int, int]


@dataclass(frozen=True)
class Reason:
    """In `hits` of `cases` like this one, the graph has a fact like the missing one.

    A `trait` is one fact about `about`. A `habit` is its having any facts by one relation, of
    which a few are cited. A `path` leads from one end of the missing fact to the other.
    """

    kind: Literal["trait", "habit", "path"]
    about: int
    facts: tuple[IdTriple, ...]
    hits: int
    cases: int
    confidence: float
    usual: float | None = None  # the rate among all that have the missing fact's relation


def find_reasons(facts: Facts, mined: MinedRules, triples: Ids) -> list[list[Reason]]:
    """The strongest reasons for each of (n, 3) facts, best first."""
    found: list[list[Reason]] = [[] for _ in triples]
    counted = np.flatnonzero(is_counted(facts, triples))
    for search in (_by_trait, _by_path):
        for owner, reason in search(facts, mined, triples[counted]):
            found[counted[owner]].append(reason)
    return [_best(reasons) for reasons in found]


def _best(reasons: list[Reason]) -> list[Reason]:
    """The most confident reasons that cite different facts."""
    kept: list[Reason] = []
    for reason in sorted(reasons, key=lambda reason: -reason.confidence):
        if all(set(reason.facts).isdisjoint(other.facts) for other in kept):
            kept.append(reason)
    return kept[:_REASONS]


def _strongest(owners: Ids, confidence: Floats, hits: Ids | Floats) -> Ids:
    """The rows of each owner's few best rules, among those worth citing."""
    order = np.lexsort((-confidence, owners))
    order = order[(confidence[order] >= _LEAST_CONFIDENCE) & (hits[order] >= _FEWEST_HITS)]
    return order[places_within(owners[order]) <= _REASONS]


def _by_trait(facts: Facts, mined: MinedRules, triples: Ids) -> list[tuple[int, Reason]]:
    rules, steps = mined.traits, both_ways(triples)
    owners, moves, targets = traits_of(facts, steps[0])
    premises = rules.numbers(facts, moves, targets)
    # An object's habits say nothing of one subject, and having the relation at all says nothing.
    idle = (targets == ANY) & ((owners >= len(triples)) | (moves == steps[1][owners]))
    owners, moves, targets, premises = (
        column[(premises >= 0) & ~idle] for column in (owners, moves, targets, premises)
    )
    conclusions = rules.numbers(facts, *steps[1:])
    usual = rules.count(conclusions) / np.maximum(
        rules.count(rules.numbers(facts, steps[1], ANY)), 1
    )
    confidence = rules.confidence(premises, conclusions[owners])
    informative = confidence >= np.minimum(_LEAST_LIFT * usual[owners], _CONFIDENT_ANYWAY)
    hits = rules.support(premises, conclusions[owners])
    rows = _strongest(owners, confidence * informative, hits)
    owners, moves, targets, confidence = owners[rows], moves[rows], targets[rows], confidence[rows]
    about, habit = steps[0][owners], targets == ANY
    recounted = _recount(facts, moves, targets, [column[owners] for column in steps])
    hits, cases = np.where(habit, (hits[rows], rules.count(premises[rows]) - 1), recounted)
    at, examples = Edges.of(facts, about, moves).spread(_FACTS_CITED)
    cited = as_triples(about[at], moves[at], np.where(habit[at], examples, targets[at]))
    return [
        (
            int(owners[row]) % len(triples),
            Reason(
                "habit" if habit[row] else "trait",
                int(about[row]),
                _tuples(cited[at == row]),
                int(hits[row]),
                int(max(hits[row], cases[row])),
                float(confidence[row]),
                float(usual[owners[row]]),
            ),
        )
        for row in np.flatnonzero(hits)
    ]


def _recount(facts: Facts, moves: Ids, targets: Ids, steps: list[Ids]) -> tuple[Ids, Ids]:
    """How many other holders of each trait take the missing step, and how many were looked at.

    Mining read only some of a hub's facts, which is good enough to rank by but not to quote.
    """
    at, holders = Edges.of(facts, targets, moves ^ 1).spread(_HOLDERS_RECOUNTED)
    anchors, wanted_moves, wanted_targets = (column[at] for column in steps)
    agree = holds(facts, holders, wanted_moves, wanted_targets)
    return (
        np.bincount(at[agree], minlength=len(moves)),
        np.bincount(at[holders != anchors], minlength=len(moves)),
    )


def _by_path(facts: Facts, mined: MinedRules, triples: Ids) -> list[tuple[int, Reason]]:
    rules = mined.paths
    paths = rules.find(facts, triples)
    hits, confidence = rules.hits[paths.rules], rules.confidence(paths.rules)
    return [
        (
            int(paths.owners[row]),
            Reason(
                "path",
                int(paths.starts[row]),
                _tuples(rules.facts_along(facts, paths, row)),
                round(hits[row]),
                round(rules.cases[paths.rules[row]]),
                float(confidence[row]),
            ),
        )
        for row in _strongest(paths.owners, confidence, hits).tolist()
    ]


def _tuples(triples: Ids) -> tuple[IdTriple, ...]:
    return tuple(dict.fromkeys((s, p, o) for s, p, o in triples.tolist()))
