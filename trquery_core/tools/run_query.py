"""`run_query`: the engine's own result, bounded."""

from dataclasses import replace

from trquery_core.errors import GraphTimeout
from trquery_core.probes.labels import labels
from trquery_core.query.model import Query
from trquery_core.query.walk import projected
from trquery_core.results import Fact, QueryResult
from trquery_core.runtime.call import Call
from trquery_core.sources.base import Reply

_LABELLED_TERMS = 200


async def run_query(call: Call, query: Query, limit: int) -> QueryResult:
    """Run the query as written, up to `limit` rows or triples."""
    ours = query.form != "ASK" and (query.limit is None or query.limit > limit)
    # A solution can give a triple that another gave too, or none, so graph forms read further.
    asked = limit + 1 if query.form == "SELECT" else max(limit + 1, call.config.max_subquery_rows)
    if query.form != "SELECT":
        ours = ours and (query.limit is None or query.limit > asked)
    reply = await _reply(call, replace(query, limit=asked) if ours else query)
    if query.form == "ASK":
        return QueryResult(boolean=None if reply.cut and not reply.boolean else reply.boolean)
    if query.form == "SELECT":
        result = QueryResult(variables=[v.name for v in projected(query)], rows=reply.rows[:limit])
        terms = [term for row in reply.rows[:limit] for term in row.values()]
        more = len(reply.rows) > limit
    else:
        triples = reply.triples[:limit]
        result = QueryResult(
            triples=[Fact(subject=s, predicate=p, object=o) for s, p, o in triples]
        )
        terms = [term for triple in triples for term in triple]
        more = len(reply.triples) > limit or (ours and await _has_solution(call, query, asked))
    if more:
        call.fall_short("row_limit", f"There is more than these {limit:,}; raise `limit` or page.")
    named = await labels(call, list(dict.fromkeys(terms))[:_LABELLED_TERMS])
    return result.model_copy(update={"labels": named})


async def _reply(call: Call, query: Query) -> Reply:
    """The user's own query failing is an error, but running out of time is a short result."""
    try:
        reply = await call.run(query)
    except GraphTimeout as error:
        call.fall_short("timeout", str(error))
        return Reply(cut=str(error))
    if reply.cut:
        call.fall_short("truncated", reply.cut)
    return reply


async def _has_solution(call: Call, query: Query, position: int) -> bool:
    """Whether a CONSTRUCT or DESCRIBE has solutions past those that were read."""
    offset = (query.offset or 0) + position
    probe = Query(query.where, form="SELECT", values=query.values, offset=offset, limit=1)
    return bool(projected(probe)) and bool((await call.fetch(probe)).rows)
