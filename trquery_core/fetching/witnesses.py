"""Checking given witnesses against the graph: which patterns hold, and which rows they give."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

from trquery_core.fetching.found import FETCH_SHARE, Found
from trquery_core.planning.relaxable import Branch, Shape
from trquery_core.planning.subqueries import numbered_values, seeded_query
from trquery_core.probes.labels import BATCH, any_of, batches
from trquery_core.query.model import Bind, Group, Query, Row, Var
from trquery_core.query.terms import integer, is_writable, whole_number
from trquery_core.query.walk import fresh, substitute, variables
from trquery_core.runtime.call import Call, gather

_VALUES_A_REQUEST = 4 * BATCH


async def check_witnesses(
    call: Call, shape: Shape, branch: Branch, witnesses: Sequence[Row]
) -> list[Found]:
    """The witnesses that pass the hard constraints, each with the patterns that it fails.

    A witness whose check did not finish is left out, since nothing can be said of it.
    """
    usable = [witness for witness in witnesses if all(map(is_writable, witness.values()))]
    if len(usable) < len(witnesses):
        call.fall_short(
            "unnamed_terms",
            "Some candidates hold a blank node or a broken IRI, which no query can name to check.",
        )
    size = max(1, min(BATCH, _VALUES_A_REQUEST // max(1, len(branch.patterns))))
    jobs = (partial(_check, call, shape, branch, batch) for batch in batches(usable, size))
    return [found for checked in await gather(jobs) for found in checked]


async def _check(call: Call, shape: Shape, branch: Branch, witnesses: Sequence[Row]) -> list[Found]:
    index = fresh("witness", shape.query)
    held, rows = await gather(
        [
            partial(_held, call, branch, witnesses, index),
            partial(_rows, call, shape, branch, witnesses, index),
        ]
    )
    if held is None or rows is None:
        return []
    holding = defaultdict(set)
    for row in held:
        holding[whole_number(row[index.name])].add(whole_number(row[f"{index.name}_pattern"]))
    found = []
    for row in rows:
        position = whole_number(row[index.name])
        missing = tuple(i for i in branch.patterns if i not in holding[position])
        shown = {name: term for name, term in row.items() if name != index.name}
        found.append(Found.of(branch, shown | witnesses[position], missing))
    return found


async def _held(
    call: Call, branch: Branch, witnesses: Sequence[Row], index: Var
) -> list[Row] | None:
    """A row for each witness and pattern that holds, or None if the reply was cut."""
    which = Var(f"{index.name}_pattern")
    blocks = []
    for i, pattern in branch.patterns.items():
        tag = Bind(integer(i), which)
        if isinstance(pattern.predicate, str | Var):
            where = branch.alone(pattern)
            table = numbered_values(index, variables(where), witnesses)
            blocks.append(Group((table, *where.elements, tag)))
            continue
        # Engines walk a path from a constant well, and from VALUES badly or not at all.
        for position, witness in enumerate(witnesses):
            where = substitute(branch.alone(pattern), witness)
            blocks.append(Group((*where.elements, tag, Bind(integer(position), index))))
    limit = len(witnesses) * len(branch.patterns) + 1
    query = Query(any_of(blocks), (index, which), modifier="DISTINCT", limit=limit)
    reply = await call.fetch(query, share=FETCH_SHARE)
    return None if reply.cut else reply.rows


async def _rows(
    call: Call, shape: Shape, branch: Branch, witnesses: Sequence[Row], index: Var
) -> list[Row] | None:
    if shape.is_plain(branch):
        return [{index.name: integer(i)} for i in range(len(witnesses))]
    limit = call.config.max_subquery_rows
    query = seeded_query(shape, branch, witnesses, index, limit + 1)
    reply = await call.fetch(query, share=FETCH_SHARE)
    if len(reply.rows) > limit:
        call.fall_short("row_limit", f"The witnesses give more than {limit:,} rows.")
    return reply.rows
