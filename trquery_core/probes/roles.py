"""The places that a term takes in the graph's facts."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Literal, get_args

from trquery_core.dialects.instructions import is_special
from trquery_core.probes.batch import Sending, ask, batches
from trquery_core.probes.cache import cached
from trquery_core.query.build import OBJECT, PREDICATE, SUBJECT, select, table
from trquery_core.query.model import Exists, Filter, Group, InGraph, Node, Pattern, Query, Term, Var
from trquery_core.query.terms import is_iri
from trquery_core.runtime.call import Call

Role = Literal["subject", "object", "predicate", "class"]
_Key = tuple[str, Term, Role, Term, Node | None]
_GRAPH, _TERM = Var("graph"), Var("term")


async def roles(
    call: Call,
    terms: Iterable[Term],
    among: Collection[Role] = get_args(Role),
    graph: Node | None = None,
) -> dict[Term, frozenset[Role]]:
    """The places that each term takes. A term about which the graph did not answer is absent."""
    typing = call.graph.type_predicate
    asked = [
        (term, role)
        for term in dict.fromkeys(terms)
        for role in _places(term, typing)
        if role in among and not is_special(term)
    ]

    async def fetch(lacking: list[_Key]) -> dict[_Key, bool]:
        by_role: dict[Role, list[Term]] = defaultdict(list)
        for _, term, role, *_ in lacking:
            by_role[role].append(term)
        parts = [(role, some) for role, terms in by_role.items() for some in _parts(terms)]
        questions = [_those_in(role, some, typing, graph) for role, some in parts]
        answers: dict[_Key, bool] = {}
        for (role, some), reply in zip(parts, await ask(call, questions), strict=True):
            there = {row.get(_TERM.name, some[0]) for row in reply.rows}
            known = (term for term in some if term in there or not reply.cut)
            answers |= {("role", term, role, typing, graph): term in there for term in known}
        return answers

    keys: list[_Key] = [("role", term, role, typing, graph) for term, role in asked]
    answers = await cached(call, keys, fetch, keep=bool)  # What is absent may soon be added.
    found: dict[Term, frozenset[Role]] = {term: frozenset() for term, _ in asked}
    for key in keys:
        found[key[1]] |= {key[2]} if answers.get(key) else set()
    unknown = {key[1] for key in keys if key not in answers}
    return {term: taken for term, taken in found.items() if term not in unknown}


def _parts(terms: Sequence[Term]) -> Iterator[Sequence[Term]]:
    """A literal goes alone, since an engine may give it back in another spelling."""
    yield from batches([term for term in terms if is_iri(term)])
    yield from ([term] for term in terms if not is_iri(term))


def _those_in(role: Role, terms: Sequence[Term], typing: Term, graph: Node | None) -> Query:
    """One test for many terms costs an engine far less than a UNION of one for each."""
    pattern = _places_of_iri(terms[0] if len(terms) == 1 else _TERM, typing)[role]
    body = Group((InGraph(graph, Group((pattern,))) if graph else pattern,))
    if len(terms) == 1:
        return select(body.elements, (), 1)
    return select([table(_TERM, terms), Filter(Exists(body))], [_TERM], len(terms))


async def graphs_with(call: Call, term: Term) -> list[Term]:
    """A few of the named graphs that have the term in some place."""
    places = _places(term, call.graph.type_predicate).values()
    questions = [select([InGraph(_GRAPH, Group((each,)))], [_GRAPH], 1) for each in places]
    replies = await ask(call, questions, Sending("optional"))
    return sorted({row[_GRAPH.name] for reply in replies for row in reply.rows if row})


def _places(term: Term, typing: Term) -> dict[Role, Pattern]:
    if is_iri(term):
        return _places_of_iri(term, typing)
    return {"object": Pattern(SUBJECT, PREDICATE, term)}


def _places_of_iri(term: Node, typing: Term) -> dict[Role, Pattern]:
    return {
        "object": Pattern(SUBJECT, PREDICATE, term),
        "subject": Pattern(term, PREDICATE, OBJECT),
        "predicate": Pattern(SUBJECT, term, OBJECT),
        "class": Pattern(SUBJECT, typing, term),
    }
