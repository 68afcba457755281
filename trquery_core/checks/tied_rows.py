"""A LIMIT that cuts through rows which ORDER BY ranks alike. The rows are right, but not all."""

from dataclasses import replace

from trquery_core.checks.case import Case
from trquery_core.checks.outline import Scope
from trquery_core.checks.steps import Steps, replies_to, together
from trquery_core.checks.trials import as_part, is_valid
from trquery_core.fetching.outcome import ROWS
from trquery_core.query import model as m
from trquery_core.query.build import as_select, distinct_rows, only, select
from trquery_core.query.walk import projected, rewrite

_MOST_COUNTED = 50


def cut_ties(case: Case) -> Steps[list[str]]:
    """A sentence for each LIMIT, of the query or of a subquery, that leaves out tied rows."""
    sorting = (s for s in case.outline.selects if s.select.order_by and s.select.limit)
    found = yield from together(_cut_tie(case, scope) for scope in sorting)
    return [each for each in found if each]


def _cut_tie(case: Case, scope: Scope) -> Steps[str | None]:
    query = as_select(scope.select)
    limit = query.limit or 0
    last = (query.offset or 0) + limit - 1
    is_all = not scope.parent and len(case.outcome.rows) < limit
    if is_all or last >= ROWS or scope.select.form == "ASK":
        return None
    shown = projected(query)
    keyed, keys = _with_keys(case, query)
    # More columns give DISTINCT more rows, so only the first is sure to keep its place.
    if not is_valid(keyed) or (query.modifier and last and not set(keys) <= set(shown)):
        return None

    def from_last(count: int) -> m.Query:
        rows = as_part(replace(keyed, offset=last or None), count)
        return select(scope.in_graph([rows]), projected(rows)) if scope.parent else rows

    # An endpoint may shuffle the rows of a batch, so it is asked for the last one kept as well.
    counts = (_MOST_COUNTED + 1,) if case.call.graph.is_local else (1, _MOST_COUNTED + 1)
    replies = yield from replies_to(map(from_last, counts))
    if not all(reply.rows for reply in replies):
        return None
    rank = only(replies[0].rows[0], keys)
    tied = [only(row, shown) for row in replies[-1].rows if only(row, keys) == rank]
    if (others := len(distinct_rows(tied)) - 1) < 1:
        return None
    at_least = "at least " * (len(tied) > _MOST_COUNTED or bool(replies[-1].cut))
    return (
        f"{'In a subquery, ' * bool(scope.parent)}LIMIT {limit} cuts through a tie: it leaves out "
        f"{at_least}{others} other row{'s' * (others > 1)} that ORDER BY ranks the same as the "
        "last one kept. Raise the LIMIT to see the whole tie, or add a sort key to break it."
    )


def _with_keys(case: Case, query: m.Query) -> tuple[m.Query, list[m.Var]]:
    """The query with each sort key as a column, and those columns."""
    columns = list(query.projection or projected(query))
    computed = {each.variable: each.expression for each in columns if isinstance(each, m.Bind)}
    keys = []
    for place, order in enumerate(query.order_by):
        key = order.expression
        if not isinstance(key, m.Var) or key not in projected(query):
            value = rewrite(key, lambda part: computed.get(part, part))
            key = case.outline.variable(f"key{place}")
            columns.append(m.Bind(value, key))
        keys.append(key)
    return replace(query, projection=tuple(columns)), keys
