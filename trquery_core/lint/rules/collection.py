"""Values that are the members of an RDF list or container, and not the object itself.

Wrong: ?paper :authors :ann
Right: ?paper :authors/rdf:rest*/rdf:first :ann
"""

from collections.abc import Iterator

from trquery_core.lint.change import ENTAILED, REPLACED, STORED_FORM, Changes
from trquery_core.lint.context import FailureContext, Rule
from trquery_core.lint.edges import Edge
from trquery_core.lint.fix import Fix
from trquery_core.lint.rephrasing import Rephrasing, Swaps, failing_edges, holding_fixes
from trquery_core.query import model as m
from trquery_core.query.paths import chain
from trquery_core.query.terms import RDF, iri, literal
from trquery_core.schema import w3c
from trquery_core.schema.vocabulary import Vocabulary

_MEMBERSHIP = (w3c.MEMBER, w3c.ITEM, w3c.FIRST, w3c.FIRST_MEMBER)
_LISTS = {
    w3c.UNION: "a union of classes",
    w3c.INTERSECTION: "an intersection of classes",
    w3c.ONE_OF: "a set of values",
}


async def mend(context: FailureContext) -> list[Fix]:
    """Each way into a list or a container that holds."""
    forms, edges = [], failing_edges(context)
    for edge in edges:
        shown = context.show(edge.predicate)
        alike = [each for each in edges if each.predicate == edge.predicate]
        for path, what, changes in _list_paths(context.vocabulary, edge.predicate):
            reason = f"{shown} meets {what} here, and {context.show(path)} reaches each member."
            # Two lists meet only once both are opened.
            swaps: Swaps = {each.pattern: (each.walking(path),) for each in alike}
            forms.append(Rephrasing(swaps, reason, changes))
        if swaps := _in_a_container(context, edge):
            reason = f"{shown} meets a container here, whose members are rdf:_1, rdf:_2 and so on."
            changes = REPLACED if edge.predicate == w3c.FIRST_MEMBER else STORED_FORM
            forms.append(Rephrasing(swaps, reason, changes))
    return await holding_fixes(context, forms)


def _list_paths(vocabulary: Vocabulary, predicate: m.Term) -> Iterator[tuple[m.Path, str, Changes]]:
    """Each path into a list, what kind of list that is, and the kind of change."""
    if w3c.FIRST not in vocabulary.predicates:
        return
    if predicate in _MEMBERSHIP:
        yield w3c.MEMBERS, "a list", STORED_FORM if predicate in _MEMBERSHIP[:2] else REPLACED
    elif predicate != w3c.REST:
        for holder in (predicate, *vocabulary.used([iri(f"{predicate[1:-1]}List")])):
            if vocabulary.may_follow(holder, w3c.FIRST):
                yield chain(holder, w3c.MEMBERS), "a list", STORED_FORM
    for operator, what in _LISTS.items():
        is_entailed = operator == w3c.INTERSECTION or predicate in (w3c.DOMAIN, w3c.RANGE)
        is_a_definition = is_entailed and predicate in (w3c.SUBCLASS, w3c.SAME_CLASS)
        if vocabulary.may_follow(predicate, operator) and not is_a_definition:
            path = chain(predicate, operator, w3c.MEMBERS)
            yield path, what, ENTAILED if is_entailed else REPLACED


def _in_a_container(context: FailureContext, edge: Edge) -> Swaps:
    if w3c.FIRST_MEMBER not in context.vocabulary.predicates:
        return {}
    place, container = context.variable("place"), edge.subject
    parts = list(edge.others)
    if edge.predicate not in _MEMBERSHIP:
        if not context.vocabulary.may_follow(edge.predicate, w3c.FIRST_MEMBER):
            return {}
        container = context.variable("container")
        parts.append(m.Pattern(edge.subject, edge.predicate, container))
    is_numbered = m.Function("STRSTARTS", (m.Function("STR", (place,)), literal(f"{RDF}_")))
    return {edge.pattern: (*parts, m.Pattern(container, place, edge.object), m.Filter(is_numbered))}


RULE = Rule(mend=mend)
