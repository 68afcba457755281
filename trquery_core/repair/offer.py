"""Making a repair, as the caller sees it, from a changed query that was run."""

from trquery_core.fetching.outcome import ROWS, Outcome
from trquery_core.query.model import Query
from trquery_core.query.parse.parser import Parsed
from trquery_core.query.printer import print_query
from trquery_core.results import Repair
from trquery_core.runtime.call import Call

_SAMPLE_ROWS = 3
_SHORT_ANSWER = 20
"""A repair with this many rows or fewer carries them all, which spares the caller a call."""


def offer(
    call: Call,
    parsed: Parsed,
    query: Query,
    outcome: Outcome,
    reason: str,
    *,
    changes_question: bool,
    confidence: float,
) -> Repair:
    """`query` as a repair of `parsed`. `outcome` is of a run that asked for `ROWS` rows."""
    rows = outcome.rows
    is_all = not outcome.cut and len(rows) < ROWS
    sparql = print_query(query, call.graph.prefixes)
    return Repair(
        sparql=sparql,
        reason=reason,
        min_answers=len(rows),
        total=len(rows) if is_all else None,
        sample=rows if len(rows) <= _SHORT_ANSWER else rows[:_SAMPLE_ROWS],
        changes_question=changes_question,
        confidence=round(confidence, 3),
        patched=sparql,
    )
