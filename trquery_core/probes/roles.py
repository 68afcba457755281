"""Small, bounded questions to a graph: does this match, what is common here, what is this term."""

from collections.abc import Collection, Iterable, Sequence
from functools import partial
from typing import Literal, NamedTuple, get_args

from trquery_core.probes.labels import any_of, batches
from trquery_core.query.model import (
    Aggregate,
    Bind,
    Element,
    Group,
    InGraph,
    Node,
    Order,
    Pattern,
    Query,
    Row,
    Term,
    Var,
)
from trquery_core.query.terms import integer, is_iri, is_writable, whole_number
from trquery_core.query.walk import fresh
from trquery_core.runtime.call import Call, gather

Role = Literal["subject", "object", "predicate", "class"]
Body = Sequence[Element]

SUBJECT, PREDICATE, OBJECT = Var("s"), Var("p"), Var("o")
SHARE = 0.4
"""The part of the time left that one question may take, so that a slow one leaves room for more."""
_BODIES_A_REQUEST = 32


class Count(NamedTuple):
    """Terms that occur together, in how many solutions, and one value seen with them."""

    terms: tuple[Term, ...]
    times: int
    example: Term | None = None


def select(body: Body, columns: Iterable[Var | Bind], limit: int, distinct: bool = False) -> Query:
    """A SELECT with a LIMIT."""
    modifier: Literal["DISTINCT"] | None = "DISTINCT" if distinct else None
    return Query(Group(tuple(body)), tuple(columns) or None, modifier=modifier, limit=limit)


def tally(
    body: Body, keys: Sequence[Var], sample: int, limit: int, example: Var | None = None
) -> Query:
    """The commonest values of `keys` among the first `sample` solutions. Read it with `counts`."""
    times, seen = fresh("times", body), fresh("seen", body)
    columns: list[Var | Bind] = [*keys, Bind(Aggregate("COUNT"), times)]
    if example:
        columns.append(Bind(Aggregate("SAMPLE", example), seen))
    inner = select(body, [*keys, example] if example else keys, sample)
    order = (Order(times, descending=True), *map(Order, keys))
    return Query(Group((inner,)), tuple(columns), group_by=tuple(keys), order_by=order, limit=limit)


def counts(query: Query, rows: Iterable[Row]) -> list[Count]:
    """The rows of a `tally`, without those whose terms no query could name."""
    keys = [column.name for column in query.projection or () if isinstance(column, Var)]
    times, *seen = [c.variable.name for c in query.projection or () if isinstance(c, Bind)]
    return [
        Count(tuple(row[key] for key in keys), whole_number(row[times]), *map(row.get, seen))
        for row in rows
        if times in row and all(is_writable(row.get(key, "")) for key in keys)
    ]


async def first_rows(
    call: Call, bodies: Sequence[Body], columns: Sequence[Var] = ()
) -> dict[int, Row | None]:
    """By each body's place, a solution or None if it has none. A body with no verdict is absent."""
    numbered = list(enumerate(bodies))
    parts = await gather(
        partial(_first_rows, call, batch, columns) for batch in batches(numbered, _BODIES_A_REQUEST)
    )
    return {place: row for part in parts for place, row in part.items()}


async def roles(
    call: Call,
    terms: Iterable[Term],
    among: Collection[Role] = get_args(Role),
    graph: Node | None = None,
) -> dict[Term, frozenset[Role]]:
    """The places that each term takes in the graph's facts. A term with no verdict is absent."""
    questions = [
        (term, role, pattern)
        for term in dict.fromkeys(terms)
        for role, pattern in _places(term, call.type_predicate).items()
        if role in among
    ]
    rows = await first_rows(
        call, [(InGraph(graph, Group((p,))) if graph else p,) for _, _, p in questions]
    )
    found: dict[Term, set[Role]] = {term: set() for term, _, _ in questions}
    unsure = {term for place, (term, _, _) in enumerate(questions) if place not in rows}
    for place, (term, role, _) in enumerate(questions):
        if rows.get(place) is not None:
            found[term].add(role)
    return {term: frozenset(taken) for term, taken in found.items() if term not in unsure}


def _places(term: Term, type_predicate: Term) -> dict[Role, Pattern]:
    places: dict[Role, Pattern] = {"object": Pattern(SUBJECT, PREDICATE, term)}
    if is_iri(term):
        places["subject"] = Pattern(term, PREDICATE, OBJECT)
        places["predicate"] = Pattern(SUBJECT, term, OBJECT)
        places["class"] = Pattern(SUBJECT, type_predicate, term)
    return places


async def _first_rows(
    call: Call, bodies: Sequence[tuple[int, Body]], columns: Sequence[Var]
) -> dict[int, Row | None]:
    which = fresh("which", bodies)
    blocks = [
        Group((select(body, (Bind(integer(place), which), *columns), 1),)) for place, body in bodies
    ]
    query = Query(any_of(blocks), (which, *columns), limit=len(blocks))
    reply = await call.fetch(query, share=SHARE)
    verdicts: dict[int, Row | None] = {} if reply.cut else {place: None for place, _ in bodies}
    return verdicts | {
        whole_number(row[which.name]): row for row in reply.rows if which.name in row
    }
