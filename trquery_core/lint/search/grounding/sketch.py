"""A query as the parts that grounding decides one by one, in the order that it takes them."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count, permutations
from typing import Any, Literal

from trquery_core.names.similarity import Words
from trquery_core.names.stems import stems, variable_stems
from trquery_core.query import model as m
from trquery_core.query.terms import iri, is_iri, plain_text
from trquery_core.query.walk import conjuncts, find, in_scope, projected, rewrite, variables, walk

BlockRole = Literal["required", "optional", "branch", "negated"]


@dataclass(frozen=True)
class Block:
    """The whole WHERE, or a group in it that may fail without making the query empty."""

    number: int = 0
    role: BlockRole = "required"
    parent: "Block | None" = field(default=None, compare=False)
    union: int = 0
    """What the branches of one UNION share."""

    def __hash__(self) -> int:
        return self.number

    def lineage(self) -> Iterator["Block"]:
        """This block, then each that holds it."""
        yield self
        if self.parent:
            yield from self.parent.lineage()


@dataclass(frozen=True, eq=False)
class SketchPart:
    """A pattern, a VALUES or one conjunct of a FILTER. Parts compare by identity."""

    number: int
    element: m.Pattern | m.Filter | m.Values
    block: Block
    is_typing: bool = False
    follows: int | None = None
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


Visit = Callable[[int, Any, Block], tuple[m.Element, ...]]


class Traversal:
    """Numbers a query's parts and blocks, the same way each time, and puts others in their place.

    A group that loses all of its elements goes, and takes its OPTIONAL or negation with it.
    """

    def __init__(self, visit: Visit, is_removed: Callable[[Block], bool] = lambda _: False) -> None:
        self._visit, self._is_removed = visit, is_removed
        self._parts, self._blocks = count(), count(1)

    def query(self, query: m.Query, block: Block = Block()) -> m.Query:
        return replace(query, where=self._group(query.where, block))

    def _group(self, group: m.Group, block: Block) -> m.Group:
        return m.Group(tuple(new for old in group.elements for new in self._element(old, block)))

    def _inner(
        self, group: m.Group, parent: Block, role: BlockRole, union: int = 0
    ) -> m.Group | None:
        block = Block(next(self._blocks), role, parent, union)
        changed = self._group(group, block)
        is_emptied = any(find(group, m.Pattern)) and not any(find(changed, m.Pattern))
        return None if is_emptied or self._is_removed(block) else changed

    def _element(self, element: m.Element, block: Block) -> tuple[m.Element, ...]:
        match element:
            case m.Pattern() | m.Values():
                return self._visit(next(self._parts), element, block)
            case m.Filter():
                return self._filter(element, block)
            case m.LeftJoin(group) | m.Minus(group):
                is_optional = isinstance(element, m.LeftJoin)
                inner = self._inner(group, block, "optional" if is_optional else "negated")
                return () if inner is None else (replace(element, group=inner),)
            case m.Union(branches):
                union = next(self._blocks)
                kept = tuple(
                    filter(None, [self._inner(b, block, "branch", union) for b in branches])
                )
                kept = tuple(dict.fromkeys(kept))
                if len(kept) == 1 and all(isinstance(e, m.Pattern) for e in kept[0].elements):
                    return kept[0].elements
                return (m.Union(kept),) if len(kept) > 1 else kept
            case m.Group():
                return (self._group(element, block),)
            case m.Query():
                return (self.query(element, block),)
        return (element,)

    def _filter(self, element: m.Filter, block: Block) -> tuple[m.Element, ...]:
        old = tuple(map(m.Filter, conjuncts(element.condition)))
        new = tuple(each for test in old for each in self._test(test, block))
        return (element,) if new == old else new

    def _test(self, test: m.Filter, block: Block) -> tuple[m.Element, ...]:
        match test.condition:
            case m.Exists(group, negated):
                inner = (
                    self._inner(group, block, "negated") if negated else self._group(group, block)
                )
            case m.Operation("!", (m.Exists(group, False),)):
                inner, negated = self._inner(group, block, "negated"), True
            case _:
                return self._visit(next(self._parts), test, block)
        if inner == group:
            return (test,)
        return (m.Filter(m.Exists(inner, negated)),) if inner and inner.elements else ()


class Sketch:
    """What grounding needs to know of a query."""

    def __init__(self, query: m.Query, type_predicate: m.Term) -> None:
        self.query = query = rewrite(query, partial(_with_type_paths, query, type_predicate))
        self._type_predicate = type_predicate
        self._written: list[SketchPart] = []
        Traversal(self._note).query(query)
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
        self.blocks = list(dict.fromkeys(b for p in self.parts for b in p.block.lineage()))
        self._names = self._node_names()

    def names(self, node: m.Node) -> tuple[Words, ...]:
        """What the query calls a variable: its own name, and those of its classes."""
        return self._names.get(node, ())

    def _note(self, number: int, element: Any, block: Block) -> tuple[m.Element, ...]:
        is_typing = (
            isinstance(element, m.Pattern)
            and is_iri(element.object)
            and next(find(element.predicate, str), None) == self._type_predicate
        )
        self._written.append(SketchPart(number, element, block, is_typing))
        return (element,)

    def _node_names(self) -> dict[m.Node, tuple[Words, ...]]:
        names: dict[m.Node, list[Words]] = {v: [variable_stems(v)] for v in variables(self.query)}
        for part in self._written:
            if part.is_typing and isinstance(part.element, m.Pattern) and part.ends[0] in names:
                names[part.ends[0]].append(stems(plain_text(str(part.element.object))))
        return {node: tuple(dict.fromkeys(filter(None, each))) for node, each in names.items()}

    def _in_order(self, parts: list[SketchPart]) -> Iterator[SketchPart]:
        """Block by block, outer ones first: each link after its ends' types, then their tests."""
        blocks = sorted({part.block for part in parts}, key=lambda block: block.number)
        reached: set[m.Node] = set()
        for block in blocks:
            left = [part for part in parts if part.block == block]
            while left:
                first = min(left, key=lambda part: self._urgency(part, reached))
                reached.update(first.ends)
                types = [p for p in left if p.is_typing and p.ends[0] in first.ends]
                tests = [p for end in first.ends for p in self.tests.get(end, ()) if p in left]
                batch = dict.fromkeys([*types, first, *tests * first.is_link])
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
        return (2, 0) if part.is_typing else (3, not all(isinstance(e, m.Var) for e in part.ends))

    def _implied(self) -> Iterator[SketchPart]:
        """A pattern for each variable that a SELECT uses, and that nothing binds."""
        sources = [
            item for item in walk(self.query) if isinstance(item, m.Pattern | m.Bind | m.Values)
        ]
        bound = {variable for source in sources for variable in in_scope(source)}
        numbers = count(len(self._written))
        for select in find(self.query, m.Query):
            own = select.where.elements
            parts = [
                p
                for p in self._written
                if any(p.element is e for e in own if isinstance(e, m.Pattern))
            ]
            tests = [e for e in own if isinstance(e, m.Filter)]
            used = walk((select.projection, select.having, select.order_by, tests), (m.Group,))
            for variable in dict.fromkeys(v for v in used if isinstance(v, m.Var)):
                if parts and variable not in bound and variable_stems(variable):
                    bound.add(variable)
                    pattern = m.Pattern(m.Var("", hidden=True), iri(variable.name), variable)
                    last, owners = parts[-1], variables([part.element for part in parts])
                    yield SketchPart(next(numbers), pattern, last.block, False, last.number, owners)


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
