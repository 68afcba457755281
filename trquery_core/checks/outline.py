"""A query as the checks read it: each group with its place, and the variables that it can see."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

from trquery_core.dialects.instructions import has_instructions
from trquery_core.query import model as m
from trquery_core.query.build import Body, select
from trquery_core.query.printer import print_part
from trquery_core.query.walk import find, fresh, in_scope, projected, reveal, rewrite, variables
from trquery_core.query.well_known import LABEL_SERVICE
from trquery_core.schema.graph_map import GraphMap

Role = Literal["where", "group", "union", "optional", "minus", "exists", "not_exists"]

_LONGEST_PART = 90


@dataclass(eq=False)
class Scope:
    """One group of a query."""

    group: m.Group
    select: m.Query
    """The query or subselect whose WHERE it is in."""
    role: Role = "where"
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


class Outline:
    """One query, read once for all the checks. Its blank nodes are plain variables here."""

    def __init__(
        self, query: m.Query, prefixes: Mapping[str, str], graph_map: GraphMap | None = None
    ) -> None:
        self.prefixes = prefixes
        self.graph_map = graph_map
        """A check of the text uses it only to make better fixes."""
        self.mentions = Counter(find(query, m.Var))
        self.blanks = {m.Var(each.name) for each in self.mentions if each.hidden}
        if self.blanks:
            query = reveal(rewrite(query, _without_star))
            self.mentions = Counter(find(query, m.Var))
        self.query = query
        self.services: list[m.Service] = []
        self.scopes = list(self._scopes(Scope(query.where, query)))
        self.patterns = [(scope, each) for scope in self.scopes for each in scope.patterns]
        self.selects = [scope for scope in self.scopes if scope.role == "where"]

    def show(self, part: m.Path | m.Expression | m.Element) -> str:
        """A part of the query, short enough for a sentence."""
        if part in self.blanks:
            return "[]"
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

    @property
    def may_probe(self) -> bool:
        """Whether running its parts again would reach no other endpoint, nor split a hint off."""
        is_here = all(service.address == LABEL_SERVICE for service in self.services)
        return is_here and not has_instructions(self.query)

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


def _groups(element: m.Element) -> Iterator[tuple[m.Group, Role]]:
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


def _without_star(part: Any) -> Any:
    if isinstance(part, m.Query) and part.form == "SELECT" and part.projection is None:
        return replace(part, projection=projected(part) or None)
    return part
