"""What a whole map says about parts of a query, so that the graph need not be asked."""

from collections.abc import Iterator

from trquery_core.lint.locate.conditions import Conditions
from trquery_core.probes.roles import Role
from trquery_core.query import model as m
from trquery_core.query.terms import is_iri
from trquery_core.query.walk import find, walk
from trquery_core.schema.graph_map import GraphMap, Kind, Link


def unused_terms(graph_map: GraphMap, query: m.Query) -> set[m.Term]:
    """The IRIs of a query's patterns that the graph never has in such a place."""
    found: set[m.Term] = set()
    for pattern in (
        item for item in walk(query.where, (m.Service,)) if isinstance(item, m.Pattern)
    ):
        predicates = filter(is_iri, find(pattern.predicate, str))
        found.update(term for term in predicates if term not in graph_map.predicates)
        ends = (str(end) for end in (pattern.subject, pattern.object) if is_iri(end))
        found.update(term for term in ends if graph_map.kind_of(term) is None)
        is_typing = pattern.predicate == graph_map.type_predicate and is_iri(pattern.object)
        if is_typing and pattern.object not in graph_map.classes:
            found.add(str(pattern.object))
    return found


def roles_on(graph_map: GraphMap, term: m.Term) -> frozenset[Role]:
    """The places that an IRI takes."""
    number = graph_map.facts.terms.id(term)
    taken: dict[Role, bool] = {
        "subject": len(graph_map.facts.rows_from(number)) > 0,
        "object": len(graph_map.facts.rows_to(number)) > 0,
        "predicate": term in graph_map.predicates,
        "class": term in graph_map.classes,
    }
    return frozenset(role for role, is_taken in taken.items() if is_taken)


def holds_on(graph_map: GraphMap, conditions: Conditions) -> bool | None:
    """Whether conditions have a solution; None if the map cannot tell.

    It is silent on literals, since engines differ on which of them are equal.
    """
    patterns = [each for each in conditions if isinstance(each, m.Pattern)]
    if any(_never_walks(graph_map, p.predicate) for p in patterns):
        return False
    plain = [pattern for pattern in patterns if is_iri(pattern.predicate)]
    kinds: dict[m.Node, set[Kind]] = {}
    for pattern in (*plain, *reversed(plain[:-1])):
        links = [
            link
            for link in _links(graph_map, pattern)
            if link.subject in kinds.get(pattern.subject, [link.subject])
            and link.object in kinds.get(pattern.object, [link.object])
        ]
        if not links:
            return False
        kinds[pattern.subject] = {link.subject for link in links}
        kinds[pattern.object] = {link.object for link in links}
    return _holds_alone(graph_map, plain[0]) if len(plain) == len(conditions) == 1 else None


def _never_walks(graph_map: GraphMap, path: m.Var | m.Path) -> bool:
    match path:
        case str():
            return path not in graph_map.predicates
        case m.Inverse(inner) | m.Repeat(inner, "+"):
            return _never_walks(graph_map, inner)
        case m.Chain(steps):
            return any(_never_walks(graph_map, step) for step in steps)
        case m.Alternative(options):
            return all(_never_walks(graph_map, option) for option in options)
    return False


def _links(graph_map: GraphMap, pattern: m.Pattern) -> Iterator[Link]:
    subject, object_ = pattern.subject, pattern.object
    if is_iri(object_):
        links = [each.link for each in graph_map.occurrences(str(object_))]
    else:
        links = list(graph_map.links_with(str(pattern.predicate)))
    own = graph_map.kind_of(str(subject)) if is_iri(subject) else None
    for link in links:
        if link.predicate == pattern.predicate and (not is_iri(subject) or link.subject is own):
            yield link


def _holds_alone(graph_map: GraphMap, pattern: m.Pattern) -> bool | None:
    """For a pattern that has a link on the map."""
    subject, object_ = pattern.subject, pattern.object
    is_known = all(isinstance(end, m.Var) or is_iri(end) for end in (subject, object_))
    if not is_known or subject == object_:
        return None
    if isinstance(subject, m.Var):
        return True
    objects = graph_map.facts.objects(subject, str(pattern.predicate))
    return bool(objects) if isinstance(object_, m.Var) else object_ in objects
