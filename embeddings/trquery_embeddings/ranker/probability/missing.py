"""The likeliest facts that a graph lacks, found in bounded memory however large it is."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from trquery_embeddings.arrays import Floats, Ids, slices
from trquery_embeddings.ranker.graph_walk import Edges, as_triples
from trquery_embeddings.ranker.probability.estimator import Estimator
from trquery_embeddings.ranker.probability.proposals import Proposals

_SHORTLIST = 20_000
_ENTITIES_AT_ONCE = 400
_ROOM_ANYWAY = 0.05  # the share of its rule's confidence that a further value keeps in any case


class Missing(NamedTuple):
    """Facts as (n, 3) ids, best first, and the share of the entities that was searched."""

    triples: Ids
    probabilities: Floats
    searched: float


def likeliest(
    estimator: Estimator, entities: Ids, moves: Ids, count: int, out_of_time: Callable[[], bool]
) -> Missing:
    """The `count` likeliest facts by which one of the entities would make one of the moves.

    Rules shortlist them, a few entities at a time, and the model then judges the shortlist.
    """
    proposer = estimator.proposer.narrowed(moves)
    # In a mixed order, a search that is cut short has seen a fair sample.
    entities = np.random.default_rng(0).permutation(entities)
    kept, worth, done = proposer.propose(entities[:0]), np.empty(0), 0
    for block in slices(len(entities), _ENTITIES_AT_ONCE):
        found = proposer.propose(entities[block])
        kept, worth = Proposals.joined([kept, found]), np.append(worth, _worth(estimator, found))
        if len(kept) > 2 * _SHORTLIST:
            best = np.argsort(-worth, kind="stable")[:_SHORTLIST]
            kept, worth = kept.take(best), worth[best]
            proposer = proposer.narrowed(least=worth[-1])
        done += len(entities[block])
        if out_of_time():
            break
    kept = kept.take(np.argsort(-worth, kind="stable")[:_SHORTLIST])
    triples = as_triples(kept.anchors, kept.moves, kept.targets)
    probabilities = estimator.judge(triples)
    best = np.lexsort((*triples.T[::-1], -probabilities))[:count]
    return Missing(triples[best], probabilities[best], done / max(len(entities), 1))


def _worth(estimator: Estimator, found: Proposals) -> Floats:
    """A rule's confidence, less where an end has such a fact and seldom takes another."""
    worth = found.confidence.astype(np.float64)
    for anchors, moves in ((found.anchors, found.moves), (found.targets, found.moves ^ 1)):
        room = 1 - 1 / np.maximum(estimator.mined.profiles.fans[moves], 1)
        is_filled = Edges.of(estimator.facts, anchors, moves).sizes > 0
        worth *= np.where(is_filled, np.minimum(2 * room + _ROOM_ANYWAY, 1), 1)
    return worth
