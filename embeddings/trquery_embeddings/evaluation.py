"""Filtered link prediction, in both directions."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from trquery_embeddings.adjacency import Adjacency
from trquery_embeddings.arrays import Floats, Ids, Triple, positions, slices
from trquery_embeddings.bundle import Bundle
from trquery_embeddings.errors import EmbeddingsError
from trquery_embeddings.facts import Facts
from trquery_embeddings.vectors import Vectors

_SCORES_AT_ONCE = 1 << 23
_TIE = 1e-6  # scores this close, relative to their size, are equal but for rounding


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


def rankable(vectors: Vectors, triples: Ids) -> Ids:
    """Those of the (n, 3) ids whose three terms all have a vector."""
    known = vectors.knows(triples[:, ::2]).all(axis=1) & vectors.knows_relation(triples[:, 1])
    return triples[known]


def filtered_ranks(
    vectors: Vectors, facts: Facts, triples: Ids, also_true: Ids, candidates: Ids
) -> Floats:
    """(2, n): the rank of each fact's object, then of its subject.

    `candidates` is sorted and holds both ends of every fact. A rival that makes a true fact (of
    `facts`, `triples` or `also_true`) is left out. Ties give the expected rank; NaN ranks last.
    """
    true = np.concatenate([triples, also_true])
    order = np.argsort(triples[:, 1], kind="stable")  # few relations a block, so few projections
    step = max(1, _SCORES_AT_ONCE // len(candidates))
    ranks = np.empty((2, len(triples)))
    for inverse in False, True:
        columns = slice(None, None, -1 if inverse else 1)
        anchors, relations, targets = true[:, columns].T
        held = Adjacency.of(anchors, relations, targets, len(facts.entities), len(facts.relations))
        for block in (order[rows] for rows in slices(len(order), step)):
            scores = vectors.score_all(anchors[block], relations[block], inverse, candidates)
            np.fmax(scores, np.finfo(scores.dtype).min, out=scores)
            own = scores[np.arange(len(block)), positions(candidates, targets[block])]
            rivals = np.ones(scores.shape, dtype=bool)
            for side in facts.side(inverse), held:
                rows, _, others = side.edges(anchors[block], relations[block])
                at = positions(candidates, others)
                rivals[rows[at >= 0], at[at >= 0]] = False
            lost = own == np.finfo(own.dtype).min
            own = np.where(lost, 0, own)
            slack = _TIE * np.abs(own)
            better = np.count_nonzero((scores > (own + slack)[:, None]) & rivals, axis=1)
            no_worse = np.count_nonzero((scores >= (own - slack)[:, None]) & rivals, axis=1)
            ranks[int(inverse), block] = 1 + (better + no_worse) / 2
            ranks[int(inverse), block[lost]] = 1 + np.count_nonzero(rivals[lost], axis=1)
    return ranks
