"""A query as the parts that grounding decides one by one, in the order that it takes them."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import permutations
from typing import Any

from trquery_core.names.similarity import Words
from trquery_core.names.stems import stems, variable_stems
from trquery_core.query import model as m
from trquery_core.query.scope import Scope, ScopeTree
from trquery_core.query.terms import iri, is_iri, plain_text
from trquery_core.query.walk import conjuncts, find, in_scope, projected, rewrite, variables, walk
from trquery_core.schema.graph_map import GraphMap


def block_of(scope: Scope) -> Scope:
    """The nearest group that may fail without making the query empty, or else the whole WHERE."""
    may_fail = ("optional", "union", "minus", "not_exists")
    return next(each for each in scope.lineage() if each.role in may_fail or not each.parent)


@dataclass(frozen=True, eq=False)
class SketchPart:
    """A pattern, a VALUES or one conjunct of a FILTER. Parts compare by identity."""

    element: m.Pattern | m.Filter | m.Values
    block: Scope
    is_typing: bool = False
    follows: "SketchPart | None" = None
    """For a pattern that binds a variable which the query uses unbound: the part it goes after."""
    owners: tuple[m.Var, ...] = ()
    """For such a pattern, the variables that may be its subject."""

    @property
    def is_implied(self) -> bool:
        return self.follows is not None

    @property
    def ends(self) -> tuple[m.Node, ...]:
        """The nodes that it is about: a pattern's ends, but for a class, or a test's variables."""
        if not isinstance(self.element, m.Pattern):
            return variables(self.element)
        return (self.element.subject, self.element.object)[: 1 if self.is_typing else 2]

    @property
    def is_link(self) -> bool:
        return isinstance(self.element, m.Pattern) and not self.is_typing


class Sketch:
    """What grounding needs to know of a query."""

    def __init__(self, query: m.Query, graph_map: GraphMap) -> None:
        typing = graph_map.type_predicate
        self.query = query = rewrite(query, partial(_with_type_paths, query, typing))
        self.tree, self._map = ScopeTree(query, {}), graph_map
        self.elements = [(e, self._parts(e, s)) for s in self.tree.scopes for e in s.elements]
        """Each element of each group, with the parts that it is made of."""
        self._written = [part for _, parts in self.elements for part in parts]
        selects = list(find(query, m.Query))
        outer = [(q.projection or projected(q), q.group_by, q.having, q.order_by) for q in selects]
        self.shown = frozenset(variables([outer, list(find(query.where, m.Bind)), query.template]))
        """The variables that the result is made from."""
        self.degree = Counter(end for p in self._written if p.is_link for end in p.ends)
        self.typed = frozenset(part.ends[0] for part in self._written if part.is_typing)
        """The nodes that the query gives a class."""
        self.tests: defaultdict[m.Node, list[SketchPart]] = defaultdict(list)
        for part in self._written:
            if not isinstance(part.element, m.Pattern) and len(part.ends) == 1:
                self.tests[part.ends[0]].append(part)
        self.parts = list(self._in_order([*self._written, *self._implied()]))
        self._names = self._node_names()

    def names(self, node: m.Node) -> tuple[Words, ...]:
        """What the query calls a variable: its own name, and those of its classes."""
        return self._names.get(node, ())

    def _parts(self, element: m.Element, scope: Scope) -> list[SketchPart]:
        block = block_of(scope)
        match element:
            case m.Pattern(_, predicate, object_):
                is_typing = next(find(predicate, str), None) == self._map.type_predicate
                return [SketchPart(element, block, is_typing and is_iri(object_))]
            case m.Values():
                return [SketchPart(element, block)]
            case m.Filter(condition) if not any(find(condition, m.Exists)):
                return [SketchPart(m.Filter(test), block) for test in conjuncts(condition)]
        return []

    def _node_names(self) -> dict[m.Node, tuple[Words, ...]]:
        names: dict[m.Node, list[Words]] = {v: [variable_stems(v)] for v in variables(self.query)}
        for part in self._written:
            if part.is_typing and isinstance(part.element, m.Pattern) and part.ends[0] in names:
                names[part.ends[0]].append(stems(plain_text(str(part.element.object))))
        return {node: tuple(dict.fromkeys(filter(None, each))) for node, each in names.items()}

    def _in_order(self, parts: list[SketchPart]) -> Iterator[SketchPart]:
        """Block by block, outer ones first: each link after its ends' types, then their tests."""
        reached: set[m.Node] = set()
        for block in self.tree.scopes:
            left = [part for part in parts if part.block == block]
            while left:
                first = min(left, key=lambda part: self._urgency(part, reached))
                reached.update(first.ends)
                types = [p for p in left if p.is_typing and p.ends[0] in first.ends]
                tests = [p for end in first.ends for p in self.tests.get(end, ()) if p in left]
                batch = dict.fromkeys([*types, first, *(tests if first.is_link else ())])
                left = [part for part in left if part not in batch]
                yield from batch

    def _urgency(self, part: SketchPart, reached: set[m.Node]) -> tuple[int, int]:
        if not isinstance(part.element, m.Pattern):
            return 5, 0
        if part.is_implied:
            return 4, 0
        if part.is_link and not reached.isdisjoint(part.ends):
            is_leaf = min(self.degree[end] for end in part.ends) == 1
            is_closing = reached.issuperset(part.ends)
            return 1, 0 if is_closing else 1 + (not is_leaf)
        if part.is_typing:
            return 2, 0
        if part.element.predicate in self._map.predicates:
            return 3, 0  # It tells the kinds of its ends, which the others need.
        return 3, 1 if all(isinstance(end, m.Var) for end in part.ends) else 2

    def _implied(self) -> Iterator[SketchPart]:
        """A pattern for each variable that a SELECT uses, and that nothing binds."""
        sources = (e for e in walk(self.query) if isinstance(e, m.Pattern | m.Bind | m.Values))
        bound = {variable for source in sources for variable in in_scope(source)}
        for scope in self.tree.selects:
            select = scope.select
            own = [p for p in self._written if any(p.element is each for each in scope.patterns)]
            readers = (select.projection, select.having, select.order_by, scope.tests)
            used = walk(readers, (m.Group,))
            for variable in dict.fromkeys(v for v in used if isinstance(v, m.Var)):
                if own and variable not in bound and variable_stems(variable):
                    bound.add(variable)
                    pattern = m.Pattern(m.Var("", hidden=True), iri(variable.name), variable)
                    owners = variables(scope.patterns)
                    yield SketchPart(pattern, own[-1].block, follows=own[-1], owners=owners)


def _with_type_paths(query: m.Query, type_predicate: m.Term, item: Any) -> Any:
    """A group with `?x a ?c . ?c subClassOf* C` as one pattern, if nothing else uses `?c`."""
    if not isinstance(item, m.Group):
        return item
    elements = list(item.elements)
    for first, second in permutations(item.elements, 2):
        match first, second:
            case (
                m.Pattern(subject, str(typing), m.Var() as class_),
                m.Pattern(below, m.Repeat() as path, str(above)),
            ) if typing == type_predicate and class_ == below:
                if sum(v == class_ for v in find(query, m.Var)) == 2 and query.projection:
                    elements[elements.index(first)] = m.Pattern(
                        subject, m.Chain((typing, path)), above
                    )
                    elements.remove(second)
    return m.Group(tuple(elements))
