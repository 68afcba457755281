"""The learned ranker, on integer ids.

To rank: `mined_rules` → `features` and `query_features` → a classifier from `models`, put together
by `ranker`. To fit, in `fit`: `synthetic_queries` → `join` → `sampling` → `dataset` → `boost`.
"""

from trquery_embeddings.ranker.evidence import Reason, find_reasons
from trquery_embeddings.ranker.fit.boost import fit_ranker
from trquery_embeddings.ranker.query_features import CONSTANT, NearAnswers
from trquery_embeddings.ranker.ranker import NEUTRAL, Ranker, product_scores

__all__ = [
    "CONSTANT",
    "NEUTRAL",
    "NearAnswers",
    "Ranker",
    "Reason",
    "find_reasons",
    "fit_ranker",
    "product_scores",
]
