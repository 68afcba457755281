"""Entities that a person would call similar: of the same kind, near, and with facts in common."""

from typing import NamedTuple

import numpy as np

from trquery_embeddings.arrays import Floats, Ids, Mask, distinct
from trquery_embeddings.facts import Facts
from trquery_embeddings.nearest import nearest
from trquery_embeddings.ranker.graph_walk import (
    Edges,
    as_triples,
    holders_of,
    holds,
    steps_from,
    total,
)
from trquery_embeddings.ranker.traits import STEPS_READ
from trquery_embeddings.vectors import Vectors

_HOLDERS = 300  # of one trait
_NEAREST = 200
_CANDIDATES_FOR_EACH = 4
_SHARES = 3


class Likeness(NamedTuple):
    """A similar entity, with some of its facts whose like the other has, the rarest first."""

    entity: int
    distance: float
    shares: Ids  # (n, 3)


def similar(facts: Facts, vectors: Vectors, entity: int, near: Ids, k: int) -> list[Likeness]:
    """At most k, nearest first, from the entities `near` it and those that share a fact with it.

    An entity's own helper nodes lie nearest of all, and may crowd every other out of `near`.
    """
    _, moves, targets = steps_from(facts, np.array([entity]), STEPS_READ)
    steps = zip(moves.tolist(), targets.tolist(), strict=True)
    others = distinct(np.concatenate([near, *(holders_of(facts, *s, _HOLDERS) for s in steps)]))
    others = others[(others != entity) & (others < facts.by_subject.entity_count)]
    others = others[vectors.knows(others)]
    others = others[_is_of_its_kind(facts, entity, others)]
    point = np.ascontiguousarray(vectors.entity_vectors(entity))
    points = np.ascontiguousarray(vectors.entity_vectors(others))
    others = others[nearest(vectors.entity_metric, point, points, _NEAREST)[0]]
    shared = holds(facts, *np.broadcast_arrays(others[:, None], moves, targets))
    # A fact that most have tells little, and a type tells no more than the kind did.
    rarity: Floats = 1 / np.log1p(Edges.of(facts, targets, moves ^ 1).sizes)
    rarity *= np.where(facts.is_type(moves // 2), 0.01, 1)
    has_more = (shared & ~facts.is_type(moves // 2)).any(axis=1)
    rows = np.argsort(~has_more, kind="stable")[: _CANDIDATES_FOR_EACH * k]
    rows = rows[shared[rows].any(axis=1)]
    rows = np.sort(rows[np.argsort(-(shared[rows] @ rarity), kind="stable")[:k]])
    distances = -vectors.entity_metric.pairs(point, vectors.entity_vectors(others[rows]))
    order, found = np.argsort(-rarity, kind="stable"), []
    for row, distance in zip(rows.tolist(), distances.tolist(), strict=True):
        best = order[shared[row, order]][:_SHARES]
        shares = as_triples(np.full(len(best), others[row]), moves[best], targets[best])
        found.append(Likeness(int(others[row]), distance, shares))
    return found


def _is_of_its_kind(facts: Facts, entity: int, others: Ids) -> Mask:
    """Whether each has most of the entity's types, and half of the ways in which it is linked.

    Of two lists, the shorter counts. Sharing a type is not enough, as everything is a thing.
    """
    everyone = np.append(others, entity)
    owners, moves, _ = steps_from(facts, everyone, STEPS_READ)
    linking = ~facts.is_type(moves // 2)
    links, fewer_links = _overlap(owners[linking], moves[linking], len(others))
    typing = -1 if facts.type_relation is None else facts.type_relation
    members, _, classes = facts.by_subject.edges(everyone, typing)
    types, fewer_types = _overlap(members, classes, len(others))
    has_types = np.where(fewer_types > 3, 3 * types > fewer_types, 2 * types > fewer_types)
    return np.asarray((has_types | (fewer_types == 0)) & (2 * links >= np.maximum(fewer_links, 1)))


def _overlap(owners: Ids, values: Ids, last: int) -> tuple[Floats, Floats]:
    """For each owner but the last: the values that both have, and those of the one with fewer."""
    span = int(values.max(initial=0)) + 1
    owners, values = np.divmod(distinct(owners * span + values), span)
    common = total(owners, np.isin(values, values[owners == last]) * 1.0, last + 1)
    sizes = total(owners, np.ones(len(owners)), last + 1)
    return common[:last], np.minimum(sizes[:last], sizes[last])
