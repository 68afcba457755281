"""The map of a graph: its kinds of node, and the links between them.

Every triple that the map was made from belongs to exactly one link. So unless `is_sample` is set,
a link that the map lacks matches nothing in the graph. Reading the map sends no query.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeVar

from trquery_core.concurrency import Builds
from trquery_core.query.model import Term
from trquery_core.query.terms import (
    OWL,
    RDF,
    RDFS,
    XSD,
    is_blank,
    is_iri,
    is_literal,
    literal_parts,
    plain_text,
)
from trquery_core.runtime.label_policy import LabelPolicy
from trquery_core.schema.fact_table import FactTable
from trquery_core.schema.totals import Totals
from trquery_core.schema.values import ValueIndex, folded
from trquery_embeddings.arrays import Ids

K = TypeVar("K")
V = TypeVar("V")

STRING = f"<{XSD}string>"
LANGUAGE_STRING = f"<{RDF}langString>"
SUBPROPERTY = f"<{RDFS}subPropertyOf>"
DOMAIN, RANGE = f"<{RDFS}domain>", f"<{RDFS}range>"
INVERSE = f"<{OWL}inverseOf>"
EQUIVALENCES = tuple(f"<{OWL}{n}>" for n in ("equivalentClass", "equivalentProperty", "sameAs"))
CLASS_TYPES = frozenset({f"<{RDFS}Class>", f"<{OWL}Class>"})
PREDICATE_TYPES = frozenset(
    {f"<{RDF}Property>"}
    | {f"<{OWL}{kind}Property>" for kind in ("Object", "Datatype", "Annotation")}
)
ENGINE_NAMESPACES = (
    "<http://www.openlinksw.com/",
    "<http://www.w3.org/ns/sparql-service-description#",
)
"""An engine's description of itself is kept apart like an ontology, and is never shown."""
FEW_VALUES = 30


@dataclass(frozen=True, eq=False)
class Kind:
    """Entities with one set of types, or untyped ones with like predicates, or one sort of literal.

    Kinds compare by identity, and `id` is their place in `GraphMap.kinds`.
    """

    id: int
    size: int
    example: Term
    members: Mapping[Term, int] = field(default_factory=dict)
    """How many of them each class has. It is below `size` only where rare kinds were merged."""
    datatype: Term | None = None
    """Set for literals alone: `STRING` for plain text, `LANGUAGE_STRING` for tagged text."""
    language: str | None = None
    is_ontology: bool = False
    """Whether these are classes, predicates, shapes or their parts, and not what they describe."""
    is_blank: bool = False
    """Whether all of them are blank nodes."""

    @cached_property
    def types(self) -> frozenset[Term]:
        """The classes that any of them has."""
        return frozenset(self.members)

    @property
    def is_literal(self) -> bool:
        """Whether these are literals."""
        return self.datatype is not None

    @property
    def is_text(self) -> bool:
        """Whether these are strings, with or without a language."""
        return self.datatype in (STRING, LANGUAGE_STRING)


@dataclass(eq=False, slots=True)
class Link:
    """The facts of one predicate from one kind to another. Links compare by identity."""

    id: int
    subject: Kind
    predicate: Term
    object: Kind
    count: int
    subjects: int
    """How many distinct subjects the facts have."""
    objects: int
    most_per_subject: int
    """The most values that one of these subjects has for the predicate, of whatever kind."""
    most_per_object: int
    """The most subjects that one of these objects has for the predicate, of whatever kind."""
    numbers_as_text: int
    """How many of the facts have text that spells a number."""
    dates_as_text: int
    ill_formed: int
    """How many of the facts have a value that its datatype does not allow."""
    _map: "GraphMap" = field(repr=False)

    @property
    def values(self) -> list[Term]:
        """Its commonest objects: all of them if `has_all_values`."""
        return self._map.facts.named(self._map.index.terms_of(self.id)[:FEW_VALUES])

    @property
    def has_all_values(self) -> bool:
        """Whether `values` lists every object that the link has in the graph."""
        return self.objects <= FEW_VALUES and not self._map.is_sample

    @property
    def is_ontology(self) -> bool:
        """Whether these facts belong to the ontology."""
        return self.subject.is_ontology


class Occurrence(NamedTuple):
    """A term as it is stored, a link that ends in it, and in how many facts."""

    value: Term
    link: Link
    times: int


@dataclass(frozen=True, eq=False)
class GraphMap:
    """A summary of one graph's default dataset, with the facts that it was made from."""

    kinds: Sequence[Kind]
    link_rows: Ids
    """A row for each link: the numbers of `Link`, from `subject` to `ill_formed`."""
    node_kinds: Ids
    """The kind of each term of `facts`; -1 for one that is only ever a predicate."""
    facts: FactTable
    """For the schema's own statements, or any other: `facts.objects(predicate, DOMAIN)`."""
    index: ValueIndex
    type_predicate: Term
    subclass_predicate: Term
    labels: LabelPolicy
    named_graphs: Mapping[Term, int] = field(default_factory=dict)
    """Each one's number of triples."""
    is_sample: bool = False
    """If set, counts are lower bounds, and what the map lacks may still be in the graph."""
    predicate_totals: Totals = field(default_factory=Totals)
    """For a sample, the graph's own counts. They also name predicates that have no link here."""
    class_totals: Totals = field(default_factory=Totals)
    link_totals: Mapping[Term, Mapping[Term, int]] = field(default_factory=dict)
    """For a sample's largest classes, how many facts of each predicate their members have."""
    read_at: float | None = None
    """When an endpoint was read for it, in seconds since 1970."""
    namespaces: Sequence[str] = ()
    """Those of its classes and predicates, and the common ones of its entities."""
    folder: Path | None = None
    """Where it is kept on disk, with what is built from it."""
    derived: Builds = field(default_factory=Builds, repr=False)
    """What is built from it, such as the term index."""

    @cached_property
    def links(self) -> Sequence[Link]:
        """Every link, the largest first. A link's `id` is its place here."""
        rows, kinds = self.link_rows.tolist(), self.kinds
        names = {number: self.facts.terms[number] for number in {row[1] for row in rows}}
        return [
            Link(i, kinds[s], names[p], kinds[o], n, ns, no, per_s, per_o, nums, dates, ill, self)
            for i, (s, p, o, n, ns, no, per_s, per_o, nums, dates, ill) in enumerate(rows)
        ]

    @cached_property
    def predicates(self) -> Mapping[Term, int]:
        """The predicates in use and their numbers of facts, the commonest first."""
        return _counted(((k.predicate, k.count) for k in self.links), self.predicate_totals)

    @cached_property
    def classes(self) -> Mapping[Term, int]:
        """The classes that have direct members and how many, the largest first."""
        pairs = (pair for kind in self.kinds for pair in kind.members.items())
        return _counted(pairs, self.class_totals)

    def is_lower_bound(self, term: Term, totals: Totals) -> bool:
        """Whether a term may occur more often than `predicates` or `classes` says."""
        return self.is_sample and (term not in totals.times or term in totals.lower_bounds)

    @cached_property
    def ontology_is_data(self) -> bool:
        """Whether the graph is little but an ontology, so that its classes are what is asked of."""
        data = sum(link.count for link in self.links if not link.is_ontology)
        things = sum(kind.size for kind in self.kinds if kind.members and not kind.is_ontology)
        own = {k for k in self.kinds if k.is_ontology and k not in self.engine_kinds}
        ontology = sum(link.count for link in self.links if link.subject in own)
        terms = sum(kind.size for kind in own if not kind.is_blank)
        return not data or (data * 9 < ontology and things * 30 < terms)

    @cached_property
    def engine_kinds(self) -> frozenset[Kind]:
        """The kinds with which an engine describes itself."""
        return frozenset(
            link.subject
            for link in self.links
            if link.is_ontology
            and any(t.startswith(ENGINE_NAMESPACES) for t in (link.predicate, *link.subject.types))
        )

    def links_from(self, kind: Kind) -> Sequence[Link]:
        """The links whose subjects are of a kind, but for those of the type predicate."""
        return self._from.get(kind, ())

    def links_to(self, kind: Kind) -> Sequence[Link]:
        """The links whose objects are of a kind, but for those of the type predicate."""
        return self._to.get(kind, ())

    def links_with(self, predicate: Term) -> Sequence[Link]:
        """The links of a predicate."""
        return self._with.get(predicate, ())

    def kinds_of_class(self, class_: Term, *, inherited: bool = False) -> Sequence[Kind]:
        """The kinds that hold a class's direct members, or its subclasses' members too."""
        if not inherited:
            return self._typed.get(class_, ())
        family = (class_, *self.descendants(class_))
        return list(dict.fromkeys(k for each in family for k in self._typed.get(each, ())))

    def kind_of(self, term: Term) -> Kind | None:
        """The kind of an entity or a stored literal; None if it is no subject or object."""
        number = self.facts.terms.id(term)
        kind = -1 if number < 0 else int(self.node_kinds[number])
        return None if kind < 0 else self.kinds[kind]

    def occurrences(self, term: Term) -> list[Occurrence]:
        """The links that end in exactly this entity or literal."""
        found = self.index.links_of(self.facts.terms.id(term))
        return [Occurrence(term, self.links[link], times) for link, times in found]

    def find_text(self, text: str) -> list[Occurrence]:
        """Where literals say this, whatever their case, accents, punctuation, tag or datatype."""
        wanted, filed = folded(text), self.facts.named(self.index.filed_under(text))
        same = (term for term in filed if folded(plain_text(term)) == wanted)
        return [occurrence for term in same for occurrence in self.occurrences(term)]

    def label(self, term: Term) -> str | None:
        """The label of a class, a predicate or an entity, in the graph's language."""
        if term not in self._labels:
            carrier = self.labels.carrier(term)
            stored = (o for p in self.labels.predicates for o in self.facts.objects(carrier, p))
            parts = (literal_parts(each) for each in stored if is_literal(each))
            ranked = [(self.labels.rank(tag), t) for t, tag, _ in parts if self.labels.accepts(tag)]
            self._labels[term] = min(ranked)[1] if ranked else None
        return self._labels[term]

    def parents(self, term: Term) -> list[Term]:
        """The named classes or predicates directly above this one."""
        if term not in self._parents:
            above = (o for p in self._hierarchies for o in self.facts.objects(term, p))
            self._parents[term] = _named(above, term)
        return list(self._parents[term])

    def children(self, term: Term) -> list[Term]:
        """The named classes or predicates directly below this one."""
        below = (s for p in self._hierarchies for s in self.facts.subjects(p, term))
        return _named(below, term)

    def ancestors(self, term: Term) -> Sequence[Term]:
        """Everything above a class or predicate, the nearest first."""
        return self._closure(term, self.parents)

    def descendants(self, term: Term) -> Sequence[Term]:
        """Everything below a class or predicate, the nearest first."""
        return self._closure(term, self.children)

    def inverses(self, predicate: Term) -> list[Term]:
        """The predicates that the schema states to be this one's inverse."""
        return self._either_way(predicate, (INVERSE,))

    def equivalents(self, term: Term) -> list[Term]:
        """The classes, predicates or entities that the graph states to be the same as this one."""
        return self._either_way(term, EQUIVALENCES)

    def _either_way(self, term: Term, predicates: Iterable[Term]) -> list[Term]:
        facts = self.facts
        return _named(
            (t for p in predicates for t in (*facts.objects(term, p), *facts.subjects(p, term))),
            term,
        )

    def _closure(self, term: Term, step: Callable[[Term], list[Term]]) -> Sequence[Term]:
        if (key := (term, step.__name__)) not in self._closures:
            order, seen = [term], {term}
            for each in order:
                new = [other for other in step(each) if other not in seen]
                seen.update(new)
                order += new
            self._closures[key] = order[1:]
        return self._closures[key]

    @cached_property
    def _hierarchies(self) -> list[Term]:
        return [p for p in (self.subclass_predicate, SUBPROPERTY) if p in self.facts]

    @cached_property
    def _labels(self) -> dict[Term, str | None]:
        return {}

    @cached_property
    def _parents(self) -> dict[Term, list[Term]]:
        return {}

    @cached_property
    def _closures(self) -> dict[tuple[Term, str], Sequence[Term]]:
        return {}

    @cached_property
    def _from(self) -> Mapping[Kind, Sequence[Link]]:
        return grouped((k.subject, k) for k in self.links if k.predicate != self.type_predicate)

    @cached_property
    def _to(self) -> Mapping[Kind, Sequence[Link]]:
        return grouped((k.object, k) for k in self.links if k.predicate != self.type_predicate)

    @cached_property
    def _with(self) -> Mapping[Term, Sequence[Link]]:
        return grouped((link.predicate, link) for link in self.links)

    @cached_property
    def _typed(self) -> Mapping[Term, Sequence[Kind]]:
        return grouped((class_, kind) for kind in self.kinds for class_ in kind.members)


def grouped(pairs: Iterable[tuple[K, V]]) -> dict[K, list[V]]:
    """The values of each key, in the order given."""
    groups = defaultdict(list)
    for key, value in pairs:
        groups[key].append(value)
    return dict(groups)


def _counted(pairs: Iterable[tuple[Term, int]], totals: Totals) -> dict[Term, int]:
    counts: Counter[Term] = Counter()
    for term, times in pairs:
        counts[term] += times
    known = {term: totals.times[term] for term in totals.commonest()}
    known |= {t: n for t, n in counts.items() if t not in known}
    known |= {t: max(counts[t], known[t]) for t in totals.lower_bounds if t in known}
    return dict(sorted(known.items(), key=lambda pair: (-pair[1], pair[0])))


def _named(terms: Iterable[Term], but: Term) -> list[Term]:
    return sorted({t for t in terms if is_iri(t) and not is_blank(t) and t != but})
