"""Columns that the question asks for, and that a grounded query lacks."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from trquery_core.names.entries import is_naming
from trquery_core.names.similarity import words
from trquery_core.names.stems import variable_stems
from trquery_core.query import model as m
from trquery_core.query.terms import plain_text
from trquery_core.query.walk import find, fresh, in_scope, is_aggregated
from trquery_core.repair.grounding.beam import Grounding
from trquery_core.repair.grounding.choice import Change
from trquery_core.repair.grounding.kind_graph import Kinds, Route, Step
from trquery_core.repair.grounding.link_choices import pattern_of
from trquery_core.repair.grounding.sketch import Block
from trquery_core.repair.grounding.wording import CLASS_WORDS, Wording

_MOST_COLUMNS = 4
_ASKED = 0.7
_NEARLY_ALL = 0.02
_NAMING_WORDS = frozenset({"name", "label", "title"})


class _Column(NamedTuple):
    variable: m.Var
    pattern: m.Element | None = None


def as_asked(
    query: m.Query, grounding: Grounding, wording: Wording
) -> tuple[m.Query, list[Change]]:
    """The query with what the question names in its columns, and with no arbitrary LIMIT."""
    changes: list[Change] = []
    if not wording.question or not query.projection or query.form != "SELECT":
        return query, changes
    if is_aggregated(query) and not query.group_by:
        return query, changes
    if query.limit == 1 and not query.order_by:
        query = replace(query, limit=None)
        changes.append(Change("LIMIT 1", None))
    for variable, pattern in list(_Columns(query, grounding, wording).missing())[:_MOST_COLUMNS]:
        if variable not in (query.projection or ()):
            elements = (*query.where.elements, *filter(None, [pattern]))
            query = replace(
                query,
                where=m.Group(elements),
                projection=(*(query.projection or ()), variable),
                group_by=query.group_by and tuple(dict.fromkeys((*query.group_by, variable))),
            )
            changes.append(Change(None, pattern or variable))
    for column in _deciding(query):
        query = replace(query, projection=(*(query.projection or ()), column))
        changes.append(Change(None, column.expression if isinstance(column, m.Bind) else column))
    return query, changes


def _deciding(query: m.Query) -> Iterator[m.Var | m.Bind]:
    """The number that the rows are ranked by, if no column shows it."""
    shown = [c.expression if isinstance(c, m.Bind) else c for c in query.projection or ()]
    key = query.order_by[0].expression if query.order_by and query.limit else None
    if isinstance(key, m.Aggregate) and key not in shown:
        yield m.Bind(key, fresh(key.name.lower(), query))


class _Columns:
    def __init__(self, query: m.Query, grounding: Grounding, wording: Wording) -> None:
        self._query, self._wording, self._graph = query, wording, wording.graph
        self._shown = [column for column in query.projection or () if isinstance(column, m.Var)]
        visible = [v for v in in_scope(query.where) if not v.hidden]
        self._kinds = {v: grounding.end(v, Block()).kinds for v in visible}
        self._patterns = [e for e in query.where.elements if isinstance(e, m.Pattern)]
        self._taken: list[m.Var] = []

    def missing(self) -> Iterator[_Column]:
        entities = [v for v, kinds in self._kinds.items() if kinds & self._graph.data]
        for entity in entities:
            if entity in self._shown:
                yield from self._values_of(entity)
        yield from self._class_of([entity for entity in entities if entity in self._shown])
        if self._query.group_by or self._query.limit:
            return  # A column that is not a value of another would change which rows there are.
        for variable in self._kinds:
            if variable not in self._shown and self._is_asked(variable, variable in entities):
                yield _Column(variable)

    def _class_of(self, entities: list[m.Var]) -> Iterator[_Column]:
        """The class of the only entity shown, where the question asks for it and it varies."""
        said = {word for column in self._shown for word in variable_stems(column)}
        is_asked = not set(CLASS_WORDS).isdisjoint(self._wording.question) and said.isdisjoint(
            CLASS_WORDS
        )
        if is_asked and len(entities) == 1 and self._kinds[entities[0]].bit_count() > 1:
            variable = fresh(f"{entities[0].name}_type", self._query)
            yield _Column(
                variable, m.Pattern(entities[0], self._graph.map.type_predicate, variable)
            )

    def _is_asked(self, variable: m.Var, is_entity: bool) -> bool:
        """Whether the question speaks of a variable that the query binds and does not show."""
        wording = self._wording
        own = [p for p in self._patterns if p.subject == variable and p.object in self._shown]
        if is_entity and any(is_naming(t) for p in own for t in find(p.predicate, str)):
            return _NAMING_WORDS.isdisjoint(wording.question)
        typing = self._graph.map.type_predicate
        classes = [
            p.object
            for p in self._patterns
            if p.subject == variable and typing in find(p.predicate, str)
        ]
        is_class_asked = any(isinstance(c, str) and wording.asked(c) >= _ASKED for c in classes)
        return is_entity and (is_class_asked or wording.has(variable_stems(variable)))

    def _values_of(self, entity: m.Var) -> Iterator[_Column]:
        """The values of a shown entity that the question names, or else what it is called."""
        graph, wording = self._graph, self._wording
        own = [p for p in find(self._query.where, m.Pattern) if p.subject == entity]
        shown = {t for p in own if p.object in self._shown for t in find(p.predicate, str)}
        has_name = any(map(is_naming, shown))
        routes = list(self._value_routes(self._kinds[entity] & graph.data))
        called = next((route for route in routes if is_naming(route[-1].predicate)), None)
        called = called or next(
            (r for r in routes if words(plain_text(r[-1].predicate))[-1:] == ("id",)), None
        )
        is_labelled = any(route[0].predicate in graph.map.labels.predicates for route in routes)
        wants_name = not is_labelled or not _NAMING_WORDS.isdisjoint(wording.question)
        for route in routes:
            last = route[-1].predicate
            is_asked = wording.asked(last) >= _ASKED and not (is_naming(last) and has_name)
            if last in shown or not (is_asked or (route == called and wants_name and not has_name)):
                continue
            shown.add(last)
            yield self._column(entity, route, own)

    def _value_routes(self, kinds: Kinds) -> Iterator[Route]:
        """The ways to a single value, directly or through a node that is the entity's alone."""
        graph = self._graph

        def single(place: Kinds) -> list[tuple[Step, Kinds, float]]:
            moves = graph.moves(place).items()
            return [(s, v.ends, v.fan_in) for s, v in moves if not s.backward and v.fan_out == 1]

        yield from ((step,) for step, ends, _ in single(kinds) if ends & graph.literals)
        for first, middle, fan_in in single(kinds):
            if fan_in == 1 and middle & graph.data:
                onward = single(middle & graph.data)
                yield from ((first, step) for step, ends, _ in onward if ends & graph.literals)

    def _column(self, entity: m.Var, route: Route, own: list[m.Pattern]) -> _Column:
        for pattern in own:
            is_same = pattern == pattern_of(entity, route, pattern.object)
            if is_same and pattern.object in self._kinds and isinstance(pattern.object, m.Var):
                return _Column(pattern.object)
        name = "_".join((entity.name, *words(plain_text(route[-1].predicate))[-2:]))
        variable = fresh(name if name.isascii() else "value", (self._query, self._taken))
        self._taken.append(variable)
        pattern = pattern_of(entity, route, variable)
        _, sparse = self._graph.shape(self._kinds[entity], route)
        return _Column(
            variable, pattern if sparse < _NEARLY_ALL else m.LeftJoin(m.Group((pattern,)))
        )
