"""Filtered link prediction, in both directions."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from trquery_embeddings.arrays import Triple
from trquery_embeddings.bundle import Bundle
from trquery_embeddings.errors import EmbeddingsError
from trquery_embeddings.ranks import filtered_ranks, rankable


@dataclass(frozen=True)
class Evaluation:
    mrr: float
    hits_at_1: float
    hits_at_10: float
    ranked: int  # distinct test facts, each ranked twice
    skipped: int  # type facts, and facts with a term that has no vector


def evaluate(bundle: Bundle, test: Iterable[Triple], known: Iterable[Triple] = ()) -> Evaluation:
    """Rank each test fact's object, and its subject, among all the entities with a vector.

    Rivals that make a fact of the bundle, of `test` or of `known` are left out.
    """
    vectors, facts = bundle.vectors, bundle.facts
    asked = facts.ids(dict.fromkeys(test))
    triples = rankable(vectors, asked)
    if not len(triples):
        raise EmbeddingsError(
            f"none of the {len(asked):,} test facts links two entities by a predicate that this "
            "bundle has vectors for; use test facts from the graph that it was trained on"
        )
    also_true = rankable(vectors, facts.ids(known))
    ranks = filtered_ranks(vectors, facts, triples, also_true, vectors.entities)
    return Evaluation(
        mrr=float(np.mean(1 / ranks)),
        hits_at_1=float(np.mean(ranks <= 1)),
        hits_at_10=float(np.mean(ranks <= 10)),
        ranked=len(triples),
        skipped=len(asked) - len(triples),
    )
