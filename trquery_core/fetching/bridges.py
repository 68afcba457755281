"""Near-answers that lack the pattern which holds the query together.

The two sides are fetched apart and joined by the model, never as a cross product. With no vectors,
they are joined where the graph links them by some other predicate.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, islice, product

import anyio

from trquery_core.call import Call, gather
from trquery_core.fetching.found import FETCH_SHARE, Found
from trquery_core.fetching.witnesses import check_witnesses
from trquery_core.planning.plans import Plan
from trquery_core.planning.shape import Shape
from trquery_core.planning.subqueries import Sizes, neighbour_query, side_query
from trquery_core.query.model import Node, Pattern, Row, Term, Var
from trquery_core.query.terms import is_iri, is_literal
from trquery_core.query.walk import fresh
from trquery_core.ranking.base import plain_form

SHORTLIST = 200
"""How many of the model's likeliest links are candidates."""
_SIDE_ROWS_PER_ROW = 4

Side = Mapping[Term, Sequence[Row]]
"""The rows of one side, by the value that they give their end of the bridge."""


async def fetch_bridge(call: Call, shape: Shape, plan: Plan, sizes: Sizes) -> list[Found] | None:
    """The bridge's candidates, or None if there is no way to guess its link."""
    branch = plan.branch
    form = plain_form(branch.patterns[plan.bridge or 0], call.type_predicate)
    if form is None or any(map(is_literal, form)):
        return None
    subject, predicate, object_ = form
    if call.bundle is None:
        witnesses = await _by_neighbourhood(call, shape, plan, sizes, subject, object_)
    elif isinstance(predicate, str) and call.bundle.count(None, predicate, None):
        witnesses = await _by_model(call, plan, sizes, subject, predicate, object_)
    else:
        return None
    if plan.sure_to_fail and shape.is_plain(branch):
        return [Found.of(branch, witness, plan.dropped) for witness in witnesses]
    checked = await check_witnesses(call, shape, branch, witnesses)
    return [found for found in checked if found.missing == plan.dropped]


async def _by_model(
    call: Call, plan: Plan, sizes: Sizes, subject: Node, predicate: Term, object_: Node
) -> list[Row]:
    heads, tails = await gather(
        partial(_side, call, plan, sizes, end) for end in (subject, object_)
    )
    if call.bundle is None or heads == {} or tails == {}:
        return []
    subjects, objects = (None if side is None else sorted(side) for side in (heads, tails))
    links = await anyio.to_thread.run_sync(
        call.bundle.link, predicate, subjects, objects, SHORTLIST
    )
    joined = [
        _joined(_rows(heads, subject, head), _rows(tails, object_, tail)) for head, tail, _ in links
    ]
    # Every link gets one witness, and the likeliest get the rest of theirs.
    firsts = [next(witnesses) for witnesses in joined]
    return [*firsts, *islice(chain.from_iterable(joined), SHORTLIST)]


async def _side(call: Call, plan: Plan, sizes: Sizes, end: Node) -> Side | None:
    """The values that one end of the bridge can take; None if any entity will do."""
    if isinstance(end, str):
        return {end: [{}]}
    component = next((part for part in plan.components if end in part), None)
    if component is None:
        return None
    limit = call.config.max_subquery_rows * _SIDE_ROWS_PER_ROW
    reply = await call.fetch(side_query(plan, component, sizes, limit + 1), share=FETCH_SHARE)
    if len(reply.rows) > limit:
        call.fall_short(
            "row_limit",
            f"One side of pattern {plan.bridge} has more than {limit:,} rows, and only those were "
            "joined. Add a pattern to the query.",
        )
    side = defaultdict(list)
    for row in reply.rows:
        if is_iri(row.get(end.name)):
            side[row[end.name]].append(row)
    return dict(side)


def _rows(side: Side | None, end: Node, value: Term) -> Sequence[Row]:
    if side is None:
        return [{end.name: value}] if isinstance(end, Var) else [{}]
    return sorted(side[value], key=lambda row: sorted(row.items()))


def _joined(heads: Sequence[Row], tails: Sequence[Row]) -> Iterator[Row]:
    return (head | tail for head, tail in product(heads, tails))


async def _by_neighbourhood(
    call: Call, shape: Shape, plan: Plan, sizes: Sizes, subject: Node, object_: Node
) -> list[Row]:
    other = fresh("link", shape.query)
    links = (Pattern(subject, other, object_), Pattern(object_, other, subject))
    queries = (neighbour_query(plan, link, sizes, SHORTLIST) for link in links)
    replies = await gather(partial(call.fetch, query, share=0.5) for query in queries)
    needed = len(plan.branch.variables)
    return [row for reply in replies for row in reply.rows if len(row) == needed]
