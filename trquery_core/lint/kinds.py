"""What the map says a query's variables can stand for, and how those could be linked."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

from trquery_core.dialects.instructions import has_instructions
from trquery_core.query import model as m
from trquery_core.query.scope import ScopeTree
from trquery_core.query.terms import is_iri
from trquery_core.query.walk import find
from trquery_core.query.well_known import LABEL_SERVICE
from trquery_core.schema.graph_map import GraphMap, Kind

_MOST_ENDS = 4


class MappedTree(ScopeTree):
    """A scope tree with the graph's map, which a rule on the text uses only for better fixes."""

    def __init__(
        self, query: m.Query, prefixes: Mapping[str, str], graph_map: GraphMap | None = None
    ) -> None:
        super().__init__(query, prefixes)
        self.graph_map = graph_map
        self.terms = frozenset(filter(is_iri, find(query, str)))

    @property
    def may_probe(self) -> bool:
        """Whether running its parts again would reach no other endpoint, nor split a hint off."""
        is_here = all(service.address == LABEL_SERVICE for service in self.services)
        return is_here and not has_instructions(self.query)


def kinds_of(tree: MappedTree, node: m.Node, but: m.Pattern | None = None) -> set[Kind] | None:
    """The kinds that a node can be, by its class or else by a link of it. None is any."""
    graph = tree.graph_map
    if not graph:
        return None
    if isinstance(node, str):
        return {kind} if (kind := graph.kind_of(node)) else None
    own = [p for _, p in tree.patterns if p is not but and node in (p.subject, p.object)]
    for pattern in sorted(own, key=lambda each: each.predicate != graph.type_predicate):
        if pattern.predicate == graph.type_predicate and isinstance(pattern.object, str):
            return set(graph.kinds_of_class(pattern.object)) or None
        if isinstance(pattern.predicate, str) and (links := graph.links_with(pattern.predicate)):
            return {link.subject if pattern.subject == node else link.object for link in links}
    return None


def links_between(
    tree: MappedTree, first: Sequence[m.Var], second: Sequence[m.Var]
) -> Iterator[m.Pattern]:
    """Patterns that link one of some variables to one of some others, the direct ones first."""
    kinds = {v: kinds_of(tree, v) or set() for v in (*first[:_MOST_ENDS], *second[:_MOST_ENDS])}
    pairs = list(product(first[:_MOST_ENDS], second[:_MOST_ENDS]))
    for start, end in (*pairs, *(pair[::-1] for pair in pairs)):
        steps = (step for step, kind in _steps(tree, kinds[start]) if kind in kinds[end])
        yield from (m.Pattern(start, s, end) for s in dict.fromkeys(steps) if isinstance(s, str))
    for start, end in pairs:
        onward = {middle: _back(step) for step, middle in _steps(tree, kinds[end])}
        paths = (m.Chain((s, onward[k])) for s, k in _steps(tree, kinds[start]) if k in onward)
        yield from (m.Pattern(start, path, end) for path in dict.fromkeys(paths))


def _steps(tree: MappedTree, kinds: set[Kind]) -> Iterator[tuple[m.Path, Kind]]:
    """Each step from some kinds of entity to another, in either direction."""
    for kind in sorted(kinds, key=lambda kind: kind.id):
        if (graph := tree.graph_map) and not kind.is_literal:
            leaving = (k for k in graph.links_from(kind) if not k.object.is_literal)
            yield from ((link.predicate, link.object) for link in leaving)
            yield from ((m.Inverse(link.predicate), link.subject) for link in graph.links_to(kind))


def _back(step: m.Path) -> m.Path:
    return step.path if isinstance(step, m.Inverse) else m.Inverse(step)
