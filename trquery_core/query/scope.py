"""A query's scope tree: each group with its place, and the variables that it can see.

>>> from trquery_core.query.parse.parser import parse
>>> tree = ScopeTree(parse("ASK { ?a ?p ?b OPTIONAL { ?b ?q ?c } }").query, {})
>>> [scope.role for scope in tree.scopes]
['where', 'optional']
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

from trquery_core.query import model as m
from trquery_core.query.build import Body, select
from trquery_core.query.printer import print_part
from trquery_core.query.terms import is_iri
from trquery_core.query.walk import (
    conjuncts,
    find,
    fresh,
    in_scope,
    variables,
)

ScopeRole = Literal["where", "group", "union", "optional", "minus", "exists", "not_exists"]

_LONGEST_PART = 120


@dataclass(eq=False)
class Scope:
    """One group of a query."""

    group: m.Group
    select: m.Query
    """The query or subselect whose WHERE it is in."""
    role: ScopeRole = "where"
    parent: Scope | None = None
    place: int = 0
    """Which of the parent's elements holds it."""

    @property
    def elements(self) -> tuple[m.Element, ...]:
        """The group's elements."""
        return self.group.elements

    @property
    def holder(self) -> m.Element:
        """The element of the parent that holds this group."""
        return self.parent.elements[self.place] if self.parent else self.select

    @cached_property
    def patterns(self) -> list[m.Pattern]:
        """Its own triple patterns."""
        return [each for each in self.elements if isinstance(each, m.Pattern)]

    @cached_property
    def filters(self) -> list[m.Filter]:
        """Its own filters."""
        return [each for each in self.elements if isinstance(each, m.Filter)]

    @cached_property
    def tests(self) -> list[m.Expression]:
        """The conditions of its filters, split at `&&`."""
        return [test for each in self.filters for test in conjuncts(each.condition)]

    def without(self, *gone: object) -> list[m.Element]:
        """Its elements, but for some of them and for some of its filters' tests."""
        kept: list[m.Element] = []
        for element in self.elements:
            if any(element is each for each in gone):
                continue
            if isinstance(element, m.Filter):
                kept += filter_of([t for t in conjuncts(element.condition) if t not in gone])
            else:
                kept.append(element)
        return kept

    @cached_property
    def bound(self) -> frozenset[m.Var]:
        """The variables that it can bind."""
        return frozenset(in_scope(self.group))

    def bound_before(self, place: int) -> frozenset[m.Var]:
        """The variables that the elements before a place can bind."""
        return frozenset(in_scope(m.Group(self.elements[:place])))

    @cached_property
    def given(self) -> frozenset[m.Var]:
        """The variables whose values come from outside, which is so only within EXISTS."""
        if not self.parent:
            return frozenset(self.select.values.variables if self.select.values else ())
        return self.parent.visible if self.role in ("exists", "not_exists") else self.parent.given

    @cached_property
    def visible(self) -> frozenset[m.Var]:
        """The variables that a FILTER in it can read."""
        is_optional = self.parent and self.role == "optional"
        left = self.parent.bound_before(self.place) if self.parent and is_optional else ()
        return self.bound.union(self.given, left)

    def lineage(self) -> Iterator[Scope]:
        """This group and each one round it."""
        scope: Scope | None = self
        while scope:
            yield scope
            scope = scope.parent

    @property
    def is_required(self) -> bool:
        """Whether it is outside every OPTIONAL and negation."""
        return all(each.role in ("where", "group", "union") for each in self.lineage())

    def reached(self, elements: Body) -> Body:
        """A body whose solutions are the matches of `elements`, put in this group's place."""
        parent, holder = self.parent, self.holder
        if not parent:
            return (*elements, *filter(None, [self.select.values]))
        if self.role == "where":
            return self.in_graph(elements)
        inner: list[m.Element] = [m.Group(tuple(elements))]
        others = [each for each in parent.elements if each is not holder]
        if isinstance(holder, m.InGraph):
            inner = [m.InGraph(holder.name, m.Group(tuple(elements)))]
        elif self.role not in ("group", "union"):
            tests = [each for each in elements if isinstance(each, m.Filter)]
            inner = [m.Group(tuple(each for each in elements if each not in tests)), *tests]
        if self.role in ("optional", "minus"):
            before = parent.bound_before(self.place)
            others = [
                each
                for place, each in enumerate(parent.elements)
                if (before.issuperset(variables(each)) if isinstance(each, m.Filter) else False)
                or (place < self.place and not isinstance(each, m.Filter))
            ]
        return parent.reached([*others, *inner])

    def in_graph(self, elements: Body) -> Body:
        """The elements alone, in the named graph that this group reads, if it reads one."""
        for scope in self.lineage():
            if isinstance(holder := scope.holder, m.InGraph):
                return (m.InGraph(holder.name, m.Group(tuple(elements))),)
        return elements

    def probe(self, elements: Body) -> m.Query:
        """A query that has a row if the elements match in this group's place."""
        return select(self.reached(elements), (), 1)


class ScopeTree:
    """One query's scopes, and the ways to show its parts and to change them."""

    def __init__(self, query: m.Query, prefixes: Mapping[str, str]) -> None:
        self.query, self.prefixes = query, prefixes
        self.mentions = Counter(find(query, m.Var))
        self.blanks = {each for each in self.mentions if each.hidden}
        self.services: list[m.Service] = []
        self.scopes = list(self._scopes(Scope(query.where, query)))
        self.patterns = [(scope, each) for scope in self.scopes for each in scope.patterns]
        self.selects = [scope for scope in self.scopes if scope.role == "where"]

    def show(self, part: m.Path | m.Expression | m.Element) -> str:
        """A part of the query, short enough for a sentence."""
        if part in self.blanks:
            return "[]"
        if isinstance(part, m.Values):
            part = replace(part, rows=part.rows[:_LONGEST_PART])
        if isinstance(part, m.Filter) and isinstance(test := part.condition, m.Operation):
            part = m.Filter(replace(test, operands=test.operands[:_LONGEST_PART]))
        text = " ".join(print_part(part, self.prefixes).split())
        return text if len(text) <= _LONGEST_PART else f"{text[:_LONGEST_PART]}…"

    def variable(self, stem: str) -> m.Var:
        """A variable that the query does not use."""
        return fresh(stem, list(self.mentions))

    def swapped(self, *swaps: tuple[Any, Any]) -> m.Query:
        """The query with these very parts replaced. In a sequence, a list is spliced in."""
        new = {id(old): replacement for old, replacement in swaps}

        def visit(item: Any) -> Any:
            if id(item) in new:
                return new[id(item)]
            if isinstance(item, tuple):
                parts = [visit(part) for part in item]
                return tuple(x for p in parts for x in (p if isinstance(p, list) else [p]))
            if isinstance(item, str | m.Var | m.Values) or not hasattr(item, "__match_args__"):
                return item
            return replace(item, **{n: visit(getattr(item, n)) for n in item.__match_args__})

        changed: m.Query = visit(self.query)
        return changed

    def regrouped(self, scope: Scope, elements: Iterable[m.Element]) -> m.Query:
        """The query with other elements in one group."""
        return self.swapped((scope.group, m.Group(tuple(elements))))

    def within(self, scope: Scope) -> list[m.Pattern]:
        """The patterns of a group and of those in it that add to its solutions."""
        return [
            pattern
            for home, pattern in self.patterns
            if home is scope or (home.role in _ADDING and _adds_to(home, scope))
        ]

    @cached_property
    def binds(self) -> list[m.Bind]:
        """Each BIND, and each computed column or group key."""
        columns = (
            c for s in self.selects for c in (*(s.select.projection or ()), *s.select.group_by)
        )
        elements = (each for scope in self.scopes for each in scope.elements)
        return [each for each in (*columns, *elements) if isinstance(each, m.Bind)]

    @cached_property
    def operations(self) -> list[m.Expression]:
        """Every expression of the query, and all the parts of each."""
        expressions = [each for scope in self.selects for each in outer_expressions(scope.select)]
        for scope in self.scopes:
            expressions += (e.condition for e in scope.elements if isinstance(e, m.Filter))
            expressions += (e.expression for e in scope.elements if isinstance(e, m.Bind))
        return [part for expression in expressions for part in parts_of(expression)]

    def source_of(self, variable: m.Var, near: Scope | None = None) -> m.Pattern | None:
        """The first pattern that has the variable as its object, in a given group if one does."""
        found = [(scope, p) for scope, p in self.patterns if p.object == variable]
        return next((p for scope, p in found if scope is near), found[0][1] if found else None)

    def _scopes(self, scope: Scope) -> Iterator[Scope]:
        yield scope
        for place, element in enumerate(scope.elements):
            if isinstance(element, m.Service):
                self.services.append(element)
            owner = element if isinstance(element, m.Query) else scope.select
            for group, role in _groups(element):
                yield from self._scopes(Scope(group, owner, role, scope, place))


_ADDING = ("group", "union", "optional")


def _adds_to(inner: Scope, outer: Scope) -> bool:
    return next(s for s in inner.lineage() if s is outer or s.role not in _ADDING) is outer


def outer_expressions(query: m.Query) -> Sequence[m.Expression]:
    """What a query computes from its solutions: columns, group keys, HAVING and sort keys."""
    columns = (*(query.projection or ()), *query.group_by)
    computed = [each.expression if isinstance(each, m.Bind) else each for each in columns]
    return [*computed, *query.having, *(key.expression for key in query.order_by)]


def parts_of(expression: m.Expression) -> Iterator[m.Expression]:
    """An expression and all that is in it, but for the groups of EXISTS."""
    yield expression
    match expression:
        case m.Operation(operands=inner) | m.Function(arguments=inner):
            for each in inner:
                yield from parts_of(each)
        case m.Aggregate(argument=argument) if argument is not None:
            yield from parts_of(argument)


def read_by(expression: m.Expression) -> list[m.Var]:
    """The variables whose values an expression reads itself."""
    return [part for part in parts_of(expression) if isinstance(part, m.Var)]


def filter_of(tests: Sequence[m.Expression]) -> list[m.Element]:
    """One FILTER for all the tests, or none if there are none."""
    joined = tests[0] if len(tests) == 1 else m.Operation("&&", tuple(tests))
    return [m.Filter(joined)] if tests else []


def is_unbound(variable: m.Var) -> m.Expression:
    """`!BOUND(?variable)`"""
    return m.Operation("!", (m.Function("BOUND", (variable,)),))


def _groups(element: m.Element) -> Iterator[tuple[m.Group, ScopeRole]]:
    match element:
        case m.Pattern():
            return
        case m.Group():
            yield element, "group"
        case m.InGraph(group=group):
            yield group, "group"
        case m.LeftJoin(group):
            yield group, "optional"
        case m.Minus(group):
            yield group, "minus"
        case m.Union(branches):
            yield from ((branch, "union") for branch in branches)
        case m.Query(where=group):
            yield group, "where"
        case m.Filter(expression) | m.Bind(expression):
            parts = list(parts_of(expression))
            for part in parts:
                if isinstance(part, m.Exists):
                    is_negated = part.negated != (m.Operation("!", (part,)) in parts)
                    is_test = isinstance(element, m.Filter)
                    yield part.group, "not_exists" if is_negated and is_test else "exists"


def pinned(scope: Scope, node: m.Node) -> Iterator[m.Term]:
    """The IRIs that a node is, or that VALUES or a FILTER holds it to."""
    if isinstance(node, str):
        yield node
        return
    for element in scope.elements:
        found: Sequence[object] = ()
        match element:
            case m.Values(names, rows) if node in names:
                found = [row[names.index(node)] for row in rows]
            case m.Filter(m.Operation("=" | "IN", operands)) if node in operands:
                found = operands
        yield from (each for each in found if isinstance(each, str) and is_iri(each))
