"""What a few bounded requests can learn about some facts, on a graph of any size.

Only the facts that leave an entity are listed. Those that point at it may be millions, so they are
counted or sampled, each under a LIMIT of its own: no finding depends on what else was asked.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache

from trquery_core.probes.batch import Sending, always, ask, batches
from trquery_core.probes.lookup import Findings, Lookup, Terms, look_up, look_up_terms
from trquery_core.query import model as m
from trquery_core.query.build import ANY_FACT, COUNT, count_of, is_entity, select
from trquery_core.query.terms import literal
from trquery_core.query.walk import projected
from trquery_core.runtime.call import Call

COUNT_CAP = 1_000
PEERS_OF_A_CONSTANT, PEERS_OF_A_VALUE = 48, 12  # a query has few constants and many values
_HOLDERS = 32
FACTS_DRAWN_FROM = 5_000
_ROLES_SAMPLED = 30
_SMALL, _LARGE = Sending(per_request=120), Sending(per_request=1)
_S, _P, _O, _M, _Q = map(m.Var, "spomq")
# OPTIONAL makes the engine start from the subject, never from an object that is a hub.
_TWO_STEPS = (
    m.Pattern(_S, _P, _M),
    m.LeftJoin(m.Group((m.Pattern(_M, _Q, _O),))),
    m.Filter(m.Function("BOUND", (_Q,))),
)
_DETOURS = Lookup("detours", (_S, _O), _TWO_STEPS, (_P, _M, _Q))
_BACK = Lookup("back", (_S, _O), (m.Pattern(_O, _P, _S),), (_P,))
_ATTRIBUTES = Lookup(
    "attributes", (_S,), (ANY_FACT, m.Filter(m.Function("ISLITERAL", (_O,)))), (_P,)
)


def subjects(predicate: m.Term, object_: m.Node, limit: int) -> m.Query:
    """Some subjects that have this predicate and object."""
    return select([m.Pattern(_S, predicate, object_)], [_S], limit)


@lru_cache(4096)
def subject_count(predicate: m.Term, object_: m.Term) -> m.Query:
    """How many subjects have this predicate and object, up to `COUNT_CAP`."""
    return count_of(subjects(predicate, object_, COUNT_CAP))


def holders(predicate: m.Term) -> m.Query:
    """Some subjects of a predicate. Its first rows are all alike, so they are mixed."""
    first = select([m.Pattern(_S, predicate, _O)], [_S], FACTS_DRAWN_FROM)
    each_once = select([first, is_entity(_S)], [_S], distinct=True)
    mixed = m.Order(m.Function("MD5", (m.Function("STR", (_S,)),)))
    return replace(select([each_once], [_S], _HOLDERS), order_by=(mixed,))


def variety(predicate: m.Term) -> m.Query:
    """The size of a sample of a predicate's facts, and how many different objects it has."""
    counts = m.Bind(m.Aggregate("COUNT"), COUNT), m.Bind(m.Aggregate("COUNT", _O, True), _Q)
    return select([select([m.Pattern(_S, predicate, _O)], [_O], FACTS_DRAWN_FROM)], counts)


def routes(pairs: Mapping[m.Term, m.Term]) -> tuple[m.Query, m.Query]:
    """For some subjects and their objects: the facts that lead back, and the two-step paths."""
    keys = list(pairs.items())
    return _BACK.about(keys), _DETOURS.about(keys)


def pointers(entity: m.Term) -> m.Query:
    """The subjects and predicates of some facts that point at an entity."""
    return select([m.Pattern(_S, _P, entity)], (_S, _P), _ROLES_SAMPLED)


def attributes(entities: Iterable[m.Term]) -> list[m.Query]:
    """Each entity with each predicate by which it has a literal."""
    keys = [(entity,) for entity in sorted(entities)]
    return [replace(_ATTRIBUTES.about(some), modifier="DISTINCT") for some in batches(keys)]


async def probe(call: Call, questions: Iterable[m.Query]) -> dict[m.Query, list[Terms]]:
    """The sorted rows of each of the queries above. One whose request failed is left out."""
    asked = list(questions)
    found: dict[m.Query, list[Terms]] = {}
    for query, reply in zip(asked, await ask(call, asked, _SMALL, keep=always), strict=True):
        names = [variable.name for variable in projected(query)]
        rows = {tuple(row[n] for n in names) for row in reply.rows if len(row) == len(names)}
        found |= {} if reply.cut else {query: sorted(rows)}
    return found


async def outgoing(call: Call, entities: Iterable[m.Term]) -> dict[m.Term, list[Terms]]:
    """The predicate and object of the facts that lead from each entity to another."""
    body: list[m.Element] = [ANY_FACT, is_entity(_O)]
    wikibase = call.graph.wikibase
    if namespace := wikibase and wikibase.namespace("directClaim"):  # Leaves out statement nodes.
        direct = m.Function("STRSTARTS", (m.Function("STR", (_P,)), literal(namespace)))
        body.append(m.Filter(direct))
    return await look_up_terms(call, Lookup("outgoing", (_S,), body, (_P, _O)), entities, _LARGE)


async def detours(call: Call, pairs: Iterable[Terms]) -> Findings:
    """`p`, `m` and `q` of the paths `s p m . m q o` for each pair (s, o)."""
    return (await look_up(call, {_DETOURS: pairs}, _LARGE))[_DETOURS]
