"""Running a query so that a short result is never taken for a whole one."""

import re
from collections.abc import Awaitable, Callable
from dataclasses import replace

from trquery_core.dialects import may_crash, signs
from trquery_core.dialects.dialect import GENERIC, Dialect
from trquery_core.errors import GarbledReply, GraphError, GraphRefusal, GraphTimeout
from trquery_core.query import build
from trquery_core.query.model import Aggregate, Bind, Expression, Order, Query, Row
from trquery_core.query.terms import whole_number
from trquery_core.query.walk import find, fresh, is_aggregated, projected
from trquery_core.sources.base import Reply
from trquery_core.sources.endpoint import rewriting
from trquery_core.sources.endpoint.failures import TIMED_OUT
from trquery_core.sources.endpoint.results import ParsedReply

Send = Callable[[Query], Awaitable[ParsedReply]]

_SILENT_CUT = (
    "The endpoint left rows out without saying so, as it does at a row cap or a time limit. "
    "Narrow the query."
)
_UNCONFIRMED = "The endpoint did not confirm that the result is whole. Narrow the query."


class Verbatim(Query):
    """A SELECT that is sent just as it is, and whose sender checks that its result is whole."""


class TruncationChecker:
    """Runs queries on one engine. Where it may cut silently, each result's rows are checked."""

    def __init__(self, named: Dialect) -> None:
        self._named = named
        self._recognised = GENERIC

    @property
    def dialect(self) -> Dialect:
        """The engine that the last checked reply showed, or else the one that was named."""
        return self._named if self._recognised is GENERIC else self._recognised

    async def run(self, query: Query, fetch: Send) -> Reply:
        """Run any form of query."""
        if may_crash(query):
            await self._refuse_if_harmful(query, fetch)
        if query.form == "DESCRIBE":
            body = await fetch(query)
            unsafe = body.interrupted and rewriting.needs_all_data(query)
            cut = body.damage or (_capped(body.row_cap) if body.row_cap else None)
            return Reply(triples=[] if unsafe else body.triples, cut=cut)
        select = rewriting.settling(query)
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

    async def _refuse_if_harmful(self, query: Query, fetch: Send) -> None:
        dialect = self.dialect
        if dialect is GENERIC:
            dialect = (await fetch(build.select([], []))).dialect
        if cause := dialect.crash_cause(query):
            raise GraphRefusal(
                f"The query was not sent, because {cause}, and that can crash "
                f"{dialect.name.title()}. Correct that part."
            )

    async def _rows(self, select: Query, fetch: Send) -> Reply:
        if not self._named.cuts_silently or isinstance(select, Verbatim):
            return _by_headers(select, await fetch(select))
        # No order is sure to survive a subselect, and some engines lose its last VALUES.
        orders = tuple(find(select, Order))
        if select.values is None and (not orders or _is_ordered_count(select, orders)):
            try:
                return await self._marked(select, fetch)
            except GraphRefusal as refusal:
                known = signs(lambda d: d.subselect_refusal)
                if not any(re.search(sign, str(refusal)) for sign in known):
                    raise
        return await _counted(select, await fetch(select), fetch)

    async def _marked(self, select: Query, fetch: Send) -> Reply:
        marker = fresh("end_of_rows", select)
        sort = not self._recognised.keeps_union_order
        marked = rewriting.with_end_row(select, marker, sort or bool(select.order_by))
        marked = replace(marked, order_by=(*marked.order_by, *select.order_by))
        if may_crash(marked):
            return await _counted(select, await fetch(select), fetch)
        body = await fetch(marked)
        rows = [row for row in body.rows if marker.name not in row]
        if len(rows) == len(body.rows):
            return _judged(select, body, rows, _SILENT_CUT)
        if marker.name in body.rows[-1]:
            is_confirmed = body.dialect.computed_true in (None, body.rows[-1][marker.name])
            self._recognised = body.dialect if is_confirmed else GENERIC
            return _judged(select, body, rows, None)
        return await _counted(select, replace(body, rows=rows), fetch)


def _is_ordered_count(select: Query, orders: tuple[Order, ...]) -> bool:
    """Whether its order can be given again outside it, which saves counting its groups twice."""
    columns = select.projection or ()
    counts = {c.variable for c in columns if isinstance(c, Bind) and _is_count(c.expression)}
    keys = {order.expression for order in orders}
    is_own = orders == select.order_by and keys <= set(projected(select))
    return is_own and orders[0].expression in counts


def _is_count(expression: Expression) -> bool:
    return isinstance(expression, Aggregate) and expression.name == "COUNT"


async def _counted(select: Query, body: ParsedReply, fetch: Send) -> Reply:
    """Check a reply that has no end row in its place against a count of the query's rows."""
    if body.damage or body.row_cap or len(body.rows) == select.limit:
        return _by_headers(select, body)
    count = fresh("row_count", select)
    try:
        counted = await fetch(rewriting.row_count(select, count))
        total = None if counted.damage else whole_number(counted.rows[0][count.name])
    except GraphRefusal:
        if body.dialect.times_out_as_if_data_ended and (select.order_by or is_aggregated(select)):
            return _by_headers(select, body)  # It announces the time-out of a sort or a grouping.
        total = None
    except (GraphError, LookupError, ValueError):
        total = None
    if total is None:
        return _judged(select, body, body.rows, _UNCONFIRMED)
    return _judged(select, body, body.rows, _SILENT_CUT if total > len(body.rows) else None)


def _by_headers(select: Query, body: ParsedReply) -> Reply:
    return _judged(select, body, body.rows, _SILENT_CUT if body.row_cap else None)


def _judged(select: Query, body: ParsedReply, rows: list[Row], doubt: str | None) -> Reply:
    """The reply, without rows that a cut may have made false. `doubt` is a sign of a short tail."""
    if body.interrupted:
        return Reply(rows=[] if rewriting.needs_all_data(select) else rows, cut=body.damage)
    if not body.damage and (doubt is None or len(rows) == select.limit):
        return Reply(rows=rows)
    if body.row_cap and not body.damage:
        return Reply(rows=rows, cut=_capped(body.row_cap))
    silent_timeout = body.dialect.times_out_as_if_data_ended and not body.damage
    unsafe = rewriting.needs_all_data if silent_timeout else rewriting.has_aggregates
    return Reply(rows=[] if unsafe(select) else rows, cut=body.damage or doubt)


def _capped(row_cap: str) -> str:
    return f"The endpoint returns at most {int(row_cap):,} rows a query. Narrow the query."
