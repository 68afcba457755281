"""What goes into a term index: the terms of a map with their names, or its text."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from trquery_core.names.index import Entry
from trquery_core.names.similarity import words
from trquery_core.query.model import Term
from trquery_core.query.terms import (
    OWL,
    RDF,
    RDFS,
    is_blank,
    is_iri,
    is_literal,
    literal_parts,
    plain_text,
)
from trquery_core.results import TermKind
from trquery_core.schema.graph_map import GraphMap

_SKOS, _OBO = (
    "http://www.w3.org/2004/02/skos/core#",
    "http://www.geneontology.org/formats/oboInOwl#",
)
SYNONYM_PREDICATES = (
    *(f"<{_SKOS}{name}Label>" for name in ("alt", "hidden")),
    *(f"<{_OBO}has{name}Synonym>" for name in ("Exact", "Related", "Narrow", "Broad")),
    *(f"<{scheme}://schema.org/alternateName>" for scheme in ("http", "https")),
    "<http://purl.org/dc/terms/alternative>",
    "<http://purl.obolibrary.org/obo/IAO_0000118>",
)
_LITERAL_FORM = "<http://www.w3.org/2008/05/skos-xl#literalForm>"
_CLASS_TYPES = frozenset({f"<{RDFS}Class>", f"<{OWL}Class>"})
_PREDICATE_TYPES = frozenset(
    {f"<{RDF}Property>"}
    | {f"<{OWL}{kind}Property>" for kind in ("Object", "Datatype", "Annotation")}
)
_NAMING_WORDS = frozenset({"label", "name", "title"})
_SYNONYM_WORDS = frozenset(
    {"alt", "alternate", "alternative", "hidden", "synonym", "synonyms", "alias", "aliases"}
    | {"nick", "nickname", "acronym", "abbreviation", "notation"}
)


def is_naming(predicate: Term) -> bool:
    """Whether a predicate gives its subject's name, as `skos:altLabel` and `foaf:name` do."""
    return not _NAMING_WORDS.isdisjoint(words(plain_text(predicate))[-1:])


def gives_synonyms(predicate: Term, label: str | None = None) -> bool:
    """Whether a predicate gives its subject's other names, going by its own name or label."""
    names = (words(name) for name in (plain_text(predicate), label or ""))
    return predicate in SYNONYM_PREDICATES or any(
        not _SYNONYM_WORDS.isdisjoint(
            name[-2:] if name[-1] in {*_NAMING_WORDS, "term"} else name[-1:]
        )
        for name in names
        if name
    )


def kind_of(roles: Collection[str], types: Iterable[Term]) -> TermKind:
    """What a term is, by the places that it takes in facts and by its declared types."""
    if "predicate" in roles or not _PREDICATE_TYPES.isdisjoint(types):
        return "predicate"
    return "class" if "class" in roles or not _CLASS_TYPES.isdisjoint(types) else "entity"


def term_entries(graph_map: GraphMap) -> Iterator[Entry]:
    """Every IRI of a map, with its names in every language, the wanted languages first."""
    facts = graph_map.facts
    uses = np.bincount(facts.triples.ravel(), minlength=len(facts.terms)).tolist()
    kinds, policy = _kinds(graph_map), graph_map.labels
    others = [p for p in graph_map.predicates if gives_synonyms(p, graph_map.label(p))]
    naming = [p for p in graph_map.predicates if is_naming(p) and p not in others]
    labels, synonyms = _names(graph_map, naming), _names(graph_map, others)
    for number, term in enumerate(facts.terms):
        if is_iri(term) and not is_blank(term):
            carrier = policy.carrier(term)
            named = number if carrier is term else facts.terms.id(carrier)
            kind = kinds.get(number, "entity")
            yield Entry(term, kind, labels.get(named, ()), uses[number], synonyms.get(named, ()))


def value_entries(graph_map: GraphMap) -> Iterator[Entry]:
    """Every string of a map."""
    is_text = np.isin(graph_map.node_kinds, [k.id for k in graph_map.kinds if k.is_text]).tolist()
    uses = np.diff(graph_map.facts.object_starts).tolist()
    for number, term in enumerate(graph_map.facts.terms):
        if is_text[number]:
            yield Entry(term, "value", uses=uses[number])


def _kinds(graph_map: GraphMap) -> dict[int, TermKind]:
    facts, typing = graph_map.facts, graph_map.type_predicate
    classes = [*graph_map.classes, *(t for c in _CLASS_TYPES for t in facts.subjects(typing, c))]
    declared = (t for c in _PREDICATE_TYPES for t in facts.subjects(typing, c))
    in_hierarchy = facts.rows_with([graph_map.subclass_predicate])[:, [0, 2]].ravel()
    kinds: dict[int, TermKind] = dict.fromkeys(in_hierarchy.tolist(), "class")
    kinds |= dict.fromkeys(map(facts.terms.id, classes), "class")
    return kinds | dict.fromkeys(
        map(facts.terms.id, [*graph_map.predicates, *declared]), "predicate"
    )


def _names(graph_map: GraphMap, predicates: list[Term]) -> dict[int, tuple[str, ...]]:
    """What these predicates call each subject. In SKOS-XL, the text is one step further."""
    facts, policy = graph_map.facts, graph_map.labels
    found = defaultdict(list)
    for predicate in predicates:
        order = [*policy.predicates, predicate].index(predicate)
        for subject, _, number in facts.rows_with([predicate]).tolist():
            name = facts.terms[number]
            for each in [name] if is_literal(name) else facts.objects(name, _LITERAL_FORM):
                text, language = literal_parts(each)[:2] if is_literal(each) else ("", None)
                found[subject].append((policy.rank(language), order, text))
    return {
        subject: tuple(dict.fromkeys(text for *_, text in sorted(names) if text))
        for subject, names in found.items()
    }
