"""Running a whole query, the user's or a repair, and judging whether it is empty."""

from dataclasses import dataclass, field, replace

from trquery_core.errors import GraphError
from trquery_core.probes.batch import MAX_ROWS, Sending, ask, first_rows
from trquery_core.probes.counts import counted
from trquery_core.query.build import as_select, count_of
from trquery_core.query.model import Aggregate, Group, Query, Row
from trquery_core.query.terms import is_literal, literal_parts
from trquery_core.query.walk import find, is_aggregated, projected, walk
from trquery_core.runtime.call import Call

ROWS = 100
"""How many rows are read to judge a query."""
_MOST_COUNTED = 1_000_000
_COUNTING = Sending("optional", share=0.15)
_NOTHING = frozenset({"0", "0.0", "", "false"})


@dataclass(frozen=True)
class Outcome:
    """What a query gave. Every later stage reads this, and none runs the query again."""

    empty: bool | None
    """A count of 0, a false ASK and rows with nothing bound are empty. None is unknown."""
    rows: list[Row] = field(default_factory=list)
    """The engine's rows. An ASK gives its solutions, and a triple is a row of its three parts."""
    unbound: frozenset[str] = frozenset()
    """Projected variables that none of the rows binds."""
    cut: str | None = None
    """Why rows may be missing, other than the limit."""
    refusal: GraphError | None = None
    """The engine's error, if it refused the query or could not be reached."""


async def outcome_of(call: Call, query: Query, limit: int, share: float = 1.0) -> Outcome:
    """Run the query for its first `limit` solutions."""
    query = as_select(query) if query.form == "ASK" else query
    query = replace(query, limit=limit if query.limit is None else min(limit, query.limit))
    if query.limit == 0:
        return Outcome(empty=True)
    reply = await call.fetch(query, share=share)
    parts = ("subject", "predicate", "object")
    rows = reply.rows or [dict(zip(parts, triple, strict=True)) for triple in reply.triples]
    unbound = frozenset(v.name for v in projected(query)).difference(*rows) if reply.rows else None
    empty: bool | None = not rows or bool(unbound and not any(rows))
    if reply.rows and not empty:
        empty = await _sums_up_nothing(call, query, rows)
    if reply.cut:
        refusal = call.refusal(query)
        return Outcome(None if empty else empty, rows, unbound or frozenset(), reply.cut, refusal)
    return Outcome(empty, rows, unbound or frozenset())


async def has_solutions(call: Call, query: Query) -> bool | None:
    """Whether the WHERE matches, whatever the query then makes of that. None is unknown."""
    found = await first_rows(call, [(query.where, *filter(None, [query.values]))])
    return found[0] is not None if found else None


async def count_rows(call: Call, query: Query) -> int | None:
    """How many rows a SELECT has, or None if the graph cannot say cheaply."""
    cap = _MOST_COUNTED if call.graph.may_scan else MAX_ROWS
    limit = cap if query.limit is None else min(cap, query.limit)
    rows = replace(query, order_by=(), limit=limit, default_graphs=(), named_graphs=(), base=None)
    if rows.values:  # Some engines lose the closing VALUES of a subselect.
        return None
    [reply] = await ask(call, [replace(count_of(rows), base=query.base)], _COUNTING)
    return None if reply.cut or counted(reply) >= cap else counted(reply)


async def _sums_up_nothing(call: Call, query: Query, rows: list[Row]) -> bool | None:
    """Whether the rows are only what aggregates make of no solutions."""
    totals = [part for part in find(query, Query) if is_aggregated(part) and not part.group_by]
    if not totals:
        return False
    texts = {literal_parts(v).text if is_literal(v) else v for row in rows for v in row.values()}
    aggregates = [x for x in walk(totals[0].projection, (Group,)) if isinstance(x, Aggregate)]
    if texts == {"0"} and all(aggregate.name == "COUNT" for aggregate in aggregates):
        return True
    # A plain aggregate of no solutions is blank; only one that is computed with can be more.
    is_plain = all(getattr(c, "expression", None) in aggregates for c in query.projection or ())
    if not texts <= _NOTHING and (totals[0] is not query or is_plain):
        return False
    matches = await has_solutions(call, totals[0])
    return None if matches is None else not matches
