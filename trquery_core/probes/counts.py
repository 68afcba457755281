"""Counting, always within a cap: a query's rows, and the commonest values of a variable."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from trquery_core.probes.batch import Sending, ask, if_found
from trquery_core.query.build import COUNT, SUBJECT, Body, any_of, select, table
from trquery_core.query.model import Aggregate, Bind, Group, Order, Pattern, Query, Term, Var
from trquery_core.query.terms import is_writable, whole_number
from trquery_core.query.walk import fresh
from trquery_core.runtime.call import Call
from trquery_core.sources.base import Reply


class Tally(NamedTuple):
    """A term, in how many solutions it occurs, and one value seen with it."""

    term: Term
    times: int
    example: Term | None = None


def counted(reply: Reply) -> int:
    """The number that a `count_of` query gave; for any other query, its number of rows."""
    row = reply.rows[0] if reply.rows else {}
    return whole_number(row[COUNT.name]) if COUNT.name in row else len(reply.rows)


def facts_by_subject(subjects: Body) -> Query:
    """For each `SUBJECT` that a body gives, the `COUNT` of the facts that it is at an end of."""
    link, other = Var("link"), Var("other")
    either_way = any_of([[Pattern(SUBJECT, link, other)], [Pattern(other, link, SUBJECT)]])
    columns = (SUBJECT, Bind(Aggregate("COUNT"), COUNT))
    return Query(Group((*subjects, *either_way)), columns, group_by=(SUBJECT,))


async def facts_of_each(call: Call, terms: Sequence[Term]) -> dict[Term, int]:
    """How many facts each of a few terms is in. It is empty if the graph did not say."""
    if not terms:
        return {}
    query = replace(facts_by_subject([table(SUBJECT, terms)]), limit=len(terms))
    [reply] = await ask(call, [query], Sending("optional"), keep=if_found)
    return {row[SUBJECT.name]: whole_number(row[COUNT.name]) for row in reply.rows}


async def tally(
    call: Call,
    body: Body,
    key: Var,
    sample: int,
    limit: int,
    example: Var | None = None,
    sending: Sending = Sending(),
) -> tuple[list[Tally], bool]:
    """The commonest values of `key` in the first `sample` solutions, and if the reply was whole.

    Terms that no query could name are left out.
    """
    times, seen = fresh("times", body), fresh("seen", body)
    columns: Sequence[Var | Bind] = [key, Bind(Aggregate("COUNT"), times)]
    if example:
        columns = [*columns, Bind(Aggregate("SAMPLE", example), seen)]
    inner = select(body, [key, example] if example else [key], sample)
    order = (Order(times, descending=True), Order(key))
    query = Query(Group((inner,)), tuple(columns), group_by=(key,), order_by=order, limit=limit)
    [reply] = await ask(call, [query], sending, keep=if_found)
    return [
        Tally(row[key.name], whole_number(row[times.name]), row.get(seen.name))
        for row in reply.rows
        if times.name in row and is_writable(row.get(key.name, ""))
    ], not reply.cut
