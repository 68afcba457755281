"""Chooses the facts to hide from the first stage of training."""

import numpy as np

from trquery_embeddings.arrays import Ids
from trquery_embeddings.facts import Facts

_FEWEST_FACTS = 300  # a smaller graph has none to spare
_SMALL_GRAPH_SHARE, _SMALL_GRAPH_MOST = 0.10, 2_500
_SHARE, _MOST = 0.05, 20_000


def choose_hidden(facts: Facts, rng: np.random.Generator, fewest_facts: int = _FEWEST_FACTS) -> Ids:
    """A random share of the facts, type facts too, as (n, 3) ids.

    Every entity and relation keeps a relation fact, and every class a member, so none loses its
    vector.
    """
    if len(facts) < fewest_facts:
        return np.empty((0, 3), np.int32)
    wanted = max(
        min(_SMALL_GRAPH_SHARE * len(facts), _SMALL_GRAPH_MOST), min(_SHARE * len(facts), _MOST)
    )
    triples = facts.triples()
    order = rng.permutation(len(triples))
    triples = triples[order]
    typed = facts.is_type(triples[:, 1])
    linking, typing = np.flatnonzero(~typed), np.flatnonzero(typed)
    spare = np.ones(len(triples), dtype=bool)
    spare[_last_rows(triples[linking, ::2].ravel(), linking.repeat(2))] = False
    spare[_last_rows(triples[linking, 1], linking)] = False
    spare[_last_rows(triples[typing, 2], typing)] = False
    return triples[np.flatnonzero(spare)[: int(wanted)]]


def _last_rows(terms: Ids, rows: Ids) -> Ids:
    """The last row in which each term stands."""
    last = np.full(terms.max(initial=-1) + 1, -1)
    np.maximum.at(last, terms, rows)
    return last[last >= 0]
