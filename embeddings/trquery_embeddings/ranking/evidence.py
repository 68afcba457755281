"""The rules that speak for a missing fact, each with the facts that set it off."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from trquery_embeddings.arrays import Floats, Ids
from trquery_embeddings.facts import Facts
from trquery_embeddings.ranking.knowledge import Knowledge
from trquery_embeddings.ranking.steps import Fans, as_triples, both_ways, is_counted, places_within
from trquery_embeddings.ranking.traits import ANY, traits_of

_REASONS = 2
_FACTS_CITED = 3
_FEWEST_HITS = 2
_LEAST_CONFIDENCE = 0.03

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


def find_reasons(facts: Facts, knowledge: Knowledge, triples: Ids) -> list[list[Reason]]:
    """The strongest reasons for each of (n, 3) facts, best first."""
    found: list[list[Reason]] = [[] for _ in triples]
    counted = np.flatnonzero(is_counted(facts, triples))
    for search in (_by_trait, _by_path):
        for owner, reason in search(facts, knowledge, triples[counted]):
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


def _by_trait(facts: Facts, knowledge: Knowledge, triples: Ids) -> list[tuple[int, Reason]]:
    rules = knowledge.traits
    anchors, wanted_moves, wanted_targets = both_ways(triples)
    owners, moves, targets = traits_of(facts, anchors)
    premises = rules.numbers(facts, moves, targets)
    telling = (premises >= 0) & ((moves != wanted_moves[owners]) | (targets != ANY))
    owners, moves, targets, premises = (a[telling] for a in (owners, moves, targets, premises))
    conclusions = rules.numbers(facts, wanted_moves, wanted_targets)[owners]
    hits, confidence = rules.support(premises, conclusions), rules.confidence(premises, conclusions)
    rows = _strongest(owners, confidence, hits)
    about, moves, targets = anchors[owners[rows]], moves[rows], targets[rows]
    at, examples = Fans.of(facts, about, moves).spread(_FACTS_CITED)
    cited = as_triples(about[at], moves[at], np.where(targets[at] == ANY, examples, targets[at]))
    others = np.maximum(rules.holders[premises[rows]] - 1, hits[rows])
    return [
        (
            int(owners[row]) % len(triples),
            Reason(
                "habit" if targets[number] == ANY else "trait",
                int(about[number]),
                _tuples(cited[at == number]),
                int(hits[row]),
                int(others[number]),
                float(confidence[row]),
            ),
        )
        for number, row in enumerate(rows)
    ]


def _by_path(facts: Facts, knowledge: Knowledge, triples: Ids) -> list[tuple[int, Reason]]:
    rules = knowledge.paths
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
