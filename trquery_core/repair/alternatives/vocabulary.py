"""A graph's predicates and what its schema says, so that rules ask only what may hold."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from trquery_core.names.similarity import words
from trquery_core.probes.batch import Sending, always, ask
from trquery_core.query import model as m
from trquery_core.query.build import OBJECT, PREDICATE, SUBJECT, select
from trquery_core.query.terms import RDF_TYPE, is_blank, is_iri, is_writable, plain_text
from trquery_core.repair.alternatives import w3c
from trquery_core.repair.alternatives.glossary import CODE
from trquery_core.repair.edits import Case
from trquery_core.schema.fact_table import FactTable
from trquery_core.schema.graph_map import GraphMap
from trquery_core.schema.maps import map_of

_PATIENCE = 0.3
_MOST_AXIOMS = 500
_MOST_PREDICATES = 300
_MOST_NODES = 4
_SCHEMA = (
    *(m.Pattern(SUBJECT, p, OBJECT) for p in (w3c.SUBPROPERTY, w3c.SAME_PROPERTY, w3c.INVERSE)),
    *(m.Pattern(SUBJECT, RDF_TYPE, kind) for kind in (w3c.TRANSITIVE, w3c.SYMMETRIC)),
)


@dataclass(frozen=True)
class Vocabulary:
    """Read from the map. Where that is a sample or is lacking, the graph is asked for signs."""

    predicates: Collection[m.Term]
    facts: FactTable
    map: GraphMap | None

    @property
    def whole_map(self) -> GraphMap | None:
        """The map, if whatever it lacks is not in the graph."""
        return self.map if self.map and not self.map.is_sample else None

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

    def name(self, predicate: m.Term) -> str:
        """The words of the local name, or of the label where that is only a code."""
        name = plain_text(predicate)
        if self.map and CODE.fullmatch(name):
            holders = self.facts.rows_to(self.facts.terms.id(predicate))[:1, 0]
            labels = map(self.map.label, (predicate, *self.facts.named(holders)))
            name = next(filter(None, labels), name)
        return " ".join(words(name))

    def called(self, name: re.Pattern[str]) -> list[m.Term]:
        """The predicates in use whose whole name matches."""
        return [predicate for predicate in self.predicates if name.fullmatch(self.name(predicate))]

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


async def vocabulary_of(case: Case) -> Vocabulary:
    """It takes no request with a whole map, and otherwise one, whose reply is cached."""
    call = case.prober.call
    graph_map = await map_of(call, _PATIENCE)
    if graph_map and not graph_map.is_sample:
        return Vocabulary(graph_map.predicates, graph_map.facts, graph_map)
    patterns = [member for member in case.failure.members if isinstance(member, m.Pattern)]
    ends = (end for pattern in patterns for end in (pattern.subject, pattern.object))
    nodes = _named(end for end in ends if isinstance(end, str))[:_MOST_NODES]
    signs = list(dict.fromkeys((*w3c.SIGNS, call.graph.subclass_predicate)))
    questions = [
        *(select([axiom], _variables(axiom), _MOST_AXIOMS) for axiom in _SCHEMA),
        *(select([m.Pattern(SUBJECT, sign, OBJECT)], (), 1) for sign in signs),
        *(
            select([m.Pattern(node, PREDICATE, OBJECT)], [PREDICATE], _MOST_PREDICATES, True)
            for node in nodes
        ),
    ]
    replies = await ask(call, questions, Sending(per_request=len(questions)), always)
    axioms = [
        (row[SUBJECT.name], str(axiom.predicate), row.get(OBJECT.name, str(axiom.object)))
        for axiom, reply in zip(_SCHEMA, replies, strict=False)
        for row in reply.rows
    ]
    used = [sign for sign, reply in zip(signs, replies[len(_SCHEMA) :], strict=False) if reply.rows]
    used += (row[PREDICATE.name] for r in replies for row in r.rows if PREDICATE.name in row)
    used += graph_map.predicates if graph_map else ()
    return Vocabulary(dict.fromkeys(used), FactTable.of(axioms), graph_map)


def _variables(axiom: m.Pattern) -> list[m.Var]:
    return [SUBJECT, OBJECT] if axiom.object == OBJECT else [SUBJECT]


def _named(terms: Iterable[m.Term]) -> list[m.Term]:
    return sorted(
        {term for term in terms if is_iri(term) and is_writable(term) and not is_blank(term)}
    )
