"""Running a query so that a short result is never taken for a whole one."""

import re
from collections.abc import Awaitable, Callable
from dataclasses import replace

from trquery_core.errors import GarbledReply, GraphError, GraphRefusal, GraphTimeout
from trquery_core.query.model import Order, Query, Row
from trquery_core.query.terms import integer, whole_number
from trquery_core.query.walk import find, fresh, is_aggregated, projected
from trquery_core.sources.base import Reply
from trquery_core.sources.endpoint import rewriting
from trquery_core.sources.endpoint.failures import TIMED_OUT
from trquery_core.sources.endpoint.results import Body

Fetch = Callable[[Query], Awaitable[Body]]

_SILENT_CUT = (
    "The endpoint left rows out without saying so, as it does at a row cap or a time limit. "
    "Narrow the query."
)
_UNCONFIRMED = "The endpoint did not confirm that the result is whole. Narrow the query."
# Any error of Virtuoso's but a syntax error may be due to the subselect that we put round a query.
_VIRTUOSO_BALKS = re.compile(r"Virtuoso \w+ Error (?!SP030)")


class Checker:
    """Runs queries on one engine. Where it may cut silently, each result's rows are checked."""

    def __init__(self, cuts_silently: bool) -> None:
        self._cuts_silently = cuts_silently
        self._is_virtuoso = False

    async def run(self, query: Query, fetch: Fetch) -> Reply:
        """Run any form of query."""
        if query.form == "DESCRIBE":
            return _description(query, await fetch(query))
        select = rewriting.as_select(query)
        reply = await self._rows(select, fetch)
        if select.projection and set().union(*reply.rows) - {v.name for v in projected(select)}:
            raise GarbledReply("The endpoint's reply has variables that were not asked for.")
        if query.form == "CONSTRUCT":
            return Reply(triples=rewriting.constructed(query.template, reply.rows), cut=reply.cut)
        if query.form == "ASK":
            if reply.cut and not reply.rows:
                kind = GraphTimeout if reply.cut in (TIMED_OUT, _SILENT_CUT) else GarbledReply
                raise kind(reply.cut)
            return Reply(boolean=bool(reply.rows))
        return reply

    async def _rows(self, select: Query, fetch: Fetch) -> Reply:
        if not self._cuts_silently:
            return _by_headers(select, await fetch(select))
        # No order is sure to survive a subselect, and Virtuoso loses a subselect's last VALUES.
        if select.values is None and not any(find(select, Order)):
            try:
                return await self._marked(select, fetch)
            except GraphRefusal as refusal:
                if not _VIRTUOSO_BALKS.search(str(refusal)):
                    raise
        return await _counted(select, await fetch(select), fetch)

    async def _marked(self, select: Query, fetch: Fetch) -> Reply:
        marker = fresh("end_of_rows", select)
        # Virtuoso keeps a UNION's order, and cannot sort long strings.
        body = await fetch(rewriting.with_end_row(select, marker, sort=not self._is_virtuoso))
        rows = [row for row in body.rows if marker.name not in row]
        if len(rows) == len(body.rows):
            return _judged(select, body, rows, _SILENT_CUT)
        if marker.name in body.rows[-1]:
            # It computes true as 1. The look of a reply alone could come from a gateway.
            self._is_virtuoso = body.from_virtuoso and body.rows[-1][marker.name] == integer(1)
            return _judged(select, body, rows, None)
        return await _counted(select, replace(body, rows=rows), fetch)


async def _counted(select: Query, body: Body, fetch: Fetch) -> Reply:
    """Check a reply that has no end row in its place against a count of the query's rows."""
    if body.damage or body.row_cap or len(body.rows) == select.limit:
        return _by_headers(select, body)
    count = fresh("row_count", select)
    try:
        counted = await fetch(rewriting.row_count(select, count))
        total = None if counted.damage else whole_number(counted.rows[0][count.name])
    except GraphRefusal:
        if body.from_virtuoso and (select.order_by or is_aggregated(select)):
            return _by_headers(select, body)  # It announces the time-out of a sort or a grouping.
        total = None
    except (GraphError, LookupError, ValueError):
        total = None
    if total is None:
        return _judged(select, body, body.rows, _UNCONFIRMED)
    return _judged(select, body, body.rows, _SILENT_CUT if total > len(body.rows) else None)


def _by_headers(select: Query, body: Body) -> Reply:
    return _judged(select, body, body.rows, _SILENT_CUT if body.row_cap else None)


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
