"""What is counted to judge a fact. A bundle looks these numbers up; a graph can be asked for them.

A *slot* is an entity with a move, such as "where Ada was born". It is *empty* if the graph has no
such fact. An entity's *look-alikes* are the others that share one of its traits.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from trquery_embeddings.arrays import Floats, Ids, Mask, distinct
from trquery_embeddings.facts import Facts
from trquery_embeddings.ranker.graph_walk import Edges, both_ways, members, total
from trquery_embeddings.ranker.mined_rules import MinedRules
from trquery_embeddings.ranker.traits import ANY, traits_of


@dataclass(frozen=True, eq=False)
class Tallies:
    """One row for each rule that applies: of so many cases, in so many its conclusion holds."""

    owners: Ids  # the slot or the fact that the rule is about
    cases: Floats
    hits: Floats

    @classmethod
    def of(cls, rows: Sequence[tuple[int, float, float]]) -> Self:
        owners, cases, hits = np.array(rows, float).reshape(-1, 3).T
        return cls(owners.astype(np.int64), cases, hits)


@dataclass(frozen=True, eq=False)
class SlotCounts:
    """What the graph says of some slots."""

    values: Floats  # how many facts fill each
    usual: Floats  # how many fill such a slot on average, where any does
    holders: Floats  # how many entities have such a fact
    traits: Floats  # how many traits the entity has
    is_type: Mask
    filled: Tallies  # for each trait, the look-alikes that have any such fact


@dataclass(frozen=True, eq=False)
class FactCounts:
    """What the graph says of some facts that it lacks."""

    subject: SlotCounts
    object: SlotCounts
    shared: Tallies  # row by row with `subject.filled`: the look-alikes that have this very fact
    links: Tallies  # for each other fact between the two ends, the pairs so linked that have it
    paths: Tallies  # the same for each path of two steps
    is_loop: Mask


@dataclass(frozen=True, eq=False)
class _Traits:
    """The traits of the entity of each of some slots, but for its having such a slot filled."""

    owners: Ids
    numbers: Ids
    sizes: Ids

    @classmethod
    def of(cls, facts: Facts, mined: MinedRules, anchors: Ids, moves: Ids) -> Self:
        entities = distinct(anchors)
        holders, held_moves, held_targets = traits_of(facts, entities)
        numbers = mined.traits.numbers(facts, held_moves, held_targets)
        owners, rows = members(entities[holders], anchors)
        is_idle = (held_targets[rows] == ANY) & (held_moves[rows] == moves[owners])
        kept = ~is_idle & (mined.traits.count(numbers[rows]) > 1)
        return cls(owners[kept], numbers[rows[kept]], np.bincount(owners, minlength=len(anchors)))


def count_slots(
    facts: Facts, mined: MinedRules, anchors: Ids, moves: Ids
) -> tuple[SlotCounts, Floats]:
    """Look slots up in the mined rules. With them comes the regression's view of each."""
    traits = _Traits.of(facts, mined, anchors, moves)
    conclusions = mined.traits.numbers(facts, moves, ANY)[traits.owners]
    regression = total(traits.owners, mined.traits.weight(traits.numbers, conclusions), len(moves))
    return _slots(facts, mined, anchors, moves, traits), regression


def count_facts(facts: Facts, mined: MinedRules, triples: Ids) -> tuple[FactCounts, Floats]:
    """Look (n, 3) facts up in the mined rules. With them comes the regression's view of each."""
    rules, count = mined.traits, len(triples)
    (subjects, objects), (forth, back), _ = (column.reshape(2, -1) for column in both_ways(triples))
    traits = _Traits.of(facts, mined, subjects, forth)
    subject = _slots(facts, mined, subjects, forth, traits)
    conclusions = rules.numbers(facts, forth, objects)[traits.owners]
    hits: Floats = np.minimum(
        rules.support(traits.numbers, conclusions) * 1.0, subject.filled.cases
    )
    # Only an object that nothing points at in this way has to be compared with others.
    new = np.flatnonzero(Edges.of(facts, objects, back).sizes == 0)
    own = _Traits.of(facts, mined, objects[new], back[new])
    sizes = np.zeros(count, np.int64)
    sizes[new] = own.sizes
    object_ = _slots(facts, mined, objects, back, _Traits(new[own.owners], own.numbers, sizes))
    paths = mined.paths.find(facts, triples)
    is_link = paths.starts == paths.middles
    links, longer = (
        Tallies(
            paths.owners[kept],
            mined.paths.cases[paths.rules[kept]],
            mined.paths.hits[paths.rules[kept]],
        )
        for kept in (is_link, ~is_link)
    )
    shared = Tallies(traits.owners, subject.filled.cases, hits)
    regression = total(traits.owners, rules.weight(traits.numbers, conclusions), count)
    return FactCounts(subject, object_, shared, links, longer, subjects == objects), regression


def _slots(
    facts: Facts, mined: MinedRules, anchors: Ids, moves: Ids, traits: _Traits
) -> SlotCounts:
    rules, values = mined.traits, Edges.of(facts, anchors, moves).sizes
    usual = np.maximum(mined.profiles.fans[moves], 1)
    # The entity itself was counted, and is no evidence of its own.
    cases = rules.count(traits.numbers).astype(np.float64) - 1
    having = rules.support(traits.numbers, rules.numbers(facts, moves, ANY)[traits.owners])
    hits: Floats = np.clip(having - 1.0 * (values > 0)[traits.owners], 0, cases)
    return SlotCounts(
        values.astype(np.float64),
        usual,
        facts.relation_sizes[moves // 2] / usual,
        traits.sizes.astype(np.float64),
        facts.is_type(moves // 2),
        Tallies(traits.owners, cases, hits),
    )
