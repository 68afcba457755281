"""Exact answers: the engine's own rows, in its order, each with a witness."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from trquery_core.limits import MAX_RESULT_ROWS
from trquery_core.planning.join_order import Sizes
from trquery_core.planning.plans import make_plan
from trquery_core.planning.relaxable import Branch, Shape
from trquery_core.planning.subqueries import relaxed_query, select
from trquery_core.query.model import Bind, Query, Row, Values, Var
from trquery_core.query.terms import integer, is_writable
from trquery_core.query.variables import certain
from trquery_core.query.walk import fresh, in_scope, is_aggregated, projected
from trquery_core.runtime.call import Call, gather
from trquery_embeddings import Bundle

_SHARE = 0.75
"""Of the time left. The rest is kept for near-answers, whose subqueries may well be quicker."""
_WITNESS_ROUNDS = 3


@dataclass(frozen=True)
class Exact:
    """The distinct rows that the query has, up to the number asked for."""

    rows: list[Row]
    failure: str | None
    """Why the query failed or was cut, so that having no rows proves nothing."""
    final: bool
    """Whether near-answers are out of place: rows may be held back, or have been aggregated."""


async def fetch_exact(call: Call, query: Query, shape: Shape, wanted: int) -> Exact:
    """Run the user's query. An aggregate over no solution, such as a COUNT of 0, is no answer."""
    select_ = _as_select(query, shape)
    bounded = _bounded(select_, shape, wanted, call.bundle)
    holds_back = is_aggregated(select_) or select_.having or select_.offset
    probes = [select(shape, shape.query.where, (), 1)] if holds_back else []
    reply, *probed = await gather(partial(call.fetch, q, share=_SHARE) for q in (bounded, *probes))
    shown = projected(select_) if query.form == "SELECT" else shape.shown
    rows = _distinct([_only(row, shown) for row in reply.rows])[:wanted]
    failure = next((each.cut for each in (reply, *probed) if each.cut), None)
    if probed:
        rows = rows if probed[0].rows or shape.own_rows else []
        return Exact(rows, failure, final=bool(probed[0].rows or rows))
    full = len(reply.rows) >= (bounded.limit or 0)
    if full and len(rows) < wanted and bounded.limit != query.limit:
        call.fall_short("row_limit", f"Only the query's first {len(reply.rows):,} rows were read.")
    return Exact(rows, failure, final=full or len(rows) >= wanted)


def _as_select(query: Query, shape: Shape) -> Query:
    """For an ASK, CONSTRUCT or DESCRIBE, the solutions that it is made from, or their groups."""
    if query.form == "SELECT":
        return query
    keys = tuple(key for key in query.group_by if isinstance(key, Var))
    projection = keys if is_aggregated(query) else shape.shown
    found = (Bind(integer(1), fresh("found", query)),)
    return replace(query, form="SELECT", projection=projection or found, template=(), described=())


async def find_witnesses(call: Call, shape: Shape, rows: Sequence[Row]) -> list[tuple[Branch, Row]]:
    """For each exact row, a branch and the values of its variables that give the row."""
    only = shape.branches[0]
    if len(shape.branches) == 1 and set(only.variables) <= set(shape.shown) and shape.own_rows:
        return [(only, only.witness(row)) for row in rows]
    # An aggregated row is matched on its group's keys alone.
    keys = shape.shown if shape.own_rows else in_scope(shape.query.where)
    found: dict[int, tuple[Branch, Row]] = {}
    for _ in range(_WITNESS_ROUNDS):
        open_rows = {i: _only(row, keys) for i, row in enumerate(rows) if i not in found}
        jobs = (partial(_solutions, call, shape, b, [*open_rows.values()]) for b in shape.branches)
        known = len(found)
        for branch, solutions in zip(shape.branches, await gather(jobs), strict=True):
            for i, row in open_rows.items():
                match = next((s for s in solutions if row.items() <= s.items()), None)
                if match is not None:
                    found.setdefault(i, (branch, branch.witness(match)))
        if len(found) in (known, len(rows)):
            break
    return [found.get(i, (only, only.witness(row))) for i, row in enumerate(rows)]


async def _solutions(call: Call, shape: Shape, branch: Branch, rows: list[Row]) -> list[Row]:
    """The branch's solutions, narrowed to those that can give one of the rows."""
    if not rows:
        return []
    bound = frozenset().union(*(certain(pattern) for pattern in branch.patterns.values()))
    names = [
        v
        for v in branch.variables
        if v in bound and all(is_writable(r.get(v.name, "")) for r in rows)
    ]
    table = dict.fromkeys(tuple(row[v.name] for v in names) for row in rows)
    only = Values(tuple(names), tuple(table)) if names else None
    query = _whole_query(shape, branch, call.bundle, MAX_RESULT_ROWS if any(rows) else 1, only)
    return (await call.fetch(query, vital=False, share=_SHARE)).rows


def _bounded(query: Query, shape: Shape, wanted: int, bundle: Bundle | None) -> Query:
    """The query cut to its first rows, and put in join order where no modifier could tell."""
    modifiers = (query.limit is not None, query.offset, query.order_by, query.having)
    if any(modifiers) or is_aggregated(query):
        limit = wanted if query.modifier == "DISTINCT" else MAX_RESULT_ROWS
        return replace(query, limit=limit if query.limit is None else min(limit, query.limit))
    where = shape.query.where
    if len(shape.branches) == 1:
        where = _whole_query(shape, shape.branches[0], bundle, wanted, None).where
    return replace(select(shape, where, (), wanted), modifier="DISTINCT")


def _whole_query(
    shape: Shape, branch: Branch, bundle: Bundle | None, limit: int, only: Values | None
) -> Query:
    sizes = Sizes.of(branch.patterns, bundle)
    return relaxed_query(shape, make_plan(branch, ()), sizes, limit, only)


def _distinct(rows: Sequence[Row]) -> list[Row]:
    return list({frozenset(row.items()): row for row in rows}.values())


def _only(row: Row, names: Sequence[Var]) -> Row:
    return {v.name: row[v.name] for v in names if v.name in row}
