"""The learned ranker, on integer ids.

To rank: `knowledge` (rules mined ahead of time) → `features` and `context` → a judge from `judges`,
put together by `ranker`. To fit: `queries` → `matching` → `examples` → `lessons` → `fitting`.
"""

from trquery_embeddings.ranker.evidence import Reason, find_reasons
from trquery_embeddings.ranker.fit.boost import fit_ranker
from trquery_embeddings.ranker.query_features import CONSTANT, NearAnswers
from trquery_embeddings.ranker.ranker import FURTHER_FACT, MOST_LOG_ODDS, NEUTRAL, Ranker

__all__ = [
    "CONSTANT",
    "FURTHER_FACT",
    "MOST_LOG_ODDS",
    "NEUTRAL",
    "NearAnswers",
    "Ranker",
    "Reason",
    "find_reasons",
    "fit_ranker",
]
