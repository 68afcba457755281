"""What the checks need to know about terms: from a whole map, or else by small cached probes."""

from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from trquery_core.checks.steps import Steps, remembered, together
from trquery_core.query import model as m
from trquery_core.query.build import OBJECT, PREDICATE, SUBJECT, Body, any_of, select
from trquery_core.query.terms import integer, is_literal, literal, literal_parts
from trquery_core.runtime.call import Call
from trquery_core.schema.graph_map import GraphMap, Link
from trquery_core.schema.values import Look, look_of

T = TypeVar("T")
PredicateTest = Callable[[m.Term], bool]

_MOST_PREDICATES = 200
_MOST_MEMOS = 4_000
_MOST_SHAPES = 60
_MOST_SAMPLED = 5_000
_MEMOS: WeakKeyDictionary[GraphMap, dict[Hashable, Any]] = WeakKeyDictionary()
_SHAPE, _TYPE, _TAG, _EXAMPLE, _GRAPH = map(m.Var, ("shape", "type", "tag", "example", "graph"))
_DAY_IN_THE_MIDDLE = "^[0-9][0-9]?([-/.])(1[3-9]|[23][0-9])[-/.]"
"""A date that shows its month to come first, which a pattern of digits alone would hide."""


class Lookups:
    """One graph's vocabulary. With a whole map, nothing here takes a request."""

    def __init__(self, call: Call, graph_map: GraphMap | None, reads_named: bool) -> None:
        self.call = call
        self._reads_named = reads_named
        """Whether the query has a GRAPH, so that its facts may be outside the default graph."""
        self.sample = graph_map
        """What it has is true, but it may lack much."""
        self.whole = graph_map if graph_map and not graph_map.is_sample else None

    def memo(self, key: Hashable, work: Callable[[GraphMap], T]) -> T | None:
        """Something that follows from the map, worked out once. None if there is no map."""
        if not self.sample:
            return None
        if key not in self._memos:
            if len(self._memos) >= _MOST_MEMOS:
                self._memos.clear()
            self._memos[key] = work(self.sample)
        value: T = self._memos[key]
        return value

    def values(self, predicate: m.Term) -> Steps[Sequence[m.Term]]:
        """Some objects of a predicate, with some of each datatype and form."""
        if self.whole:
            return self.memo(("values", predicate), lambda g: _values(g, predicate)) or ()
        facts = self._anywhere(m.Pattern(SUBJECT, predicate, OBJECT))
        reply = yield from remembered(self.call, _value_shapes(facts))
        return [row[_EXAMPLE.name] for row in reply.rows if _EXAMPLE.name in row]

    def in_use(self, terms: Collection[m.Term], role: str) -> Steps[list[m.Term] | None]:
        """Those that are a `predicate`, a `class` or a `node` of some fact. None if unknown."""
        if graph := self.whole:
            listed = {"predicate": graph.predicates, "class": graph.classes}.get(role, graph.facts)
            return [term for term in terms if term in listed]
        if not terms:
            return []
        asked = [[select(self._uses(t, role), [m.Bind(t, _EXAMPLE)], 1)] for t in terms]
        reply = yield from remembered(self.call, select(any_of(asked), [_EXAMPLE]))
        found = {row.get(_EXAMPLE.name) for row in reply.rows}
        return None if reply.cut else [term for term in terms if term in found]

    def subjects(self, predicate: m.Term, node: m.Term) -> Steps[list[m.Term]]:
        """One subject that has the predicate to the node, if any has."""
        if self.whole:
            return (
                self.memo((predicate, node), lambda g: g.facts.subjects(predicate, node)[:1]) or []
            )
        query = select(self._anywhere(m.Pattern(SUBJECT, predicate, node)), [SUBJECT], 1)
        return [row[SUBJECT.name] for row in (yield from remembered(self.call, query)).rows]

    def neighbours(
        self, node: m.Term, outward: PredicateTest, inward: PredicateTest
    ) -> Steps[list[tuple[m.Term, m.Term]]]:
        """For each fitting predicate from a node, or to it, one term at the other end."""
        if self.whole:
            return (
                self.memo((node, outward, inward), lambda g: _ends(g, node, outward, inward)) or []
            )
        sides = (m.Pattern(node, PREDICATE, OBJECT), m.Pattern(OBJECT, PREDICATE, node))
        asked = (_links_of(self._anywhere(side)) for side in sides)
        replies = yield from together(remembered(self.call, each) for each in asked)
        return [
            (row[PREDICATE.name], row[_EXAMPLE.name])
            for reply, fits in zip(replies, (outward, inward), strict=True)
            for row in reply.rows
            if len(row) == 2 and fits(row[PREDICATE.name])
        ]

    @cached_property
    def _memos(self) -> dict[Hashable, Any]:
        assert self.sample
        return _MEMOS.setdefault(self.sample, {})

    def _uses(self, term: m.Term, role: str) -> Body:
        if role == "predicate":
            return self._anywhere(m.Pattern(SUBJECT, term, OBJECT))
        if role == "class":
            return self._anywhere(m.Pattern(SUBJECT, self.call.graph.type_predicate, term))
        return self._anywhere(
            m.Pattern(term, PREDICATE, OBJECT), m.Pattern(SUBJECT, PREDICATE, term)
        )

    def _anywhere(self, *patterns: m.Pattern) -> Body:
        """A match of any of the patterns, in any graph that the query can read."""
        named: list[Body] = [[m.InGraph(_GRAPH, m.Group((each,)))] for each in patterns]
        return any_of([*([each] for each in patterns), *(named if self._reads_named else ())])


def _ends(
    graph: GraphMap, node: m.Term, outward: PredicateTest, inward: PredicateTest
) -> list[tuple[m.Term, m.Term]]:
    facts, found = graph.facts, []
    number = facts.terms.id(node)
    for rows, end, fits in (
        (facts.rows_from(number), 2, outward),
        (facts.rows_to(number), 0, inward),
    ):
        _, firsts = np.unique(rows[:, 1], return_index=True)
        pairs = zip(facts.named(rows[firsts, 1]), facts.named(rows[firsts, end]), strict=True)
        found += [pair for pair in pairs if fits(pair[0])]
    return found


def _links_of(side: Body) -> m.Query:
    """Each predicate on one side of a node, among its first facts, with a term that it leads to."""
    facts = select(side, [PREDICATE, OBJECT], _MOST_SAMPLED)
    columns = (PREDICATE, m.Bind(m.Aggregate("SAMPLE", OBJECT), _EXAMPLE))
    return m.Query(m.Group((facts,)), columns, group_by=(PREDICATE,), limit=_MOST_PREDICATES)


def _values(graph: GraphMap, predicate: m.Term) -> list[m.Term]:
    found: dict[m.Term, None] = {}
    for link in graph.links_with(predicate)[:_MOST_SHAPES]:
        found |= dict.fromkeys(link.values if link.object.is_literal else link.values[:2])
        found |= dict.fromkeys(_odd_values(graph, link))
    return list(found)


def _odd_values(graph: GraphMap, link: Link) -> Iterable[m.Term]:
    """The few that look unlike the rest, which the commonest values may well miss."""
    counts = (link.ill_formed, link.numbers_as_text, link.dates_as_text)
    if link.has_all_values or not any(counts) or link.count in counts[1:]:
        return ()
    terms = graph.facts.named(graph.index.terms_of(link.id)[: 20 * _MOST_SAMPLED])
    looks: dict[Look, list[m.Term]] = {}
    for term in filter(is_literal, terms):
        looks.setdefault(look_of(literal_parts(term)), []).append(term)
    return [term for alike in looks.values() for term in alike[:3]]


def _value_shapes(facts: Body) -> m.Query:
    """One value for each datatype, language and pattern of digits, among the first facts."""
    text = m.Function("SUBSTR", (m.Function("STR", (OBJECT,)), integer(1), integer(24)))
    marked = m.Function("REPLACE", (text, literal(_DAY_IN_THE_MIDDLE), literal("month$1day$1")))
    literals = m.Function("REPLACE", (marked, literal("[0-9]"), literal("9")))
    is_text = m.Function("ISLITERAL", (OBJECT,))
    keys = {
        _SHAPE: literals,
        _TYPE: m.Function("STR", (m.Function("DATATYPE", (OBJECT,)),)),
        _TAG: m.Function("LANG", (OBJECT,)),
    }
    first = select(facts, [OBJECT], _MOST_SAMPLED)
    binds = [m.Bind(m.Function("IF", (is_text, e, literal(""))), v) for v, e in keys.items()]
    example = m.Bind(m.Aggregate("SAMPLE", OBJECT), _EXAMPLE)
    return m.Query(m.Group((first, *binds)), (example,), group_by=tuple(keys), limit=_MOST_SHAPES)
