"""Whether a fix changes the rows of a query that has some. All such questions share a request."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace

from trquery_core.fetching.outcome import ROWS, Outcome
from trquery_core.lint.context import Context
from trquery_core.lint.fix import Fix
from trquery_core.query import model as m
from trquery_core.query.build import as_select, select
from trquery_core.query.terms import integer, is_literal, literal_parts
from trquery_core.query.value_sorts import as_number
from trquery_core.query.walk import fresh, is_aggregated, projected

_MOST_TOTALLED = 20_000
_DIGITS = 9


async def if_different(context: Context, fix: Fix) -> Fix | None:
    """The fix, in its plainer form if that does as well; None if it gives the query's own rows."""
    query, outcome = context.query, context.outcome
    pairs = [(_first_rows(fix.query), _first_rows(query))]
    if query.form == "SELECT" and _is_partial(query, outcome):
        pairs.append((_totals(fix.query), _totals(query)))
    plainer = [_first_rows(fix.plainer)] if fix.plainer else []
    asked = [*(each for pair in pairs for each in pair), *plainer]
    if query.form == "SELECT" and not query.values:
        asked.remove(pairs[0][1])  # Its rows are at hand.
    replies = dict(zip(asked, await context.ask(asked), strict=True))
    if any(reply.cut for reply in replies.values()):
        return None

    def rows(probe: m.Query) -> Sequence[m.Row]:
        return replies[probe].rows if probe in replies else outcome.rows[:ROWS]

    after, before = map(rows, pairs[0])
    if query.form == "ASK":
        differs = not after
    elif len(pairs) > 1 and not _same(*map(rows, pairs[1])):
        differs = True
    elif len(pairs) > 1 and not query.order_by:
        differs = False
    else:
        differs = not _same(after, before, is_ordered=fix.query.order_by != query.order_by)
    if differs and fix.plainer and len(after) < ROWS and _same(rows(plainer[0]), after):
        return replace(fix, query=fix.plainer)
    return fix if differs else None


def _is_partial(query: m.Query, outcome: Outcome) -> bool:
    """Whether the rows at hand leave out some that matter, or are an arbitrary few."""
    is_arbitrary = len(outcome.rows) == query.limit and not query.order_by
    is_one_total = is_aggregated(query) and not query.group_by
    return len(outcome.rows) >= ROWS or (is_arbitrary and not is_one_total)


def as_part(query: m.Query, limit: int) -> m.Query:
    """The query as a subselect. Some engines lose a closing VALUES there, so it moves inside."""
    query = as_select(query)
    where = m.Group((*query.where.elements, query.values)) if query.values else query.where
    columns = select([where], query.projection or projected(query)).projection
    inner = replace(query, where=where, values=None, projection=columns, limit=limit)
    return replace(inner, default_graphs=(), named_graphs=(), base=None)


def _first_rows(query: m.Query) -> m.Query:
    return as_part(query, ROWS if query.limit is None else min(query.limit, ROWS))


def _totals(query: m.Query) -> m.Query:
    """How many rows there are, how many fill each column, and what computed columns add up to."""
    limit = query.limit if query.order_by and query.limit else _MOST_TOTALLED
    rows = as_part(query if limit != _MOST_TOTALLED else replace(query, order_by=()), limit)
    totals = [m.Aggregate("COUNT"), *(m.Aggregate("COUNT", v) for v in projected(rows))]
    for column in rows.projection or ():
        if isinstance(column, m.Bind):
            test = m.Function("ISNUMERIC", (column.variable,))
            number = m.Function("IF", (test, column.variable, integer(0)))
            totals.append(m.Aggregate("SUM", m.Function("COALESCE", (number, integer(0)))))
    return select([rows], [m.Bind(t, fresh(f"total{i}", rows)) for i, t in enumerate(totals)])


def _same(first: Sequence[m.Row], second: Sequence[m.Row], *, is_ordered: bool = False) -> bool:
    """Whether rows hold the same values, whatever their columns are called."""
    a, b = (
        [frozenset(Counter(map(_value, r.values())).items()) for r in x] for x in (first, second)
    )
    return a == b if is_ordered else Counter(a) == Counter(b)


def _value(term: m.Term) -> Hashable:
    if not is_literal(term):
        return term
    text = literal_parts(term).text
    return float(f"{float(text):.{_DIGITS}g}") if as_number(term) else text
