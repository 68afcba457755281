"""`run_query`: the engine's own result, bounded."""

from trquery_core.fetching.outcome import outcome_of
from trquery_core.probes.labels import labels
from trquery_core.query.model import Query
from trquery_core.query.walk import projected
from trquery_core.results import Fact, QueryResult
from trquery_core.runtime.call import Call

_LABELLED_TERMS = 200


async def run_query(call: Call, query: Query, limit: int) -> QueryResult:
    """Run the query as written, up to `limit` rows or triples."""
    # A solution can give a triple that another gave too, or none, so graph forms read further.
    asked = {"ASK": 1, "SELECT": limit + 1}.get(query.form)
    asked = asked or max(limit + 1, call.graph.config.max_subquery_rows)
    outcome = await outcome_of(call, query, asked)
    if outcome.refusal:
        raise outcome.refusal
    rows, more = outcome.rows[:limit], len(outcome.rows) > limit
    if query.form == "ASK":
        return QueryResult(boolean=None if outcome.empty is None else bool(rows))
    if query.form == "SELECT":
        result = QueryResult(variables=[v.name for v in projected(query)], rows=rows)
    else:
        result = QueryResult(triples=[Fact(**row) for row in rows])
        is_capped = query.limit is None or query.limit > asked
        more = more or (is_capped and await _has_solution(call, query, asked))
    if more:
        call.fall_short("row_limit", f"There is more than these {limit:,}; raise `limit` or page.")
    terms = dict.fromkeys(term for row in rows for term in row.values())
    return result.model_copy(update={"labels": await labels(call, list(terms)[:_LABELLED_TERMS])})


async def _has_solution(call: Call, query: Query, position: int) -> bool:
    """Whether a CONSTRUCT or DESCRIBE has solutions past those that were read."""
    offset = (query.offset or 0) + position
    probe = Query(query.where, form="SELECT", values=query.values, offset=offset, limit=1)
    return bool(projected(probe)) and bool((await call.fetch(probe)).rows)
