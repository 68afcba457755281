"""How far a relation fans out, for planning joins."""

from functools import lru_cache

import numpy as np

from trquery_embeddings.adjacency import Adjacency
from trquery_embeddings.arrays import Floats
from trquery_embeddings.facts import Facts

_SAMPLE = 100_000


def typical_fans(facts: Facts, predicate: str) -> tuple[float, float]:
    """For a random fact of the predicate: its subject's objects, and its object's subjects.

    Averaging over facts and not over entities gives hubs the weight that they have in a join.
    """
    relation = facts.relations.id(predicate)
    return float(_fans(facts.by_subject)[relation]), float(_fans(facts.by_object)[relation])


@lru_cache(maxsize=16)
def _fans(side: Adjacency) -> Floats:
    rows = np.arange(0, len(side.keys), 1 + len(side.keys) // _SAMPLE)
    anchors, relations, _ = side.columns(rows)
    total = np.bincount(relations, side.count(anchors, relations), side.relation_count)
    seen = np.bincount(relations, minlength=side.relation_count)
    fans: Floats = np.maximum(1.0, total / np.maximum(1, seen))
    return fans
