"""Edits for values that are the members of an RDF list or container, and not the object itself."""

from collections.abc import Iterator

from trquery_core.query import model as m
from trquery_core.query.terms import RDF, iri, literal
from trquery_core.repair import costs
from trquery_core.repair.alternatives import w3c
from trquery_core.repair.alternatives.edges import Edge
from trquery_core.repair.alternatives.rephrasing import (
    Swaps,
    chain,
    failing_edges,
    holding,
    idiom_rule,
    rephrased,
)
from trquery_core.repair.alternatives.vocabulary import Vocabulary
from trquery_core.repair.edits import Case, Edit

_MEMBERSHIP = (w3c.MEMBER, w3c.ITEM, w3c.FIRST, w3c.FIRST_MEMBER)
_LISTS = {
    w3c.UNION: "a union of classes",
    w3c.INTERSECTION: "an intersection of classes",
    w3c.ONE_OF: "a set of values",
}


async def _edits(case: Case, vocabulary: Vocabulary) -> list[Edit]:
    forms, edges = [], failing_edges(case)
    for edge in edges:
        shown = case.format(edge.predicate)
        for path, what, is_same in _list_paths(vocabulary, edge.predicate):
            reason = f"{shown} meets {what} here, and {case.format(path)} reaches each member."
            # Two lists meet only once both are opened.
            swaps: Swaps = {
                each.pattern: (each.walking(path),)
                for each in edges
                if each.predicate == edge.predicate
            }
            forms.append((rephrased(case, swaps, reason, costs.RESPELLING, is_same), swaps))
        if swaps := _in_a_container(case, vocabulary, edge):
            reason = f"{shown} meets a container here, whose members are rdf:_1, rdf:_2 and so on."
            is_same = edge.predicate != w3c.FIRST_MEMBER
            forms.append((rephrased(case, swaps, reason, costs.RESPELLING, is_same), swaps))
    return await holding(case, forms)


def _list_paths(vocabulary: Vocabulary, predicate: m.Term) -> Iterator[tuple[m.Path, str, bool]]:
    """Each path into a list, what kind of list that is, and whether it asks the same."""
    if w3c.FIRST not in vocabulary.predicates:
        return
    if predicate in _MEMBERSHIP:
        yield w3c.MEMBERS, "a list", predicate in (w3c.MEMBER, w3c.ITEM)
    elif predicate != w3c.REST:
        for holder in (predicate, *vocabulary.used([iri(f"{predicate[1:-1]}List")])):
            if vocabulary.may_follow(holder, w3c.FIRST):
                yield chain(holder, w3c.MEMBERS), "a list", True
    for operator, what in _LISTS.items():
        is_a_definition = (
            predicate in (w3c.SUBCLASS, w3c.SAME_CLASS) and operator == w3c.INTERSECTION
        )
        if vocabulary.may_follow(predicate, operator) and not is_a_definition:
            is_same = operator == w3c.INTERSECTION or predicate in (w3c.DOMAIN, w3c.RANGE)
            yield chain(predicate, operator, w3c.MEMBERS), what, is_same


def _in_a_container(case: Case, vocabulary: Vocabulary, edge: Edge) -> Swaps:
    if w3c.FIRST_MEMBER not in vocabulary.predicates:
        return {}
    place, container = case.variable("place"), edge.subject
    parts = list(edge.others)
    if edge.predicate not in _MEMBERSHIP:
        if not vocabulary.may_follow(edge.predicate, w3c.FIRST_MEMBER):
            return {}
        container = case.variable("container")
        parts.append(m.Pattern(edge.subject, edge.predicate, container))
    is_numbered = m.Function("STRSTARTS", (m.Function("STR", (place,)), literal(f"{RDF}_")))
    return {edge.pattern: (*parts, m.Pattern(container, place, edge.object), m.Filter(is_numbered))}


RULE = idiom_rule(_edits)
