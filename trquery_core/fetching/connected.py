"""Fetching the near-answers of one connected subquery, with a bound on its rows."""

import math
from dataclasses import replace

import numpy as np

from trquery_core.fetching.subqueries import FETCH_SHARE, Job, Subqueries
from trquery_core.fetching.witnesses import check_witnesses
from trquery_core.planning.candidates import Candidate, candidate_of, plain_triple
from trquery_core.planning.join_order import Sizes
from trquery_core.planning.plans import Plan
from trquery_core.planning.relaxable import RelaxableQuery
from trquery_core.planning.subqueries import relaxed_query
from trquery_core.query.build import distinct_rows
from trquery_core.query.model import Row, Values
from trquery_core.query.terms import is_writable
from trquery_core.query.walk import variables
from trquery_core.runtime.call import Call

_WINNERS = 100
_SCREENED_PER_ROW = 4


def connected_job(
    subqueries: Subqueries, relaxable: RelaxableQuery, plan: Plan, sizes: Sizes, limit: int
) -> Job:
    """A job for up to `limit` of the plan's mappings; of more, the likeliest are among them."""
    only_joins = plan.sure_to_fail and relaxable.is_plain(plan.branch)
    work = sizes.join(plan.kept).work if only_joins else math.inf
    fetch = subqueries.add(relaxed_query(relaxable, plan, sizes, limit + 1), work)
    call = subqueries.call

    async def mappings() -> list[Candidate]:
        rows = (await fetch()).rows
        if len(rows) > limit:
            dropped = ", ".join(map(str, plan.dropped)) or "no pattern"
            call.fall_short(
                "row_limit",
                f"More than {limit:,} mappings lack {dropped}, and only some were ranked. "
                "Add a pattern to the query, or list that one in `required`.",
            )
            likeliest = await _likeliest(call, relaxable, plan, sizes, limit)
            rows = [*likeliest, *rows][:limit]
        candidates = (candidate_of(plan.branch, row, plan.dropped) for row in rows)
        # A BIND that fails leaves its variable unbound.
        found = [each for each in candidates if len(each.witness) == len(plan.branch.variables)]
        return found if plan.tolerated is None else await _sort_out(call, relaxable, plan, found)

    return mappings


async def _likeliest(
    call: Call, relaxable: RelaxableQuery, plan: Plan, sizes: Sizes, limit: int
) -> list[Row]:
    """Fetch the dropped patterns' variables alone, rank those, and complete only the winners."""
    dropped = [plan.branch.patterns[i] for i in plan.dropped]
    names = variables(dropped)
    if call.graph.bundle is None or plan.tolerated is not None or not names:
        return []
    whole = relaxed_query(relaxable, plan, sizes, limit * _SCREENED_PER_ROW)
    reply = await call.fetch(replace(whole, projection=names, modifier="DISTINCT"), share=0.5)
    rows = [r for r in reply.rows if len(r) == len(names) and all(map(is_writable, r.values()))]
    if not rows:
        return []
    total = np.zeros(len(rows))
    for pattern in dropped:
        triples = [
            t for row in rows if (t := plain_triple(pattern, row, call.graph.type_predicate))
        ]
        if triples and not np.isnan(scores := call.graph.bundle.plausibility(triples)).all():
            total += np.nan_to_num(scores, nan=float(np.nanmin(scores)))
    ranked = [rows[i] for i in np.argsort(-total, kind="stable")]
    if relaxable.is_plain(plan.branch) and len(names) == len(plan.branch.variables):
        return ranked
    table = Values(names, tuple(tuple(row[v.name] for v in names) for row in ranked[:_WINNERS]))
    winners = relaxed_query(relaxable, plan, sizes, limit, table)
    return (await call.fetch(winners, share=FETCH_SHARE)).rows


async def _sort_out(
    call: Call, relaxable: RelaxableQuery, plan: Plan, found: list[Candidate]
) -> list[Candidate]:
    """Learn which patterns a tree's mappings fail.

    The tree's own rows cannot say: some engines get EXISTS wrong when it is projected.
    """
    witnesses = distinct_rows(each.witness for each in found)
    checked = await check_witnesses(call, relaxable, plan.branch, witnesses)
    if any(not set(each.missing).isdisjoint(plan.kept) for each in checked):
        call.fall_short(
            "unnamed_terms",
            "The endpoint does not recognise some values as it printed them, such as rounded "
            'numbers, so their candidates could not be checked. Use strategy="auto".',
        )
    checked = [each for each in checked if set(each.missing).isdisjoint(plan.kept)]
    return [each for each in checked if 1 <= len(each.missing) <= (plan.tolerated or 0)]
