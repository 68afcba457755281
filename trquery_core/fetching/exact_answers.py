"""Exact answers: the engine's own rows, in its order, each with a witness."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from trquery_core.concurrency import gather
from trquery_core.fetching.outcome import ROWS, Outcome, outcome_of
from trquery_core.limits import MAX_RESULT_ROWS
from trquery_core.planning.join_order import Sizes
from trquery_core.planning.plans import make_plan
from trquery_core.planning.relaxable import Branch, RelaxableQuery
from trquery_core.planning.subqueries import relaxed_query, with_where
from trquery_core.query import build
from trquery_core.query.model import Query, Row, Values
from trquery_core.query.terms import is_writable
from trquery_core.query.variables import certain
from trquery_core.query.walk import in_scope, is_aggregated, projected
from trquery_core.runtime.call import Call
from trquery_embeddings import Bundle

_SHARE = 0.8
"""Of the time left. The rest is kept for near-answers, whose subqueries may well be quicker."""
_WITNESS_ROUNDS = 3


@dataclass(frozen=True)
class Exact:
    """The first distinct rows of the query, in the engine's order."""

    rows: list[Row]
    outcome: Outcome
    distinct: Query
    """A query whose rows are all the exact answers, each once."""
    is_all: bool


async def fetch_exact(call: Call, query: Query, relaxable: RelaxableQuery) -> Exact:
    """Run the user's query. An aggregate over no solution, such as a COUNT of 0, is no answer."""
    solutions = build.as_select(query)
    if query.form != "SELECT" and not is_aggregated(query) and relaxable.shown:
        solutions = replace(solutions, projection=relaxable.shown, where=relaxable.query.where)
    ordered = _in_join_order(solutions, relaxable, call.graph.bundle)
    limit = ROWS + 1 if ordered.modifier == "DISTINCT" else MAX_RESULT_ROWS
    outcome = await outcome_of(call, ordered, limit, _SHARE)
    if query.form in ("CONSTRUCT", "DESCRIBE") and outcome.empty is False:
        made = await outcome_of(call, query, MAX_RESULT_ROWS, _SHARE)
        outcome = made if made.empty else outcome
    shown = projected(solutions) if query.form == "SELECT" else relaxable.shown
    rows = [] if outcome.empty else [build.only(row, shown) for row in outcome.rows]
    is_all = not outcome.cut and (bool(outcome.empty) or len(outcome.rows) < limit)
    if ordered.modifier != "DISTINCT":
        inner = replace(ordered, default_graphs=(), named_graphs=(), base=None)
        ordered = build.select([inner], projected(ordered), distinct=True)
    return Exact(build.distinct_rows(rows), outcome, ordered, is_all)


async def find_witnesses(
    call: Call, relaxable: RelaxableQuery, rows: Sequence[Row]
) -> list[tuple[Branch, Row]]:
    """For each exact row, a branch and the values of its variables that give the row."""
    only = relaxable.branches[0]
    shows_witness = relaxable.own_rows and set(only.variables) <= set(relaxable.shown)
    if len(relaxable.branches) == 1 and shows_witness:
        return [(only, only.witness(row)) for row in rows]
    # An aggregated row is matched on its group's keys alone.
    keys = relaxable.shown if relaxable.own_rows else in_scope(relaxable.query.where)
    found: dict[int, tuple[Branch, Row]] = {}
    for _ in range(_WITNESS_ROUNDS):
        open_rows = {i: build.only(row, keys) for i, row in enumerate(rows) if i not in found}
        jobs = (
            partial(_solutions, call, relaxable, b, [*open_rows.values()])
            for b in relaxable.branches
        )
        known = len(found)
        for branch, solutions in zip(relaxable.branches, await gather(jobs), strict=True):
            for i, row in open_rows.items():
                match = next((s for s in solutions if row.items() <= s.items()), None)
                if match is not None:
                    found.setdefault(i, (branch, branch.witness(match)))
        if len(found) in (known, len(rows)):
            break
    return [found.get(i, (only, only.witness(row))) for i, row in enumerate(rows)]


async def _solutions(
    call: Call, relaxable: RelaxableQuery, branch: Branch, rows: list[Row]
) -> list[Row]:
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
    sizes = Sizes.of(branch.patterns, call.graph.bundle)
    limit = MAX_RESULT_ROWS if any(rows) else 1
    query = relaxed_query(relaxable, make_plan(branch, ()), sizes, limit, only)
    return (await call.fetch(query, need="detail", share=_SHARE)).rows


def _in_join_order(query: Query, relaxable: RelaxableQuery, bundle: Bundle | None) -> Query:
    """The query with DISTINCT and in a quick order, where no modifier could tell."""
    modifiers = (query.limit is not None, query.offset, query.order_by, query.having)
    if any(modifiers) or is_aggregated(query):
        return query
    where = relaxable.query.where
    if len(relaxable.branches) == 1:
        plan = make_plan(relaxable.branches[0], ())
        where = relaxed_query(relaxable, plan, Sizes.of(relaxable.patterns, bundle), None).where
    return replace(with_where(relaxable, where, (), None), modifier="DISTINCT")
