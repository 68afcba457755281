"""What a graph says of its terms: from the map where that is whole, and else by small probes."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Literal, Self

import numpy as np

from trquery_core.concurrency import together
from trquery_core.probes.batch import Sending, always, ask
from trquery_core.probes.pool import ProbePool
from trquery_core.query import model as m
from trquery_core.query.build import OBJECT, PREDICATE, SUBJECT, Body, any_of, select
from trquery_core.query.terms import RDF_TYPE, is_blank, is_iri, is_writable, plain_text
from trquery_core.query.walk import variables
from trquery_core.runtime.call import Call
from trquery_core.schema import w3c
from trquery_core.schema.fact_table import FactTable
from trquery_core.schema.graph_map import GraphMap
from trquery_core.schema.purposes import Purpose, purposes_of
from trquery_core.schema.value_examples import value_examples, value_examples_query

Place = Literal["predicate", "class", "node"]
CODE = re.compile(r"[A-Za-z]{0,4}[ _]?\d+")
"""A local name that says nothing, such as P31."""
_MOST_AXIOMS = 500
_MOST_PREDICATES = 300
_MOST_NODES = 4
_SCHEMA = (
    *(m.Pattern(SUBJECT, p, OBJECT) for p in (w3c.SUBPROPERTY, w3c.SAME_PROPERTY, w3c.INVERSE)),
    *(m.Pattern(SUBJECT, RDF_TYPE, kind) for kind in (w3c.TRANSITIVE, w3c.SYMMETRIC)),
)
_MOST_SAMPLED = 5_000
_EXAMPLE, _GRAPH = m.Var("example"), m.Var("graph")


@dataclass(frozen=True)
class Vocabulary:
    """One graph's predicates, classes and values. With a whole map, nothing here is a request."""

    call: Call
    pool: ProbePool
    map: GraphMap | None
    """What it has is true, but a sample may lack much."""
    reads_named: bool
    """Whether the query has a GRAPH, so that its facts may be outside the default graph."""
    predicates: Collection[m.Term]
    """Those that are known to be in use."""
    facts: FactTable
    """The schema's statements, as far as they are known."""

    @classmethod
    def of(cls, call: Call, pool: ProbePool, graph_map: GraphMap | None, reads_named: bool) -> Self:
        """The vocabulary as far as the map has it."""
        if graph_map:
            return cls(call, pool, graph_map, reads_named, graph_map.predicates, graph_map.facts)
        return cls(call, pool, None, reads_named, (), _no_facts())

    async def around(self, nodes: Iterable[m.Term]) -> Self:
        """With the schema, the standard idioms and some nodes' predicates, which a sample lacks."""
        if self.whole_map:
            return self
        signs = list(dict.fromkeys((*w3c.SIGNS, self.call.graph.subclass_predicate)))
        facts = [m.Pattern(node, PREDICATE, OBJECT) for node in _named(nodes)[:_MOST_NODES]]
        questions = [
            *(select([axiom], variables(axiom), _MOST_AXIOMS) for axiom in _SCHEMA),
            *(select([m.Pattern(SUBJECT, p, OBJECT)], [m.Bind(p, PREDICATE)], 1) for p in signs),
            *(select([fact], [PREDICATE], _MOST_PREDICATES, distinct=True) for fact in facts),
        ]
        replies = await ask(self.call, questions, Sending(per_request=len(questions)), always)
        axioms = [
            (row[SUBJECT.name], str(axiom.predicate), row.get(OBJECT.name, str(axiom.object)))
            for axiom, reply in zip(_SCHEMA, replies, strict=False)
            for row in reply.rows
        ]
        rows = (row for reply in replies for row in reply.rows if PREDICATE.name in row)
        used = dict.fromkeys([*(row[PREDICATE.name] for row in rows), *self.predicates])
        return replace(self, predicates=used, facts=FactTable.of(axioms))

    @property
    def whole_map(self) -> GraphMap | None:
        """The map, if whatever it lacks is not in the graph."""
        return (
            self.map if self.map and self.call.graph.is_local and not self.map.is_sample else None
        )

    def used(self, predicates: Iterable[m.Term]) -> list[m.Term]:
        """Those of the predicates that the graph is known to use."""
        return [predicate for predicate in predicates if predicate in self.predicates]

    def may_use(self, predicate: m.Term) -> bool:
        """False only if the graph surely has no fact with the predicate."""
        return predicate in self.predicates or not self.whole_map

    def may_follow(self, first: m.Term, second: m.Term) -> bool:
        """Whether the path `first/second` may match, given that `second` is known to be used."""
        if not (whole := self.whole_map):
            return second in self.predicates
        starts = {link.subject for link in whole.links_with(second)}
        return any(link.object in starts for link in whole.links_with(first))

    def may_be_object(self, term: m.Term, predicate: m.Term) -> bool:
        """Whether a predicate that is known to be used may have this object."""
        is_possible = not self.whole_map or bool(self.facts.subjects(predicate, term))
        return predicate in self.predicates and is_possible

    def is_a(self, predicate: m.Term, kind: m.Term) -> bool:
        """Whether the schema or a standard gives the predicate that type."""
        return kind in self.objects(predicate, RDF_TYPE)

    def objects(self, subject: m.Term, predicate: m.Term) -> list[m.Term]:
        """The named objects that the schema or a standard states."""
        standard = (o for s, p, o in w3c.AXIOMS if (s, p) == (subject, predicate))
        return _named([*standard, *self.facts.objects(subject, predicate)])

    def subjects(self, predicate: m.Term, object_: m.Term) -> list[m.Term]:
        """The named subjects that the schema or a standard states."""
        standard = (s for s, p, o in w3c.AXIOMS if (p, o) == (predicate, object_))
        return _named([*standard, *self.facts.subjects(predicate, object_)])

    def either_way(self, term: m.Term, predicate: m.Term) -> list[m.Term]:
        """The terms on the other side of a symmetric statement."""
        return _named([*self.objects(term, predicate), *self.subjects(predicate, term)])

    def name(self, term: m.Term) -> str:
        """The local name, or the label where that is only a code."""
        name = plain_text(term)
        if not (self.map and CODE.fullmatch(name)):
            return name
        facts = self.map.facts
        holders = facts.named(facts.rows_to(facts.terms.id(term))[:1, 0])
        return next(filter(None, map(self.map.label, (term, *holders))), name)

    def serves(self, predicate: m.Term, *purposes: Purpose) -> bool:
        """Whether the predicate's name or label gives it one of the purposes."""
        own = purposes_of(plain_text(predicate)) | purposes_of(self.name(predicate))
        return not own.isdisjoint(purposes)

    def serving(self, *purposes: Purpose) -> list[m.Term]:
        """The predicates in use that have one of the purposes."""
        return [predicate for predicate in self.predicates if self.serves(predicate, *purposes)]

    async def values(self, predicate: m.Term) -> Sequence[m.Term]:
        """Some objects of a predicate, with some of each datatype and form."""
        if whole := self.whole_map:
            return whole.derived.shared(
                ("values", predicate), partial(value_examples, whole, predicate)
            )
        facts = self._anywhere(m.Pattern(SUBJECT, predicate, OBJECT))
        reply = await self.pool.ask_once(value_examples_query(facts, _EXAMPLE))
        return [row[_EXAMPLE.name] for row in reply.rows if _EXAMPLE.name in row]

    async def in_use(self, terms: Collection[m.Term], place: Place) -> list[m.Term] | None:
        """Those that take the place in some fact. None if the graph did not say."""
        if whole := self.whole_map:
            listed = {"predicate": whole.predicates, "class": whole.classes}.get(place, whole.facts)
            return [term for term in terms if term in listed]
        if not terms:
            return []
        asked = [[select(self._uses(t, place), [m.Bind(t, _EXAMPLE)], 1)] for t in terms]
        reply = await self.pool.ask_once(select(any_of(asked), [_EXAMPLE]))
        found = {row.get(_EXAMPLE.name) for row in reply.rows}
        return None if reply.cut else [term for term in terms if term in found]

    async def some_subject(self, predicate: m.Term, node: m.Term) -> m.Term | None:
        """One subject that has the predicate to the node, if any has."""
        if self.whole_map:
            return next(iter(self.facts.subjects(predicate, node)), None)
        query = select(self._anywhere(m.Pattern(SUBJECT, predicate, node)), [SUBJECT], 1)
        return next((row[SUBJECT.name] for row in (await self.pool.ask_once(query)).rows), None)

    async def related(
        self, node: m.Term, outward: Sequence[Purpose], inward: Sequence[Purpose]
    ) -> list[tuple[m.Term, m.Term]]:
        """Each predicate with such a purpose from a node, or to it, and a term at its other end."""
        leaving, arriving = await together(self._links(node, back) for back in (False, True))
        return [
            *(link for link in leaving if self.serves(link[0], *outward)),
            *(link for link in arriving if self.serves(link[0], *inward)),
        ]

    async def _links(self, node: m.Term, backward: bool) -> list[tuple[m.Term, m.Term]]:
        if self.whole_map:
            facts, number = self.facts, self.facts.terms.id(node)
            rows = facts.rows_to(number) if backward else facts.rows_from(number)
            firsts = rows[np.unique(rows[:, 1], return_index=True)[1]]
            ends = facts.named(firsts[:, 0 if backward else 2])
            return list(zip(facts.named(firsts[:, 1]), ends, strict=True))
        subject, object_ = (OBJECT, node) if backward else (node, OBJECT)
        side = self._anywhere(m.Pattern(subject, PREDICATE, object_))
        first = select(side, [PREDICATE, OBJECT], _MOST_SAMPLED)
        columns = (PREDICATE, m.Bind(m.Aggregate("SAMPLE", OBJECT), _EXAMPLE))
        query = replace(select([first], columns, _MOST_PREDICATES), group_by=(PREDICATE,))
        found = (await self.pool.ask_once(query)).rows
        return [(row[PREDICATE.name], row[_EXAMPLE.name]) for row in found if len(row) == 2]

    def _uses(self, term: m.Term, place: Place) -> Body:
        if place == "predicate":
            return self._anywhere(m.Pattern(SUBJECT, term, OBJECT))
        if place == "class":
            return self._anywhere(m.Pattern(SUBJECT, self.call.graph.type_predicate, term))
        return self._anywhere(
            m.Pattern(term, PREDICATE, OBJECT), m.Pattern(SUBJECT, PREDICATE, term)
        )

    def _anywhere(self, *patterns: m.Pattern) -> Body:
        """A match of any of the patterns, in any graph that the query can read."""
        named: list[Body] = [[m.InGraph(_GRAPH, m.Group((each,)))] for each in patterns]
        return any_of([*([each] for each in patterns), *(named if self.reads_named else ())])


def _named(terms: Iterable[m.Term]) -> list[m.Term]:
    return sorted(
        {term for term in terms if is_iri(term) and is_writable(term) and not is_blank(term)}
    )


@cache
def _no_facts() -> FactTable:
    return FactTable.of([])
