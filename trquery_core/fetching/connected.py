"""Fetching the near-answers of one connected subquery, with a bound on its rows."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from trquery_core.fetching.found import FETCH_SHARE, Found, Job
from trquery_core.fetching.pool import Fetch, Pool
from trquery_core.fetching.witnesses import check_witnesses
from trquery_core.planning.candidates import plain_triple
from trquery_core.planning.join_order import Sizes
from trquery_core.planning.plans import Plan
from trquery_core.planning.relaxable import Shape
from trquery_core.planning.subqueries import relaxed_query
from trquery_core.query.model import Row, Values
from trquery_core.query.terms import is_writable
from trquery_core.query.walk import variables
from trquery_core.runtime.call import Call

_WINNERS = 100
_SCREENED_PER_ROW = 4


def connected_job(pool: Pool, shape: Shape, plan: Plan, sizes: Sizes, limit: int) -> Job:
    """A job for up to `limit` of the plan's mappings; of more, the likeliest are among them."""
    only_joins = plan.sure_to_fail and shape.is_plain(plan.branch)
    work = sizes.join(plan.kept).work if only_joins else math.inf
    fetch = pool.add(relaxed_query(shape, plan, sizes, limit + 1), work)
    return partial(_mappings, pool.call, fetch, shape, plan, sizes, limit)


async def _mappings(
    call: Call, fetch: Fetch, shape: Shape, plan: Plan, sizes: Sizes, limit: int
) -> list[Found]:
    rows = (await fetch()).rows
    if len(rows) > limit:
        dropped = ", ".join(map(str, plan.dropped)) or "no pattern"
        call.fall_short(
            "row_limit",
            f"More than {limit:,} mappings lack {dropped}, and only some were ranked. "
            "Add a pattern to the query, or list that one in `required`.",
        )
        likeliest = await _likeliest(call, shape, plan, sizes, limit)
        rows = [*likeliest, *rows][:limit]
    mappings = (Found.of(plan.branch, row, plan.dropped) for row in rows)
    # A BIND that fails leaves its variable unbound.
    found = [each for each in mappings if len(each.witness) == len(plan.branch.variables)]
    return found if plan.tolerated is None else await _sort_out(call, shape, plan, found)


async def _likeliest(call: Call, shape: Shape, plan: Plan, sizes: Sizes, limit: int) -> list[Row]:
    """Fetch the dropped patterns' variables alone, rank those, and complete only the winners."""
    dropped = [plan.branch.patterns[i] for i in plan.dropped]
    names = variables(dropped)
    if call.bundle is None or plan.tolerated is not None or not names:
        return []
    whole = relaxed_query(shape, plan, sizes, limit * _SCREENED_PER_ROW)
    reply = await call.fetch(replace(whole, projection=names, modifier="DISTINCT"), share=0.5)
    rows = [r for r in reply.rows if len(r) == len(names) and all(map(is_writable, r.values()))]
    if not rows:
        return []
    total = np.zeros(len(rows))
    for pattern in dropped:
        triples = [t for row in rows if (t := plain_triple(pattern, row, call.type_predicate))]
        if triples and not np.isnan(scores := call.bundle.plausibility(triples)).all():
            total += np.nan_to_num(scores, nan=float(np.nanmin(scores)))
    ranked = [rows[i] for i in np.argsort(-total, kind="stable")]
    if shape.is_plain(plan.branch) and len(names) == len(plan.branch.variables):
        return ranked
    table = Values(names, tuple(tuple(row[v.name] for v in names) for row in ranked[:_WINNERS]))
    winners = relaxed_query(shape, plan, sizes, limit, table)
    return (await call.fetch(winners, share=FETCH_SHARE)).rows


async def _sort_out(call: Call, shape: Shape, plan: Plan, found: list[Found]) -> list[Found]:
    """Learn which patterns a tree's mappings fail.

    The tree's own rows cannot say: Virtuoso gets EXISTS wrong when it is projected.
    """
    witnesses = {frozenset(each.witness.items()): each.witness for each in found}.values()
    checked = await check_witnesses(call, shape, plan.branch, [*witnesses])
    if any(not set(each.missing).isdisjoint(plan.kept) for each in checked):
        call.fall_short(
            "unnamed_terms",
            "The endpoint does not recognise some values as it printed them, such as rounded "
            'numbers, so their candidates could not be checked. Use strategy="auto".',
        )
    checked = [each for each in checked if set(each.missing).isdisjoint(plan.kept)]
    return [each for each in checked if 1 <= len(each.missing) <= (plan.tolerated or 0)]
