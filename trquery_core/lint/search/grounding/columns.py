"""Columns that the question asks for, and that a grounded query lacks."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from trquery_core.lint.change import Change
from trquery_core.lint.search.grounding.beam import Grounding
from trquery_core.lint.search.grounding.kind_graph import Route, turned
from trquery_core.lint.search.grounding.link_choices import pattern_of
from trquery_core.lint.search.grounding.name_matcher import CLASS_WORDS, NameMatcher
from trquery_core.names.entries import is_naming
from trquery_core.names.similarity import words
from trquery_core.names.stems import variable_stems
from trquery_core.query import model as m
from trquery_core.query.terms import plain_text
from trquery_core.query.walk import find, fresh, in_scope, is_aggregated, projected, variables
from trquery_core.readings.paths import Step

_MOST_COLUMNS = 5
_ASKED = 0.72
_NAMING_WORDS = frozenset({"name", "label", "title"})


class _Column(NamedTuple):
    variable: m.Var
    pattern: m.Element | None = None


def as_asked(
    query: m.Query, grounding: Grounding, matcher: NameMatcher
) -> tuple[m.Query, list[Change]]:
    """The query with what the question names in its columns, and with no arbitrary LIMIT."""
    changes: list[Change] = []
    if not matcher.question or not query.projection or query.form != "SELECT":
        return query, changes
    if is_aggregated(query) and not query.group_by:
        return query, changes
    if query.limit == 1 and not query.order_by:
        query = replace(query, limit=None)
        changes.append(Change("replaced", "LIMIT 1"))
    missing = dict.fromkeys(_Columns(query, grounding, matcher).missing())
    for variable, pattern in list(missing)[:_MOST_COLUMNS]:
        if variable not in (query.projection or ()):
            elements = (*query.where.elements, *filter(None, [pattern]))
            query = replace(
                query,
                where=m.Group(elements),
                projection=(*(query.projection or ()), variable),
                group_by=query.group_by and tuple(dict.fromkeys((*query.group_by, variable))),
            )
            changes.append(Change("added", None, pattern or variable))
    for column in _deciding(query):
        query = replace(query, projection=(*(query.projection or ()), column))
        changes.append(
            Change("added", None, column.expression if isinstance(column, m.Bind) else column)
        )
    return query, changes


def _deciding(query: m.Query) -> Iterator[m.Var | m.Bind]:
    """The number that the rows are ranked by, if no column shows it."""
    shown = [c.expression if isinstance(c, m.Bind) else c for c in query.projection or ()]
    ranked = next((each for each in find(query, m.Query) if each.order_by and each.limit), None)
    key = ranked.order_by[0].expression if ranked else None
    if key in shown or key in projected(query):
        return
    if isinstance(key, m.Aggregate) and ranked is query:
        yield m.Bind(key, fresh(key.name.lower(), query))
    elif isinstance(key, m.Var) and key in in_scope(query.where) and not query.group_by:
        is_distinct_list = query.modifier and ranked is query and query.limit != 1
        if not is_distinct_list:
            yield key


class _Columns:
    def __init__(self, query: m.Query, grounding: Grounding, matcher: NameMatcher) -> None:
        self._query, self._matcher, self._graph = query, matcher, matcher.graph
        self._shown = [column for column in query.projection or () if isinstance(column, m.Var)]
        visible = [v for v in in_scope(query.where) if not v.hidden]
        self._kinds = {v: grounding.end(v).kinds for v in visible}
        self._patterns = [e for e in query.where.elements if isinstance(e, m.Pattern)]
        uses = Counter(end for p in find(query.where, m.Pattern) for end in variables(p))
        self._tested = {
            *variables([*find(query.where, m.Filter), *find(query.where, m.Values)]),
            *(variable for variable, times in uses.items() if times > 1),
        }
        """The variables that are there to choose or join rows."""
        self._taken: list[m.Var] = []

    def missing(self) -> Iterator[_Column]:
        entities = [v for v, kinds in self._kinds.items() if kinds & self._graph.data]
        for entity in entities:
            if entity in self._shown:
                yield from self._values_of(entity)
        yield from self._class_of([entity for entity in entities if entity in self._shown])
        if self._query.group_by or (self._query.limit and self._query.modifier):
            return  # A column that is not a value of another would change which rows there are.
        hidden = [variable for variable in self._kinds if variable not in self._shown]
        for variable in hidden:
            is_value = self._kinds[variable] & self._graph.literals
            if is_value and variable not in self._tested and self._matcher.mentions(variable) == 1:
                yield _Column(variable)
        spoken_of = [each for each in hidden if each in entities and self._is_spoken_of(each)]
        for entity in spoken_of:
            yield from self._values_of(entity)
        if not self._query.limit:
            yield from (_Column(each) for each in spoken_of if not self._is_shown_by_name(each))

    def _class_of(self, entities: list[m.Var]) -> Iterator[_Column]:
        """The class of the only entity shown, where the question asks for it and it varies."""
        said = {word for column in self._shown for word in variable_stems(column)}
        is_asked = not set(CLASS_WORDS).isdisjoint(self._matcher.question) and said.isdisjoint(
            CLASS_WORDS
        )
        if is_asked and len(entities) == 1 and self._kinds[entities[0]].bit_count() > 1:
            variable = fresh(f"{entities[0].name}_type", self._query)
            yield _Column(
                variable, m.Pattern(entities[0], self._graph.map.type_predicate, variable)
            )

    def _is_shown_by_name(self, entity: m.Var) -> bool:
        """Whether the question asks for names, and a column has this entity's."""
        own = [p for p in self._patterns if p.subject == entity and p.object in self._shown]
        has_name = any(is_naming(term) for p in own for term in find(p.predicate, str))
        return has_name and not _NAMING_WORDS.isdisjoint(self._matcher.question)

    def _is_spoken_of(self, variable: m.Var) -> bool:
        """Whether the question has an entity's class or the name of its variable."""
        matcher, typing = self._matcher, self._graph.map.type_predicate
        classes = [
            p.object
            for p in self._patterns
            if p.subject == variable and typing in find(p.predicate, str)
        ]
        is_class_asked = any(isinstance(c, str) and matcher.asked(c) >= _ASKED for c in classes)
        return is_class_asked or matcher.mentions(variable) == 1

    def _values_of(self, entity: m.Var) -> Iterator[_Column]:
        """The values of an entity that the question names, or else what a shown one is called."""
        graph, matcher = self._graph, self._matcher
        own = [p for p in find(self._query.where, m.Pattern) if p.subject == entity]
        shown = {t for p in own if p.object in self._shown for t in find(p.predicate, str)}
        shown |= self._shown_beyond(own)
        has_name = any(map(is_naming, shown))
        if entity not in self._shown:
            conditions = (p for p in own if isinstance(p.object, str) or p.object in self._tested)
            shown.update(p.predicate for p in conditions if isinstance(p.predicate, str))
        routes = graph.attributes(self._kinds[entity] & graph.data)
        called = next((route for route in routes if is_naming(route[-1].predicate)), None)
        called = called or next(
            (r for r in routes if words(plain_text(r[-1].predicate))[-1:] == ("id",)), None
        )
        is_labelled = any(route[0].predicate in graph.map.labels.predicates for route in routes)
        wants_name = not is_labelled or not _NAMING_WORDS.isdisjoint(matcher.question)
        wants_name &= entity in self._shown
        for route in routes:
            last = route[-1].predicate
            is_asked = matcher.asked(last) >= _ASKED and not (is_naming(last) and has_name)
            if last in shown or not (is_asked or (route == called and wants_name and not has_name)):
                continue
            shown.add(last)
            yield self._column(entity, route, own)

    def _shown_beyond(self, own: list[m.Pattern]) -> set[m.Term]:
        """The predicates whose values are shown for the nodes that are an entity's alone."""
        graph, found = self._graph, set()
        for first in own:
            kinds = self._kinds.get(first.subject, 0) if isinstance(first.subject, m.Var) else 0
            if (
                isinstance(first.predicate, str)
                and graph.move(kinds, Step(first.predicate)).fan_in == 1
            ):
                onward = (
                    p for p in find(self._query.where, m.Pattern) if p.subject == first.object
                )
                found |= {
                    t for p in onward if p.object in self._shown for t in find(p.predicate, str)
                }
        return found

    def _column(self, entity: m.Var, route: Route, own: list[m.Pattern]) -> _Column:
        for pattern in own:
            is_same = pattern == pattern_of(entity, route, pattern.object)
            if is_same and pattern.object in self._kinds and isinstance(pattern.object, m.Var):
                return _Column(pattern.object)
        name = "_".join((entity.name, *words(plain_text(route[-1].predicate))[-2:]))
        variable = fresh(name if name.isascii() else "value", (self._query, self._taken))
        self._taken.append(variable)
        pattern = pattern_of(entity, route, variable)
        kinds, graph = self._kinds[entity], self._graph
        is_certain = not kinds & ~graph.follow(graph.literals, turned(route))
        is_certain &= not graph.shape(kinds, route)[1]
        return _Column(variable, pattern if is_certain else m.LeftJoin(m.Group((pattern,))))
