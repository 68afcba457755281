"""What goes into a term index: the terms of a map with their names, or its text."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from trquery_core.names.hits import LONGEST_DESCRIPTION, Entry
from trquery_core.names.similarity import Words, words
from trquery_core.query.model import Term
from trquery_core.query.terms import is_blank, is_literal, literal_parts, plain_text
from trquery_core.results import TermKind
from trquery_core.runtime.label_policy import LABEL_PREDICATES
from trquery_core.schema.fact_table import starts_of
from trquery_core.schema.graph_map import CLASS_TYPES, ENGINE_NAMESPACES, PREDICATE_TYPES, GraphMap
from trquery_core.wikibase import DIRECT_CLAIM
from trquery_embeddings.arrays import distinct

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
_DEFINITION = "<http://purl.obolibrary.org/obo/IAO_0000115>"
_DESCRIBING_WORDS = ("description", "definition", "comment", "summary", "abstract")
_SKOS_XL = "<http://www.w3.org/2008/05/skos-xl#"
LITERAL_FORM = f"{_SKOS_XL}literalForm>"
_NAMING_WORDS = frozenset({"label", "name", "title"})
_SYNONYM_WORDS = frozenset(
    {"alternative", "synonym", "synonyms", "alias", "aliases"}
    | {"nick", "nickname", "acronym", "abbreviation", "notation"}
)
_BEFORE_A_NAME = _SYNONYM_WORDS | {"alt", "alternate", "hidden"}


def is_naming(predicate: Term) -> bool:
    """Whether a predicate gives its subject's name, as `skos:altLabel` and `foaf:name` do."""
    return not _NAMING_WORDS.isdisjoint(_last_word(predicate))


def gives_synonyms(predicate: Term, label: str | None = None) -> bool:
    """Whether a predicate gives its subject's other names, going by its own name or label."""
    names = (words(name) for name in (plain_text(predicate), label or ""))
    return predicate in SYNONYM_PREDICATES or any(
        not _BEFORE_A_NAME.isdisjoint(name[-2:])
        if name[-1] in {*_NAMING_WORDS, "term"}
        else name[-1] in _SYNONYM_WORDS
        for name in names
        if name
    )


def kind_of(roles: Collection[str], types: Iterable[Term]) -> TermKind:
    """What a term is, by the places that it takes in facts and by its declared types."""
    if "predicate" in roles or not PREDICATE_TYPES.isdisjoint(types):
        return "predicate"
    return "class" if "class" in roles or not CLASS_TYPES.isdisjoint(types) else "entity"


class Naming(NamedTuple):
    """The predicates that give a graph's terms their names, each list with the best first."""

    labels: list[Term]
    synonyms: list[Term]
    descriptions: list[Term]

    @property
    def all(self) -> list[Term]:
        """The three lists in one."""
        return [*self.labels, *self.synonyms, *self.descriptions]


class Described(NamedTuple):
    """A term, its number of facts, and the predicate and text of each fact that names it."""

    term: Term
    uses: int
    texts: Sequence[tuple[Term, Term]]


def naming_of(graph_map: GraphMap) -> Naming:
    """Going by the predicates' own names, and leaving out those that lead to no text."""
    return graph_map.derived.shared("naming", lambda: _naming_of(graph_map))


def _naming_of(graph_map: GraphMap) -> Naming:
    policy = graph_map.labels

    def gives_text(predicate: Term) -> bool:
        links = graph_map.links_with(predicate)
        is_repeat = policy.wikibase and policy.wikibase.is_statement_form(predicate)
        has_text = not links or is_indirect(predicate) or any(k.object.is_literal for k in links)
        return has_text and not is_repeat and not predicate.startswith(ENGINE_NAMESPACES)

    def brevity(predicate: Term) -> int | None:
        last = "definition" if predicate == _DEFINITION else "".join(_last_word(predicate))
        return _DESCRIBING_WORDS.index(last) if last in _DESCRIBING_WORDS else None

    used = list(filter(gives_text, graph_map.predicates))
    synonyms = [p for p in used if gives_synonyms(p, graph_map.label(p))]
    labels = [p for p in used if is_naming(p) and p not in synonyms]
    labels.sort(key=lambda p: [*policy.predicates, p].index(p))
    describing = {p: place for p in used if (place := brevity(p)) is not None}
    return Naming(labels, synonyms, sorted(describing, key=describing.__getitem__))


def is_indirect(predicate: Term) -> bool:
    """Whether it leads to a node that has the text as its `LITERAL_FORM`, as in SKOS-XL."""
    return predicate.startswith(_SKOS_XL) and predicate != LITERAL_FORM


def term_entries(graph_map: GraphMap) -> Iterator[Entry]:
    """Every IRI of a map, with its names in every language, the wanted languages first."""
    return entries_of(graph_map, _described(graph_map))


def entries_of(graph_map: GraphMap, terms: Iterable[Described]) -> Iterator[Entry]:
    """An entry for each term, which must come once, and for the map's other classes and predicates.

    A Wikibase's properties are entered in their direct form, and in no other.
    """
    naming, policy, wikibase = naming_of(graph_map), graph_map.labels, graph_map.labels.wikibase
    places = {predicate: place for place, predicate in enumerate(naming.all)}
    first_synonym, first_description = len(naming.labels), len(places) - len(naming.descriptions)
    kinds, rank = _kinds(graph_map), cache(policy.rank)
    counts = {**graph_map.classes, **graph_map.predicates}
    lacking = dict.fromkeys(counts)
    direct = _direct_forms(graph_map)
    doubtful = {places[p] for p in naming.labels if not _names_its_subject(p)}
    for term, uses, texts in terms:
        if term in direct:
            term, uses = direct[term], 0
        elif wikibase and wikibase.form_of(term):
            continue
        lacking.pop(term, None)
        labels: dict[str, int] = {}
        synonyms: dict[str, int] = {}
        description = None
        parts = ((places[p], literal_parts(text)) for p, text in texts if p in places)
        for _, place, text in sorted((rank(each.language), at, each.text) for at, each in parts):
            if place >= first_description:
                description = description or text[:LONGEST_DESCRIPTION] or None
            elif text:
                some = labels if place < first_synonym else synonyms
                some.setdefault(text[:LONGEST_DESCRIPTION], place)
        others = _unlike_its_own(labels, doubtful)
        own = tuple([name for name in labels if name not in others])
        by = tuple([(naming.labels[labels[name]], name) for name in others])
        kind, uses = kinds.get(term, "entity"), max(uses, counts.get(term, 0))
        yield Entry(term, kind, own, uses, tuple(synonyms), description, by)
    for term in lacking:
        if not (is_blank(term) or (wikibase and wikibase.is_statement_form(term))):
            yield Entry(term, kinds[term], (), counts[term])


def _names_its_subject(predicate: Term) -> bool:
    is_plain = words(plain_text(predicate)) in (("name",), ("has", "name"))
    return is_plain or predicate in LABEL_PREDICATES or is_indirect(predicate)


def _unlike_its_own(labels: Mapping[str, int], doubtful: Collection[int]) -> list[str]:
    """The names from doubtful predicates that lack half the words of each of a term's sure ones.

    A `birthName` is like the label, and a city's `leaderName` is not.
    """
    unsure = [name for name, place in labels.items() if place in doubtful]
    if not unsure or len(unsure) == len(labels):
        return []
    sure = [set(words(name)) for name, place in labels.items() if place not in doubtful]
    return [
        n for n in unsure if all(2 * len(own.intersection(words(n))) <= len(own) for own in sure)
    ]


def value_entries(graph_map: GraphMap) -> Iterator[Entry]:
    """Every string of a map."""
    is_text = np.isin(graph_map.node_kinds, [k.id for k in graph_map.kinds if k.is_text]).tolist()
    uses = np.diff(graph_map.facts.object_starts).tolist()
    for number, term in enumerate(graph_map.facts.terms):
        if is_text[number]:
            yield Entry(term, "value", uses=uses[number])


def _last_word(predicate: Term) -> Words:
    return words(plain_text(predicate))[-1:]


def _direct_forms(graph_map: GraphMap) -> dict[Term, Term]:
    """Each property of a Wikibase, and its direct form."""
    if (wikibase := graph_map.labels.wikibase) is None:
        return {}
    stated = graph_map.facts.named(graph_map.facts.rows_with([DIRECT_CLAIM])[:, 0])
    used = (wikibase.property_of(p) for p in graph_map.predicates if wikibase.form_of(p))
    return {each: wikibase.as_form(each) for each in (*stated, *used)}


def _kinds(graph_map: GraphMap) -> dict[Term, TermKind]:
    facts, typing = graph_map.facts, graph_map.type_predicate
    in_hierarchy = distinct(facts.rows_with([graph_map.subclass_predicate])[:, [0, 2]].ravel())
    classes = [*graph_map.classes, *facts.named(in_hierarchy)]
    classes += (t for c in CLASS_TYPES for t in facts.subjects(typing, c))
    predicates = [*graph_map.predicates, *_direct_forms(graph_map).values()]
    predicates += (t for c in PREDICATE_TYPES for t in facts.subjects(typing, c))
    kinds: dict[Term, TermKind] = dict.fromkeys(classes, "class")
    return kinds | dict.fromkeys(predicates, "predicate")


def _described(graph_map: GraphMap) -> Iterator[Described]:
    """In a Wikibase, a node with no name is a statement or a part of one, and is left out."""
    facts, naming = graph_map.facts, naming_of(graph_map).all
    size = len(facts.terms)
    uses = np.bincount(facts.triples.ravel(), minlength=size)
    rows = facts.rows_with(naming)
    predicates = dict(zip(facts.terms.ids(naming).tolist(), naming, strict=True))
    starts = starts_of(rows[:, 0], size)
    is_wanted = ~np.isin(graph_map.node_kinds, [k.id for k in graph_map.kinds if k.is_literal])
    if graph_map.labels.wikibase:
        is_wanted &= np.diff(starts) > 0
    for number in np.flatnonzero(is_wanted).tolist():
        if is_blank(term := facts.terms[number]):
            continue
        texts = []
        for _, predicate, value in rows[starts.item(number) : starts.item(number + 1)].tolist():
            name = facts.terms[value]
            forms = [name] if is_literal(name) else facts.objects(name, LITERAL_FORM)
            texts += [(predicates[predicate], form) for form in forms if is_literal(form)]
        yield Described(term, uses.item(number), texts)
