"""Sorting a graph's nodes into kinds, and telling the ontology's nodes from the data's."""

from array import array
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from trquery_core.query.model import Term
from trquery_core.query.terms import OWL, RDF, RDFS, is_blank, literal_parts, split_iri
from trquery_core.runtime.label_policy import LABEL_PREDICATES
from trquery_core.schema.fact_table import FactTable
from trquery_core.schema.graph_map import (
    DOMAIN,
    ENGINE_NAMESPACES,
    EQUIVALENCES,
    INVERSE,
    LANGUAGE_STRING,
    RANGE,
    STRING,
    SUBPROPERTY,
    Kind,
)
from trquery_core.schema.values import checksum, look_of
from trquery_embeddings.arrays import Ids, Mask, distinct

_SCHEMA_NAMESPACES = tuple(
    f"<{namespace}"
    for namespace in (OWL, RDFS, "http://www.w3.org/ns/shacl#", "http://www.w3.org/2003/11/swrl#")
)
TYPES_OF_DATA = {f"<{OWL}NamedIndividual>", f"<{OWL}Thing>", f"<{RDFS}Resource>"}
_BETWEEN_TERMS = (SUBPROPERTY, INVERSE, DOMAIN, RANGE, *EQUIVALENCES[:2])
_ABOUT_TERMS = (f"<{OWL}deprecated>", f"<{OWL}imports>")
_MOST_TYPED, _MOST_UNTYPED = 400, 100
"""Past this many type sets, or sets of predicates, the rare ones are merged."""
_MOST_CLASSES = 2_000
"""Merging leaves this many classes a kind each, so that their links are still told apart."""
_DEEPEST_PART = 200


class Nodes(NamedTuple):
    """What each term of a fact table is, by its number."""

    sorts: Ids
    """A literal's place in `forms`; -1 for any other term."""
    forms: list[tuple[Term, str | None]]
    """Each datatype and language."""
    looks: Ids
    checksums: Ids
    is_blank: Mask
    namespaces: Counter[str]


def read_nodes(facts: FactTable) -> Nodes:
    """Take each term apart, once."""
    size = len(facts.terms)
    forms: dict[tuple[str | None, str | None], int] = {}
    literals, blanks, heads = array("q"), array("q"), Counter[str]()
    for number, term in enumerate(facts.terms):
        if term[0] == '"':
            text, language, datatype = parts = literal_parts(term)
            sort = forms.setdefault((datatype, language), len(forms))
            literals.extend((number, sort, look_of(parts), checksum(text)))
        elif is_blank(term):
            blanks.append(number)
        elif (cut := term.rfind("/")) >= 0 and "#" not in term:  # Nearly all, and quicker so.
            heads[term[1 : cut + 1]] += 1
        else:
            heads[split_iri(term)[0]] += 1
    named = [(LANGUAGE_STRING if tag else f"<{d}>" if d else STRING, tag) for d, tag in forms]
    place_of = {form: place for place, form in enumerate(dict.fromkeys(named))}
    places = np.array([place_of[form] for form in named], np.int32)
    numbers, own_sorts, own_looks, own_checksums = np.array(literals, np.int64).reshape(-1, 4).T
    sorts, looks = np.full(size, -1, np.int32), np.zeros(size, np.int8)
    checksums = np.zeros(size, np.uint32)
    sorts[numbers], looks[numbers], checksums[numbers] = places[own_sorts], own_looks, own_checksums
    return Nodes(sorts, list(place_of), looks, checksums, _mask(np.array(blanks), size), heads)


def is_schema_class(term: Term) -> bool:
    """Whether a class's members are parts of an ontology, as those of `owl:Class` are."""
    is_meta = term.startswith(_SCHEMA_NAMESPACES + ENGINE_NAMESPACES) or term == f"<{RDF}Property>"
    return is_meta and term not in TYPES_OF_DATA


def sort_into_kinds(
    facts: FactTable, nodes: Nodes, type_predicate: Term, subclass_predicate: Term
) -> tuple[list[Kind], Ids]:
    """The kinds, the largest first, and each term's kind."""
    size = len(facts.terms)
    typing = facts.rows_with([type_predicate])
    typing = typing[(nodes.sorts[typing[:, 2]] < 0) & ~nodes.is_blank[typing[:, 2]]]
    is_node = (np.diff(facts.subject_starts) > 0) | (np.diff(facts.object_starts) > 0)
    is_typed = _mask(typing[:, 0], size)
    is_ontology = _ontology_nodes(facts, nodes, typing, is_typed, subclass_predicate)
    keys = _signatures(typing[:, 0], typing[:, 2], size, _MOST_TYPED, _MOST_CLASSES)
    is_untyped = ~is_typed & (nodes.sorts < 0)
    untyped = _signatures(*_predicates_of(facts, is_untyped), size, _MOST_UNTYPED, _MOST_UNTYPED)
    keys = np.where(is_typed, keys, np.where(is_untyped, untyped, nodes.sorts))
    keys = keys * 8 + is_typed * 4 + is_untyped * 2 + is_ontology
    members = np.flatnonzero(is_node)
    _, firsts, groups, sizes = np.unique(
        keys[members], return_index=True, return_inverse=True, return_counts=True
    )
    order = np.lexsort((firsts, -sizes))
    node_kinds = np.full(size, -1, np.int32)
    node_kinds[members] = np.argsort(order)[groups]
    named = members[~nodes.is_blank[members]][::-1]
    examples = members[firsts[order]]
    examples[node_kinds[named]] = named
    classes = _classes_of_kinds(facts, node_kinds[typing[:, 0]], typing[:, 2])
    kinds = []
    for number, (example, count) in enumerate(zip(examples, sizes[order].tolist(), strict=True)):
        sort = nodes.sorts[example]
        datatype, language = nodes.forms[sort] if sort >= 0 else (None, None)
        flags = bool(is_ontology[example]), bool(nodes.is_blank[example])
        kinds.append(
            Kind(number, count, facts.terms[example], classes[number], datatype, language, *flags)
        )
    return kinds, node_kinds


def _mask(numbers: Ids, size: int) -> Mask:
    mask = np.zeros(size, bool)
    mask[numbers] = True
    return mask


def _ontology_nodes(
    facts: FactTable, nodes: Nodes, typing: Ids, is_typed: Mask, subclass_predicate: Term
) -> Mask:
    """Declared terms, untyped terms, and the lists and blank nodes that hang from them."""
    size, (subjects, predicates, objects) = len(facts.terms), facts.triples.T
    meta = [n for n in distinct(typing[:, 2]).tolist() if is_schema_class(facts.terms[n])]
    found = _mask(typing[np.isin(typing[:, 2], meta), 0], size)
    engine = [
        n for n in distinct(predicates).tolist() if facts.terms[n].startswith(ENGINE_NAMESPACES)
    ]
    found[subjects[np.isin(predicates, engine)]] = True
    hierarchy = facts.rows_with([subclass_predicate, *_BETWEEN_TERMS])[:, [0, 2]].ravel()
    annotated = facts.rows_with(_ABOUT_TERMS)[:, 0]
    terms = (typing[:, 2], hierarchy, distinct(predicates), annotated)
    vocabulary = _mask(np.concatenate(terms), size)
    # In Wikidata's manner, a class is also an ordinary thing that other facts point to.
    is_typing = np.isin(predicates, [*distinct(typing[:, 1]), facts.terms.id(subclass_predicate)])
    is_value = _mask(objects[~is_typing & ~found[subjects] & ~vocabulary[subjects]], size)
    found |= vocabulary & ~is_typed & ~is_value & (nodes.sorts < 0)
    is_list = _mask(facts.rows_with([f"<{RDF}first>"])[:, 0], size) & ~is_value
    parts = facts.triples[(nodes.is_blank | is_list)[objects]]
    for _ in range(_DEEPEST_PART):
        parts = parts[~found[parts[:, 2]]]
        reached = parts[found[parts[:, 0]], 2]
        if not len(reached):
            break
        found[reached] = True
    return found | _only_cited(facts, found, nodes.sorts < 0)


def _only_cited(facts: FactTable, is_ontology: Mask, is_entity: Mask) -> Mask:
    """Islands of other nodes, most of which the ontology points to: its tags, units and authors."""
    size, (subjects, _, objects) = len(facts.terms), facts.triples.T
    is_other = is_entity & ~is_ontology
    is_cited = _mask(objects[is_ontology[subjects]], size) & is_other
    if not is_cited.any():
        return is_cited
    from scipy.sparse import coo_array, csgraph

    joins = is_other[subjects] & is_other[objects]
    edges = coo_array((joins[joins], (subjects[joins], objects[joins])), shape=(size, size))
    islands = csgraph.connected_components(edges, directed=False)[1]
    shares = np.bincount(islands, is_cited) / np.bincount(islands)
    return np.asarray(shares[islands] > 0.5)


def _predicates_of(facts: FactTable, wanted: Mask) -> tuple[Ids, Ids]:
    """Pairs of a node and its predicates. One with only a label is known by what points to it."""
    size = len(facts.terms)
    outgoing = facts.triples[wanted[facts.triples[:, 0]]].astype(np.int64)
    telling = ~np.isin(outgoing[:, 1], facts.terms.ids(LABEL_PREDICATES))
    is_bare = wanted & ~_mask(outgoing[telling, 0], size)
    incoming = facts.triples[is_bare[facts.triples[:, 2]]].astype(np.int64)
    outward = outgoing[:, 0] * 2 * size + outgoing[:, 1]
    inward = incoming[:, 2] * 2 * size + size + incoming[:, 1]
    return np.divmod(distinct(np.concatenate((outward, inward))), max(1, 2 * size))


def _signatures(owners: Ids, traits: Ids, size: int, most: int, most_traits: int) -> Ids:
    """A number for each node's set of traits. A node with a rare set goes by its commonest one."""
    _, traits, uses = np.unique(traits, return_inverse=True, return_counts=True)
    codes = np.random.default_rng(0).integers(1, 2**44, len(uses))
    keys = np.zeros(size, np.int64)
    np.add.at(keys, owners, codes[traits])
    sets, sizes = np.unique(keys[keys > 0], return_counts=True)
    if len(sets) <= most:
        return keys
    by_use = np.argsort(-uses, kind="stable")
    commonest = np.full(size, most_traits)
    np.minimum.at(commonest, owners, np.argsort(by_use)[traits])
    alone = np.append(codes[by_use[:most_traits]], np.zeros(most_traits + 1, np.int64))[commonest]
    is_common = np.isin(keys, sets[np.argsort(-sizes, kind="stable")[: most // 2]])
    return np.where(is_common, keys, alone)


def _classes_of_kinds(facts: FactTable, kinds: Ids, classes: Ids) -> dict[int, dict[Term, int]]:
    size = max(1, len(facts.terms))
    pairs, counts = np.unique(kinds.astype(np.int64) * size + classes, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    found: dict[int, dict[Term, int]] = defaultdict(dict)
    for pair, count in zip(pairs[order].tolist(), counts[order].tolist(), strict=True):
        found[pair // size][facts.terms[pair % size]] = count
    return found
