"""The places that a term takes in the graph's facts."""

from collections.abc import Collection, Iterable
from typing import Literal, get_args

from trquery_core.dialects.instructions import is_special
from trquery_core.probes.batch import Sending, ask, if_found
from trquery_core.query.build import OBJECT, PREDICATE, SUBJECT, select
from trquery_core.query.model import Group, InGraph, Node, Pattern, Term, Var
from trquery_core.query.terms import is_iri
from trquery_core.runtime.call import Call

Role = Literal["subject", "object", "predicate", "class"]
_GRAPH = Var("graph")


async def roles(
    call: Call,
    terms: Iterable[Term],
    among: Collection[Role] = get_args(Role),
    graph: Node | None = None,
) -> dict[Term, frozenset[Role]]:
    """The places that each term takes. A term about which the graph did not answer is absent."""
    questions = {
        (term, role): select([InGraph(graph, Group((pattern,))) if graph else pattern], (), 1)
        for term in terms
        for role, pattern in _places(term, call.graph.type_predicate).items()
        if role in among and not is_special(term)
    }
    replies = await ask(call, list(questions.values()), keep=if_found)
    found: dict[Term, frozenset[Role]] = {term: frozenset() for term, _ in questions}
    for (term, role), reply in zip(questions, replies, strict=True):
        if reply.rows and term in found:
            found[term] |= {role}
        elif reply.cut:
            found.pop(term, None)
    return found


async def graphs_with(call: Call, term: Term) -> list[Term]:
    """A few of the named graphs that have the term in some place."""
    places = _places(term, call.graph.type_predicate).values()
    questions = [select([InGraph(_GRAPH, Group((each,)))], [_GRAPH], 1) for each in places]
    replies = await ask(call, questions, Sending("optional"))
    return sorted({row[_GRAPH.name] for reply in replies for row in reply.rows if row})


def _places(term: Term, type_predicate: Term) -> dict[Role, Pattern]:
    places: dict[Role, Pattern] = {"object": Pattern(SUBJECT, PREDICATE, term)}
    if is_iri(term):
        places["subject"] = Pattern(term, PREDICATE, OBJECT)
        places["predicate"] = Pattern(SUBJECT, term, OBJECT)
        places["class"] = Pattern(SUBJECT, type_predicate, term)
    return places
