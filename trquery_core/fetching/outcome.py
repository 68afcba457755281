"""Running a whole query, and judging whether it has answers."""

from dataclasses import dataclass, field, replace

from trquery_core.query.model import Aggregate, Bind, Group, Query, Row
from trquery_core.query.terms import integer, is_literal, literal_parts
from trquery_core.query.walk import find, fresh, is_aggregated, projected, walk
from trquery_core.repair.locate.conditions import Scope, conditions_of
from trquery_core.repair.locate.prober import Prober

ROWS = 100
_NOTHING = frozenset({"0", "0.0", "", "false"})


@dataclass(frozen=True)
class Outcome:
    """What a query gave. A COUNT of 0 and a false ASK are empty; None is no verdict."""

    empty: bool | None
    rows: list[Row] = field(default_factory=list)
    unbound: frozenset[str] = frozenset()
    """Projected variables that none of the rows binds."""

    @property
    def has_answers(self) -> bool:
        """Whether there are rows, and something in them."""
        return self.empty is False and (any(self.rows) or not self.unbound)


async def run(prober: Prober, query: Query, share: float) -> Outcome:
    """Run the query for its first rows. An ASK gives its witnesses, and triples count as rows."""
    if query.form == "ASK":
        grouped = (Bind(integer(1), fresh("found", query)),) if is_aggregated(query) else None
        query = replace(query, form="SELECT", projection=grouped)
    limit = ROWS if query.limit is None else min(ROWS, query.limit)
    reply = await prober.call.fetch(replace(query, limit=limit), share=share) if limit else None
    if reply is None:
        return Outcome(empty=True)
    triples = [dict(zip(("subject", "predicate", "object"), t, strict=True)) for t in reply.triples]
    if triples:
        return Outcome(empty=False, rows=triples[:ROWS])
    if not reply.rows:
        return Outcome(empty=None if reply.cut else True)
    unbound = frozenset(v.name for v in projected(query)).difference(*reply.rows)
    empty = len(reply.rows) == 1 and await _sums_up_nothing(prober, query, reply.rows[0])
    return Outcome(None if empty and reply.cut else empty, reply.rows, unbound)


async def _sums_up_nothing(prober: Prober, query: Query, row: Row) -> bool | None:
    """Whether the one row is only what aggregates make of no solutions."""
    totals = [part for part in find(query, Query) if is_aggregated(part) and not part.group_by]
    is_blank = all(is_literal(v) and literal_parts(v).text in _NOTHING for v in row.values())
    if not totals or not (is_blank or totals[0] is query):
        return False
    aggregates = [x for x in walk(totals[0].projection, (Group,)) if isinstance(x, Aggregate)]
    only_counts = all(aggregate.name == "COUNT" for aggregate in aggregates)
    if only_counts and is_blank and {literal_parts(value).text for value in row.values()} == {"0"}:
        return True
    scope = Scope.of(conditions_of(totals[0]))
    holds = await prober.holds(scope, scope.conditions)
    return None if holds is None else not holds
