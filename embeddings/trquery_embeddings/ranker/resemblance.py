"""How an entity compares, by its vector, with a class and with those that have a fact it lacks."""

import numpy as np

from trquery_embeddings.arrays import Ids
from trquery_embeddings.facts import Facts
from trquery_embeddings.nearest import nearest
from trquery_embeddings.ranker.graph_walk import holders_of
from trquery_embeddings.vectors import Vectors

_MEMBERS_MEASURED = 100
_HOLDERS_SEARCHED = 500


def nearness(
    facts: Facts, vectors: Vectors, entity: int, class_: int
) -> tuple[float, float] | None:
    """The entity's distance from a class's vector, and the share of its members that lie further.

    None if either has no vector.
    """
    if facts.type_relation is None:
        return None
    members = _holders(facts, vectors, 2 * facts.type_relation, class_, _MEMBERS_MEASURED)
    points = vectors.entity_vectors(np.append(entity, members))
    distances = -vectors.entity_metric.pairs(points, vectors.class_vectors(class_))
    if not len(members) or np.isnan(distances[0]):
        return None
    return float(distances[0]), np.count_nonzero(distances[1:] > distances[0]) / len(members)


def similar_holders(
    facts: Facts, vectors: Vectors, entity: int, move: int, target: int, k: int
) -> Ids:
    """The k entities nearest to this one, of those that make the move to the target."""
    holders = _holders(facts, vectors, move, target, _HOLDERS_SEARCHED)
    holders = holders[holders != entity]
    point, points = (np.ascontiguousarray(vectors.entity_vectors(e)) for e in (entity, holders))
    found: Ids = holders[nearest(vectors.entity_metric, point, points, k)[0]]
    return found


def _holders(facts: Facts, vectors: Vectors, move: int, target: int, most: int) -> Ids:
    holders = holders_of(facts, move, target, most)
    return holders[vectors.knows(holders)]
