"""A LIMIT that cuts through rows which ORDER BY ranks alike.

Wrong: ORDER BY DESC(?goals) LIMIT 1, where two players lead
Right: ORDER BY DESC(?goals) ?name LIMIT 2
"""

from dataclasses import replace

import anyio

from trquery_core.fetching.outcome import ROWS
from trquery_core.lint.comparison import as_part
from trquery_core.lint.context import Checks, Context, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.query import model as m
from trquery_core.query.build import as_select, distinct_rows, only, select
from trquery_core.query.columns import is_valid
from trquery_core.query.scope import Scope
from trquery_core.query.walk import projected, rewrite

_MOST_COUNTED = 50


_SLOW_S = 2.0
"""An endpoint that took longer is not made to sort the rows again, just to look for a tie."""


def check(context: Context) -> Checks:
    """Each LIMIT, of the query or of a subquery. The rows are right, so a tie is only a warning."""
    call = context.call
    if call.graph.is_local or anyio.current_time() - call.record.started < _SLOW_S:
        sorting = (s for s in context.tree.selects if s.select.order_by and s.select.limit)
        yield from (_warn(context, scope) for scope in sorting)


async def _warn(context: Context, scope: Scope) -> list[Diagnostic]:
    if tie := await _cut_tie(context, scope):
        context.call.warn("tie_at_limit", tie)
    return []


async def _cut_tie(context: Context, scope: Scope) -> str | None:
    query = as_select(scope.select)
    limit = query.limit or 0
    last = (query.offset or 0) + limit - 1
    is_all = not scope.parent and len(context.outcome.rows) < limit
    if is_all or last >= ROWS or scope.select.form == "ASK":
        return None
    shown = projected(query)
    keyed, keys = _with_keys(context, query)
    # More columns give DISTINCT more rows, so only the first is sure to keep its place.
    if not is_valid(keyed) or (query.modifier and last and not set(keys) <= set(shown)):
        return None

    def from_last(count: int) -> m.Query:
        rows = as_part(replace(keyed, offset=last or None), count)
        return select(scope.in_graph([rows]), projected(rows)) if scope.parent else rows

    # An endpoint may shuffle the rows of a batch, so it is asked for the last one kept as well.
    counts = (_MOST_COUNTED + 1,) if context.call.graph.is_local else (1, _MOST_COUNTED + 1)
    replies = await context.ask(map(from_last, counts))
    if not all(reply.rows for reply in replies):
        return None
    rank = only(replies[0].rows[0], keys)
    tied = [only(row, shown) for row in replies[-1].rows if only(row, keys) == rank]
    if (others := len(distinct_rows(tied)) - 1) < 1:
        return None
    amount = f"{others} other rows" if others > 1 else "1 other row"
    if len(tied) > _MOST_COUNTED or replies[-1].cut:
        amount = f"at least {amount}"
    clause = f"In a subquery, LIMIT {limit}" if scope.parent else f"LIMIT {limit}"
    return (
        f"{clause} cuts through a tie: it leaves out {amount} that ORDER BY ranks the same as the "
        "last one kept. Raise the LIMIT to see the whole tie, or add a sort key to break it."
    )


def _with_keys(context: Context, query: m.Query) -> tuple[m.Query, list[m.Var]]:
    """The query with each sort key as a column, and those columns."""
    columns = list(query.projection or projected(query))
    computed = {each.variable: each.expression for each in columns if isinstance(each, m.Bind)}
    keys = []
    for place, order in enumerate(query.order_by):
        key = order.expression
        if not isinstance(key, m.Var) or key not in projected(query):
            value = rewrite(key, lambda part: computed.get(part, part))
            key = context.variable(f"key{place}")
            columns.append(m.Bind(value, key))
        keys.append(key)
    return replace(query, projection=tuple(columns)), keys


RULE = Rule(check=check)
