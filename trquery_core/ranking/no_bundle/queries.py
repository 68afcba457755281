"""What a few bounded requests can learn about some facts, on a graph of any size.

Only the facts that leave an entity are listed. Those that point at it may be millions, so they are
counted or sampled, each under a LIMIT of its own: no finding depends on what else was asked.
"""

import sys
from collections import defaultdict
from collections.abc import Awaitable, Callable, Hashable, Iterable, Sequence
from functools import partial
from typing import TypeVar

from trquery_core.probes.labels import BATCH, any_of, batches
from trquery_core.query.model import (
    Aggregate,
    Bind,
    Element,
    Filter,
    Function,
    Group,
    LeftJoin,
    Node,
    Pattern,
    Query,
    Row,
    Term,
    Values,
    Var,
)
from trquery_core.query.terms import integer, literal, whole_number
from trquery_core.runtime.call import Call, gather

K = TypeVar("K", bound=Hashable)
Findings = dict[K, list[tuple[Term, ...]]]
"""The rows found for each question. One whose request failed is left out."""

COUNT_CAP = 1_000
_SUBJECTS_SAMPLED = 40
_ROLES_SAMPLED = 30
_PROBES_A_REQUEST = 120
_ENTITIES_A_REQUEST = 200
_MAX_ROWS = 9_000
_SHARE = 0.4
_S, _P, _O, _M, _Q = map(Var, "spomq")
_KEY = Var("key")


def subject_count(predicate: Term, object_: Term) -> Query:
    """A probe for `n`: how many subjects have this predicate and object, up to the cap."""
    return _select([subjects(predicate, object_, COUNT_CAP)], Bind(Aggregate("COUNT"), Var("n")))


def subjects(predicate: Term, object_: Node, limit: int) -> Query:
    """A probe for `s`: some subjects that have this predicate and object."""
    return _select([Pattern(_S, predicate, object_)], _S, limit=limit)


def usual_fan(predicate: Term) -> Query:
    """A probe for `n` and `of`: a sample `of` a predicate's subjects has `n` facts by it."""
    some = Query(Group((subjects(predicate, _M, _SUBJECTS_SAMPLED),)), (_S,), modifier="DISTINCT")
    counts = Bind(Aggregate("COUNT"), Var("n")), Bind(Aggregate("COUNT", _S, True), Var("of"))
    return _select([some, Pattern(_S, predicate, _O)], *counts)


def pointers(entity: Term) -> Query:
    """A probe for `s` and `p`: some facts that point at an entity."""
    return _select([Pattern(_S, _P, entity)], _S, _P, limit=_ROLES_SAMPLED)


async def probe(call: Call, probes: Iterable[Query]) -> Findings[Query]:
    """Run many small queries as the branches of a few."""

    async def ask(batch: Sequence[Query]) -> Findings[Query]:
        blocks = [Group((each, Bind(integer(key), _KEY))) for key, each in enumerate(batch)]
        query = Query(any_of(blocks), limit=_MAX_ROWS)
        return await _grouped(
            call, query, batch, lambda row: batch[whole_number(row[_KEY.name])], "s p n of"
        )

    return await _cached(call, "probe", probes, _PROBES_A_REQUEST, ask)


async def outgoing(call: Call, entities: Iterable[Term]) -> Findings[Term]:
    """`p` and `o` of the facts that lead from each entity to another."""

    async def ask(batch: Sequence[Term]) -> Findings[Term]:
        values = Values((_S,), tuple((entity,) for entity in batch))
        where: list[Element] = [values, Pattern(_S, _P, _O), *_to_entities(call, _O)]
        query = _select(where, _S, _P, _O, limit=_MAX_ROWS)
        return await _grouped(call, query, batch, lambda row: row[_S.name], "p o")

    return await _cached(call, "outgoing", entities, _ENTITIES_A_REQUEST, ask)


async def detours(call: Call, pairs: Iterable[tuple[Term, Term]]) -> Findings[tuple[Term, Term]]:
    """`p`, `m` and `q` of the paths `s p m . m q o` for each pair (s, o)."""

    async def ask(batch: Sequence[tuple[Term, Term]]) -> Findings[tuple[Term, Term]]:
        # OPTIONAL makes the engine start from the subject, never from an object that is a hub.
        where: list[Element] = [
            Values((_S, _O), tuple(batch)),
            Pattern(_S, _P, _M),
            LeftJoin(Group((Pattern(_M, _Q, _O),))),
            Filter(Function("BOUND", (_Q,))),
        ]
        query = _select(where, _S, _P, _M, _Q, _O, limit=_MAX_ROWS)
        return await _grouped(call, query, batch, lambda row: (row[_S.name], row[_O.name]), "p m q")

    return await _cached(call, "detours", pairs, BATCH, ask)


def _select(where: Sequence[Element], *projection: Var | Bind, limit: int | None = None) -> Query:
    return Query(Group(tuple(where)), projection, limit=limit)


def _to_entities(call: Call, object_: Var) -> list[Filter]:
    """Keep facts whose object is an entity, and leave out Wikidata's statement nodes."""
    filters = [Filter(Function("ISIRI", (object_,)))]
    if namespaces := call.config.defaults.labelled_as:
        start = Function("STRSTARTS", (Function("STR", (_P,)), literal(namespaces[0])))
        filters.append(Filter(start))
    return filters


class _OverflowError(Exception):
    """Several questions together have more rows than one reply may hold."""


async def _grouped(
    call: Call, query: Query, asked: Sequence[K], owner: Callable[[Row], K], names: str
) -> Findings[K]:
    """The named values of a reply's rows, by question, in an order that no engine can change."""
    reply = await call.fetch(query, share=_SHARE)
    if len(reply.rows) >= _MAX_ROWS and len(asked) > 1:
        raise _OverflowError
    if reply.cut:
        return {}
    rows, kept = defaultdict(set), names.split()
    for row in reply.rows:
        # Interned, as the cache keeps them and the same terms come again and again.
        if values := tuple(sys.intern(row[name]) for name in kept if name in row):
            rows[owner(row)].add(values)
    return {question: sorted(rows[question]) for question in asked}


async def _cached(
    call: Call,
    kind: str,
    questions: Iterable[K],
    size: int,
    ask: Callable[[Sequence[K]], Awaitable[Findings[K]]],
) -> Findings[K]:
    """Ask what the cache lacks, `size` questions a request, halving any that overflows."""
    kept = {q: call.cache.get((kind, call.dataset, q)) for q in questions}
    found = {question: rows for question, rows in kept.items() if rows is not None}

    async def fill(batch: Sequence[K]) -> None:
        try:
            fresh = await ask(batch)
        except _OverflowError:
            await gather(partial(fill, half) for half in batches(batch, (len(batch) + 1) // 2))
            return
        found.update(fresh)
        call.cache.update(((kind, call.dataset, q), rows) for q, rows in fresh.items())

    wanted = [question for question in kept if question not in found]
    await gather(partial(fill, batch) for batch in batches(wanted, size))
    return found
