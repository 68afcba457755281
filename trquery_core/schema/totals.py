"""An endpoint's own counts of each predicate's facts and each class's members.

The first rows of a graph are no sample of it: an engine that sorts by predicate may give nothing
but `rdf:type`. So everything is counted if the endpoint allows it, and otherwise a capped count is
repeated without the terms that filled the one before.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from trquery_core.probes.batch import MAX_ROWS, Sending, ask
from trquery_core.probes.counts import counted
from trquery_core.query.build import COUNT, Body, select, table
from trquery_core.query.model import (
    Aggregate,
    Bind,
    Filter,
    Group,
    InGraph,
    Operation,
    Pattern,
    Query,
    Term,
    Var,
)
from trquery_core.query.terms import iri, is_iri, is_writable, plain_text, whole_number
from trquery_core.query.walk import substitute
from trquery_core.runtime.call import Call
from trquery_core.sources.base import Reply
from trquery_core.sources.endpoint.truncation import Verbatim

_COUNT_S = 40.0
_CAP, _ROUNDS, _LEFT_OUT_A_ROUND, _COUNTED_ALONE = 200_000, 8, 40, 200
_MOST_TERMS = 200_000
_VOID = "http://rdfs.org/ns/void#"
_PART, _SIZE, _GRAPH = Var("part"), Var("size"), Var("graph")


@dataclass(frozen=True)
class Totals:
    """How often each term occurs in one place."""

    times: Mapping[Term, int] = field(default_factory=dict)
    has_all: bool = False
    """Whether a term that it lacks does not occur."""
    lower_bounds: frozenset[Term] = frozenset()
    """The terms that may occur more often than it says."""

    @property
    def is_exact(self) -> bool:
        """Whether it has every term, with its true count."""
        return self.has_all and not self.lower_bounds

    def commonest(self) -> list[Term]:
        """The terms that a query can name, the commonest first."""
        named = (term for term in self.times if is_iri(term) and is_writable(term))
        return sorted(named, key=lambda term: (-self.times[term], term))


async def totals(call: Call, fact: Pattern, key: Var, *, is_class: bool) -> Totals | None:
    """How many of the facts have each value of `key`. None if the endpoint gave no count at all."""
    if (times := await _count_all(call, [fact], key)) is not None:
        return Totals(await _less_the_engines(call, fact, key, times), has_all=True)
    found = await _count_in_rounds(call, fact, key)
    if found is None or not found.has_all:
        described = await described_totals(call, key, is_class=is_class)
        found = found or (Totals() if described else None)
        if found and (new := described.keys() - found.times.keys()):
            times = {**described, **found.times}
            found = Totals(times, False, found.lower_bounds | new)
    if found is None:
        return None
    found = await _count_alone(call, fact, key, found)
    return replace(found, times=await _less_the_engines(call, fact, key, found.times))


async def described_totals(call: Call, key: Var, *, is_class: bool) -> dict[Term, int]:
    """What the endpoint's VoID or service description says, which may be out of date."""
    partition, size = ("class", "entities") if is_class else ("property", "triples")
    body = [Pattern(_PART, f"<{_VOID}{partition}>", key), Pattern(_PART, f"<{_VOID}{size}>", _SIZE)]
    [reply] = await ask(call, [select(body, (key, _SIZE), MAX_ROWS)], Sending("optional"))
    pairs = ((row[key.name], plain_text(row[_SIZE.name])) for row in reply.rows)
    return {t: int(n) for t, n in pairs if is_writable(t) and n.isdecimal() and len(n) < 19}


async def grouped_count(call: Call, body: Body, key: Var) -> dict[Term, int] | None:
    """The solutions for each value of `key`; None unless one reply has them all."""
    reply = await _fetch(call, _grouped(body, key))
    return None if reply.cut else _read(reply, key)


async def _count_all(call: Call, body: Body, key: Var) -> dict[Term, int] | None:
    """Some engines answer just this form from their statistics, so it is sent as it is."""
    plain = _grouped(body, key)
    query = Verbatim(plain.where, plain.projection, group_by=plain.group_by)
    reply = await _fetch(call, query)
    if reply.cut and not reply.rows:
        return None
    times, read = _read(reply, key), len(reply.rows)
    whole = await _fetch(call, select(body, [Bind(Aggregate("COUNT"), COUNT)]))
    if whole.cut:
        return None if reply.cut or read % 100 == 0 else times  # A silent cap is a round number.
    page = read
    while page and sum(times.values()) < counted(whole) and read < _MOST_TERMS:
        more = await _fetch(call, replace(plain, limit=page, offset=read))
        if not more.rows:  # With no row cap in the way, the graph has only grown meanwhile.
            return None if more.cut or len(times) < read else times
        times |= _read(more, key)
        read += len(more.rows)
    return times if sum(times.values()) >= counted(whole) else None


async def _count_in_rounds(call: Call, fact: Pattern, key: Var) -> Totals | None:
    times: dict[Term, int] = {}
    left_out: list[Term] = []
    for _ in range(_ROUNDS):
        others = [Filter(Operation("NOT IN", (key, *left_out)))] if left_out else []
        reply = await _fetch(call, _grouped([select([fact, *others], [key], _CAP)], key))
        seen = _read(reply, key)
        times |= {term: max(size, times.get(term, 0)) for term, size in seen.items()}
        if not reply.cut and sum(seen.values()) < _CAP:
            return Totals(times, True, frozenset(left_out))
        if not (largest := Totals(seen).commonest()[:_LEFT_OUT_A_ROUND]):
            break
        left_out += largest
    return Totals(times, False, frozenset(times)) if times else None


async def _count_alone(call: Call, fact: Pattern, key: Var, found: Totals) -> Totals:
    """An index can often count one term where it cannot count all. The first failure ends this."""
    exact: dict[Term, int] = {}
    for term in [t for t in found.commonest() if t in found.lower_bounds][:_COUNTED_ALONE]:
        query = select([substitute(fact, {key.name: term})], [Bind(Aggregate("COUNT"), COUNT)])
        reply = await _fetch(call, query)
        if reply.cut:
            break
        exact[term] = counted(reply)
    times = {term: size for term, size in {**found.times, **exact}.items() if size}
    return Totals(times, found.has_all, found.lower_bounds.difference(exact))


async def _less_the_engines(
    call: Call, fact: Pattern, key: Var, times: Mapping[Term, int]
) -> dict[Term, int]:
    """Without the triples that an engine keeps about itself in its default graph."""
    own = call.graph.source.dialect.system_graphs
    if not own or call.graph.config.default_graphs:
        return dict(times)
    body: Body = [table(_GRAPH, map(iri, own)), InGraph(_GRAPH, Group((fact,)))]
    return dict(Counter(times) - Counter(await grouped_count(call, body, key)))


def _grouped(body: Body, key: Var) -> Query:
    return Query(Group(tuple(body)), (key, Bind(Aggregate("COUNT", key), COUNT)), group_by=(key,))


def _read(reply: Reply, key: Var) -> dict[Term, int]:
    rows = (row for row in reply.rows if key.name in row and COUNT.name in row)
    return {row[key.name]: whole_number(row[COUNT.name]) for row in rows}


async def _fetch(call: Call, query: Query) -> Reply:
    share = 0.5 if call.graph.is_local else min(0.5, _COUNT_S / max(call.remaining, _COUNT_S))
    return await call.fetch(query, need="optional", share=share)
