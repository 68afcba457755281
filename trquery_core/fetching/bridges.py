"""Near-answers that lack the pattern which holds the query together.

The two sides are fetched apart and joined by the model, never as a cross product. With no vectors,
two small sides are paired in every way, and larger ones only where the graph links them by some
other predicate. A lookup also gets the values of its subject's look-alikes.
"""

import math
from collections import defaultdict
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, product

import anyio

from trquery_core.concurrency import both, gather
from trquery_core.fetching.look_alikes import Move, Slot, suggested
from trquery_core.fetching.subqueries import Fetch, Job, Subqueries
from trquery_core.fetching.witnesses import check_witnesses
from trquery_core.planning.candidates import Candidate, candidate_of, plain_form
from trquery_core.planning.join_order import Sizes
from trquery_core.planning.plans import Plan
from trquery_core.planning.relaxable import RelaxableQuery
from trquery_core.planning.subqueries import neighbour_query, side_query
from trquery_core.query.build import distinct_rows
from trquery_core.query.model import Alternative, Inverse, Node, Pattern, Row, Term, Var
from trquery_core.query.terms import is_iri, is_literal
from trquery_core.query.variables import certain
from trquery_core.query.walk import fresh, variables
from trquery_core.runtime.call import Call
from trquery_embeddings import Bundle

SHORTLIST = 200
"""How many of the model's likeliest links are candidates."""
_SIDE_ROWS_PER_ROW = 4

Side = Mapping[Term, Sequence[Row]]
"""The rows of one side, by the value that they give their end of the bridge."""


@dataclass(frozen=True)
class _End:
    """One end of a bridge: a constant, a variable that a side binds, or a free variable."""

    node: Node
    fetch: Fetch | None = None
    limit: int = 0

    async def side(self, call: Call) -> Side | None:
        """The values that this end can take; None if any entity will do."""
        if isinstance(self.node, str):
            return {self.node: [{}]}
        if self.fetch is None:
            return None
        rows, name = (await self.fetch()).rows, self.node.name
        if len(rows) > self.limit:
            call.fall_short(
                "row_limit",
                f"?{name} has more than {self.limit:,} rows on its side of a bridge, and only "
                "those were joined. Add a pattern to the query.",
            )
        side = defaultdict(list)
        for row in rows:
            if is_iri(row.get(name)):
                side[row[name]].append(row)
        return dict(side)

    def rows(self, side: Side | None, value: Term) -> Sequence[Row]:
        """The rows that give this end a value, in the same order on every engine."""
        if side is None:
            return [{self.node.name: value}] if isinstance(self.node, Var) else [{}]
        return sorted(side[value], key=lambda row: sorted(row.items()))


def bridge_job(
    subqueries: Subqueries, relaxable: RelaxableQuery, plan: Plan, sizes: Sizes, *, pairs: bool
) -> Job | None:
    """A job for the bridge's candidates, or None if there is no way to guess its link.

    With no bundle, `pairs` chooses pairing the sides over following the graph's other links.
    """
    call = subqueries.call
    form = plain_form(plan.branch.patterns[plan.bridge or 0], call.graph.type_predicate)
    if form is None or any(map(is_literal, form)):
        return None
    subject, predicate, object_ = form
    bundle = call.graph.bundle
    if bundle is None and pairs:
        if len(plan.components) != 2:
            return None
        head, tail = (_end(subqueries, plan, sizes, node, SHORTLIST) for node in form[::2])
        guess = partial(_by_pairing, head, tail)
    elif bundle is None and predicate != call.graph.type_predicate:
        guess = partial(_by_neighbourhood, call, relaxable, plan, sizes, Pattern(*form))
    elif bundle and isinstance(predicate, str) and bundle.count(None, predicate, None):
        limit = call.graph.config.max_subquery_rows * _SIDE_ROWS_PER_ROW
        head, tail = (_end(subqueries, plan, sizes, node, limit) for node in (subject, object_))
        guess = partial(_by_model, call, bundle, head, predicate, tail)
    else:
        return None
    return partial(_candidates, call, relaxable, plan, guess)


def _end(subqueries: Subqueries, plan: Plan, sizes: Sizes, node: Node, limit: int) -> _End:
    component = next((part for part in plan.components if node in part), None)
    if component is None:
        return _End(node)
    ids = (i for i in plan.kept if certain(plan.branch.patterns[i]) & component)
    work = math.inf if plan.branch.hard else sizes.join(ids).work
    return _End(node, subqueries.add(side_query(plan, component, sizes, limit + 1), work), limit)


async def _candidates(
    call: Call, relaxable: RelaxableQuery, plan: Plan, guess: Callable[[], Awaitable[list[Row]]]
) -> list[Candidate]:
    branch = plan.branch
    witnesses = [witness for witness in await guess() if len(witness) == len(branch.variables)]
    # A kept pattern with no variable is on neither side, so it has yet to be seen to hold.
    all_seen = all(certain(branch.patterns[i]) for i in plan.kept)
    if plan.sure_to_fail and all_seen and relaxable.is_plain(branch):
        return [candidate_of(branch, witness, plan.dropped) for witness in witnesses]
    checked = await check_witnesses(call, relaxable, branch, witnesses)
    return [found for found in checked if found.missing == plan.dropped]


async def _by_model(
    call: Call, bundle: Bundle, head: _End, predicate: Term, tail: _End
) -> list[Row]:
    heads, tails = await gather(partial(end.side, call) for end in (head, tail))
    if heads == {} or tails == {}:
        return []
    subjects, objects = (None if side is None else sorted(side) for side in (heads, tails))
    best = await anyio.to_thread.run_sync(
        bundle.link, predicate, subjects, objects, SHORTLIST, abandon_on_cancel=True
    )
    links = dict.fromkeys(link[:2] for link in best)
    if subjects and objects and len(subjects) * len(objects) <= SHORTLIST:
        # The model leaves out an entity with no vector, as one whose only link is the missing one.
        links |= dict.fromkeys((h, t) for h, t in product(subjects, objects) if h != t)
    pairs = (product(head.rows(heads, h), tail.rows(tails, t)) for h, t in links)
    joined = [(left | right for left, right in rows) for rows in pairs]
    # Every link gets one witness, and the likeliest get the rest of theirs.
    firsts = [next(witnesses) for witnesses in joined]
    return [*firsts, *islice(chain.from_iterable(joined), SHORTLIST)]


async def _by_pairing(head: _End, tail: _End) -> list[Row]:
    """Every pair of the sides' rows; none if they would be more than a shortlist."""
    heads, tails = (r.rows for r in await gather(end.fetch for end in (head, tail) if end.fetch))
    if len(heads) * len(tails) > SHORTLIST:
        return []
    names = [end.node.name for end in (head, tail) if isinstance(end.node, Var)]
    rows = (left | right for left, right in product(heads, tails))
    return [row for row in rows if len({row[n] for n in names if is_iri(row.get(n))}) == 2]


async def _by_neighbourhood(
    call: Call, relaxable: RelaxableQuery, plan: Plan, sizes: Sizes, edge: Pattern
) -> list[Row]:
    subject, object_ = edge.subject, edge.object
    link, other = fresh("link", relaxable.query), fresh("other", relaxable.query)
    fits: list[list[Pattern]] = [[], []]
    is_free = isinstance(object_, Var) and not any(object_ in part for part in plan.components)
    if is_free and isinstance(predicate := edge.predicate, str):
        # A free object must be a thing that the predicate takes. One that points back may
        # have it at either end, as a spouse does.
        either_end = Alternative((predicate, Inverse(predicate)))
        fits = [[Pattern(other, predicate, object_)], [Pattern(other, either_end, object_)]]
    links = (Pattern(subject, link, object_), Pattern(object_, link, subject))
    queries = (
        neighbour_query(plan, *pair, sizes, SHORTLIST) for pair in zip(links, fits, strict=True)
    )
    replies, usual = await both(
        partial(gather, (partial(call.fetch, query, share=0.5) for query in queries)),
        partial(_by_look_alikes, call, plan, edge),
    )
    return distinct_rows([*(row for reply in replies for row in reply.rows), *usual])


async def _by_look_alikes(call: Call, plan: Plan, edge: Pattern) -> list[Row]:
    """For a lookup of one entity's value, the values that others like it have."""
    subject, predicate, object_ = edge.subject, edge.predicate, edge.object
    if plan.kept or not (isinstance(subject, str) and isinstance(predicate, str)):
        return []
    slot = Slot(subject, Move(predicate))
    values = filter(is_iri, (await suggested(call, [slot]))[slot])
    return [{v.name: value} for value in values for v in variables(object_)]
