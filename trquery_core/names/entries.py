"""What goes into a local term index: the terms of a graph's files, or of its bundle."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from trquery_core.names.index import Entry
from trquery_core.names.similarity import words
from trquery_core.query.model import Term, Triple
from trquery_core.query.terms import RDF, RDFS, RDFS_LABEL, is_iri, literal_parts, plain_text
from trquery_core.results import TermKind
from trquery_core.runtime.label_policy import LabelPolicy
from trquery_embeddings import Bundle

OWL = "http://www.w3.org/2002/07/owl#"
_CLASS_TYPES = frozenset({f"<{RDFS}Class>", f"<{OWL}Class>"})
_PREDICATE_TYPES = frozenset(
    {f"<{RDF}Property>"}
    | {f"<{OWL}{kind}Property>" for kind in ("Object", "Datatype", "Annotation")}
)
_NAMING_WORDS = frozenset({"label", "name", "title"})


def is_naming(predicate: Term) -> bool:
    """Whether a predicate gives its subject's name, as `skos:altLabel` and `foaf:name` do."""
    return not _NAMING_WORDS.isdisjoint(words(plain_text(predicate))[-1:])


def kind_of(roles: Collection[str], types: Iterable[Term]) -> TermKind:
    """What a term is, by the places that it takes in facts and by its declared types."""
    if "predicate" in roles or not _PREDICATE_TYPES.isdisjoint(types):
        return "predicate"
    return "class" if "class" in roles or not _CLASS_TYPES.isdisjoint(types) else "entity"


def entries_of_triples(
    triples: Iterable[Triple],
    type_predicate: Term,
    subclass_predicate: Term,
    labels: LabelPolicy,
) -> Iterator[Entry]:
    """Every IRI of the triples, with its names in every language, the wanted languages first."""
    uses: Counter[Term] = Counter()
    naming: dict[Term, bool] = {}
    classes: set[Term] = set()
    declared: set[Term] = set()
    names: defaultdict[Term, list[tuple[float, bool, str]]] = defaultdict(list)
    for subject, predicate, object_ in triples:
        uses[subject] += 1
        uses[predicate] += 1
        if predicate not in naming:
            naming[predicate] = is_naming(predicate)
        if object_[0] == "<":
            uses[object_] += 1
            if predicate == subclass_predicate:
                classes.update((subject, object_))
            elif predicate == type_predicate:
                classes.update((subject, object_) if object_ in _CLASS_TYPES else (object_,))
                if object_ in _PREDICATE_TYPES:
                    declared.add(subject)
        elif naming[predicate] and object_[0] == '"':
            text, language, _ = literal_parts(object_)
            place = labels.rank(language)
            names[subject].append((place, predicate != RDFS_LABEL, text))
    kinds: dict[Term, TermKind] = dict.fromkeys(classes, "class")
    kinds |= dict.fromkeys([*naming, *declared], "predicate")
    for term in filter(is_iri, uses):
        texts = tuple(dict.fromkeys(text for *_, text in sorted(names.get(term, ()))))
        yield Entry(term, kinds.get(term, "entity"), texts, uses[term])


def entries_of_bundle(bundle: Bundle) -> Iterator[Entry]:
    """The entities, classes and predicates that a bundle was trained on."""
    triples = bundle.facts.triples()
    uses = np.bincount(triples[:, [0, 2]].ravel(), minlength=len(bundle.facts.entities))
    classes = set(triples[bundle.facts.is_type(triples[:, 1]), 2].tolist())
    for number, (term, label) in enumerate(bundle.labels()):
        kind: TermKind = "class" if number in classes else "entity"
        yield Entry(term, kind, (label,) if label else (), int(uses[number]))
    for term, size in zip(bundle.facts.relations, bundle.facts.relation_sizes, strict=True):
        yield Entry(term, "predicate", (), int(size))
