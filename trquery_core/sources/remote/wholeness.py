"""Running a query so that a short result is never taken for a whole one."""

from collections.abc import Awaitable, Callable
from dataclasses import replace

from trquery_core.errors import GraphError, GraphTimeout
from trquery_core.query.model import Query, Row
from trquery_core.query.terms import literal_parts
from trquery_core.query.walk import fresh
from trquery_core.sources.base import Reply
from trquery_core.sources.remote import rewriting
from trquery_core.sources.remote.bodies import Body
from trquery_core.sources.remote.failures import TIMED_OUT

Fetch = Callable[[Query], Awaitable[Body]]

_SILENT_CUT = (
    "The endpoint left rows out without saying so, as it does at a row cap or a time limit. "
    "Narrow the query."
)
_UNCONFIRMED = "The endpoint did not confirm that the sorted result is whole. Narrow the query."


async def checked(query: Query, fetch: Fetch, cuts_silently: bool) -> Reply:
    """Run any form of query. Where an engine may cut silently, its rows are checked."""
    if query.form == "DESCRIBE":
        return _description(query, await fetch(query))
    select = rewriting.as_select(query)
    if not cuts_silently:
        body = await fetch(select)
        reply = _judged(select, body, body.rows, _SILENT_CUT if body.row_cap else None)
    elif select.order_by:
        reply = await _counted(select, fetch)
    else:
        reply = await _marked(select, fetch)
    if query.form == "CONSTRUCT":
        return Reply(triples=rewriting.constructed(query.template, reply.rows), cut=reply.cut)
    if query.form == "ASK":
        if reply.cut and not reply.rows:
            raise (GraphTimeout if reply.cut in (TIMED_OUT, _SILENT_CUT) else GraphError)(reply.cut)
        return Reply(boolean=bool(reply.rows))
    return reply


async def _marked(select: Query, fetch: Fetch) -> Reply:
    marker = fresh("end_of_rows", select)
    body = await fetch(rewriting.with_end_row(select, marker, sort=True))
    rows = [row for row in body.rows if marker.name not in row]
    if len(rows) == len(body.rows):
        return _judged(select, body, rows, _SILENT_CUT)
    if marker.name in body.rows[-1]:
        return _judged(select, body, rows, None)
    return await _confirmed(select, replace(body, rows=rows), fetch)


async def _counted(select: Query, fetch: Fetch) -> Reply:
    """A sorted query is sent as it is, because no order is sure to survive a subselect."""
    return await _confirmed(select, await fetch(select), fetch)


async def _confirmed(select: Query, body: Body, fetch: Fetch) -> Reply:
    """Check a reply that has no end row in its place against a count of the query's rows."""
    if body.damage or len(body.rows) == select.limit:
        return _judged(select, body, body.rows, None)
    count = fresh("row_count", select)
    try:
        counted = await fetch(rewriting.row_count(select, count))
        total = int(literal_parts(counted.rows[0][count.name]).text)
    except (GraphError, LookupError, ValueError):
        return Reply(rows=body.rows, cut=_UNCONFIRMED)
    if counted.damage:
        return Reply(rows=body.rows, cut=_UNCONFIRMED)
    return _judged(select, body, body.rows, _SILENT_CUT if total > len(body.rows) else None)


def _judged(select: Query, body: Body, rows: list[Row], doubt: str | None) -> Reply:
    """The reply, without rows that a cut may have made false. `doubt` is a sign of a short tail."""
    if body.interrupted:
        return Reply(rows=[] if rewriting.needs_all_data(select) else rows, cut=body.damage)
    if not body.damage and (doubt is None or len(rows) == select.limit):
        return Reply(rows=rows)
    if body.row_cap and not body.damage:
        return Reply(rows=rows, cut=_capped(body.row_cap))
    # Other engines write only finished rows, but Virtuoso's time-out is as if the data had ended.
    silent_timeout = body.from_virtuoso and not body.damage
    unsafe = rewriting.needs_all_data if silent_timeout else rewriting.has_aggregates
    return Reply(rows=[] if unsafe(select) else rows, cut=body.damage or doubt)


def _description(query: Query, body: Body) -> Reply:
    unsafe = body.interrupted and rewriting.needs_all_data(query)
    cut = body.damage or (_capped(body.row_cap) if body.row_cap else None)
    return Reply(triples=[] if unsafe else body.triples, cut=cut)


def _capped(row_cap: str) -> str:
    return f"The endpoint returns at most {int(row_cap):,} rows a query. Narrow the query."
