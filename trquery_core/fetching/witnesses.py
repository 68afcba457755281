"""Checking given witnesses against the graph: which patterns hold, and which rows they give."""

from collections.abc import Sequence
from functools import partial

from trquery_core.concurrency import both, gather
from trquery_core.fetching.subqueries import FETCH_SHARE
from trquery_core.planning.candidates import Candidate, candidate_of, one_per_witness
from trquery_core.planning.join_order import Sizes
from trquery_core.planning.plans import make_plan
from trquery_core.planning.relaxable import Branch, RelaxableQuery
from trquery_core.planning.subqueries import numbered_values, relaxed_query, seeded_query
from trquery_core.probes.batch import MAX_VALUES, SHARE, Sending, ask, batches
from trquery_core.query.build import Body, any_of, select
from trquery_core.query.model import Bind, Row, Values, Var
from trquery_core.query.terms import integer, is_writable, whole_number
from trquery_core.query.walk import fresh, substitute, variables
from trquery_core.runtime.call import Call

_VALUES_A_REQUEST = 4 * MAX_VALUES
_MOST_GAPS = 20


async def check_witnesses(
    call: Call, relaxable: RelaxableQuery, branch: Branch, witnesses: Sequence[Row]
) -> list[Candidate]:
    """The witnesses that pass the hard constraints, each with the patterns that it fails.

    A witness whose check did not finish is left out, since nothing can be said of it.
    """
    usable = [witness for witness in witnesses if all(map(is_writable, witness.values()))]
    if len(usable) < len(witnesses):
        call.fall_short(
            "unnamed_terms",
            "Some candidates hold a blank node or a broken IRI, which no query can name to check.",
        )
    size = max(1, min(MAX_VALUES, _VALUES_A_REQUEST // max(1, len(branch.patterns))))
    jobs = (partial(_check, call, relaxable, branch, batch) for batch in batches(usable, size))
    return [found for checked in await gather(jobs) for found in checked]


async def with_the_same_gaps(
    call: Call, relaxable: RelaxableQuery, guesses: Sequence[Candidate]
) -> list[Candidate]:
    """The other witnesses that lack exactly the facts which one of the guesses lacks."""
    sizes = Sizes.of(relaxable.patterns, call.graph.bundle)

    async def others(branch: Branch, missing: tuple[int, ...]) -> list[Candidate]:
        plan, names = make_plan(branch, missing), variables([branch.patterns[i] for i in missing])
        is_product = len(plan.components) > 1 and any(c.isdisjoint(names) for c in plan.components)
        if is_product or len(names) == len(branch.variables):
            return []
        own = (each.witness for each in guesses if each.missing == missing)
        values = tuple(dict.fromkeys(tuple(witness[v.name] for v in names) for witness in own))
        only, limit = Values(names, values) if names else None, call.graph.config.max_subquery_rows
        query = relaxed_query(relaxable, plan, sizes, limit, only)
        rows = (await call.fetch(query, need="optional", share=SHARE)).rows
        found = (candidate_of(branch, row, missing) for row in rows)
        return [each for each in found if len(each.witness) == len(branch.variables)]

    gaps = sorted({each.missing for each in guesses}, key=lambda gap: (len(gap), gap))[:_MOST_GAPS]
    jobs = (
        partial(others, b, gap) for b in relaxable.branches for gap in gaps if gap[0] in b.patterns
    )
    given = {frozenset(each.witness.items()) for each in guesses}
    found = one_per_witness([each for batch in await gather(jobs) for each in batch])
    return [each for each in found if frozenset(each.witness.items()) not in given]


async def _check(
    call: Call, relaxable: RelaxableQuery, branch: Branch, witnesses: Sequence[Row]
) -> list[Candidate]:
    index = fresh("witness", relaxable.query)
    holding, rows = await both(
        partial(_held, call, branch, witnesses, index),
        partial(_rows, call, relaxable, branch, witnesses, index),
    )
    if holding is None:
        return []
    found = []
    for row in rows:
        position = whole_number(row[index.name])
        missing = tuple(i for i in branch.patterns if position not in holding[i])
        shown = {name: term for name, term in row.items() if name != index.name}
        found.append(candidate_of(branch, shown | witnesses[position], missing))
    return found


async def _held(
    call: Call, branch: Branch, witnesses: Sequence[Row], index: Var
) -> dict[int, set[int]] | None:
    """For each pattern, the positions of the witnesses that it holds for; None if unknown."""
    questions = []
    for pattern in branch.patterns.values():
        where = branch.alone(pattern)
        body: Body = (numbered_values(index, variables(where), witnesses), *where.elements)
        if not isinstance(pattern.predicate, str | Var):
            # Engines walk a path from a constant well, and from VALUES badly or not at all.
            filled = enumerate(substitute(where, witness).elements for witness in witnesses)
            body = any_of([(*parts, Bind(integer(i), index)) for i, parts in filled])
        questions.append(select(body, [index], len(witnesses) + 1, distinct=True))
    replies = await ask(call, questions, Sending(share=FETCH_SHARE, per_request=len(questions)))
    positions = ({whole_number(row[index.name]) for row in reply.rows} for reply in replies)
    is_cut = any(reply.cut for reply in replies)
    return None if is_cut else dict(zip(branch.patterns, positions, strict=True))


async def _rows(
    call: Call, relaxable: RelaxableQuery, branch: Branch, witnesses: Sequence[Row], index: Var
) -> list[Row]:
    if relaxable.is_plain(branch):
        return [{index.name: integer(i)} for i in range(len(witnesses))]
    limit = call.graph.config.max_subquery_rows
    query = seeded_query(relaxable, branch, witnesses, index, limit + 1)
    reply = await call.fetch(query, share=FETCH_SHARE)
    if len(reply.rows) > limit:
        call.fall_short("row_limit", f"The witnesses give more than {limit:,} rows.")
    return reply.rows
