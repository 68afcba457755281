"""Making a map from triples, in one pass over them."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from trquery_core.query.model import Term, Triple
from trquery_core.query.terms import iri, is_writable, split_iri
from trquery_core.runtime.label_policy import LabelPolicy
from trquery_core.schema.fact_table import FactTable, starts_of
from trquery_core.schema.graph_map import GraphMap
from trquery_core.schema.kinds import Nodes, read_nodes, sort_into_kinds
from trquery_core.schema.values import Look, ValueIndex
from trquery_embeddings.arrays import Ids, distinct

_MOST_NAMESPACES, _COMMON_NAMESPACE = 200, 3


def summarise(
    triples: Iterable[Triple], type_predicate: Term, subclass_predicate: Term, labels: LabelPolicy
) -> GraphMap:
    """The map of some triples, which may repeat."""
    facts = FactTable.of(triples)
    nodes = read_nodes(facts)
    kinds, node_kinds = sort_into_kinds(facts, nodes, type_predicate, subclass_predicate)
    subjects, predicates, objects = facts.triples.T
    size = max(1, len(facts.terms))
    ends = node_kinds[subjects].astype(np.int64) * len(kinds) + node_kinds[objects]
    _, firsts, links, counts = np.unique(
        ends * size + predicates, return_index=True, return_inverse=True, return_counts=True
    )
    order = np.argsort(-counts, kind="stable")
    links, firsts = np.argsort(order)[links], firsts[order]
    index = _value_index(links, objects, nodes, len(order))
    looks = nodes.looks[objects]
    columns = (
        node_kinds[subjects[firsts]],
        predicates[firsts],
        node_kinds[objects[firsts]],
        counts[order],
        np.bincount(distinct(links * size + subjects) // size),
        np.diff(index.link_starts),
        *(
            _most_alike(end.astype(np.int64) * size + predicates, links)
            for end in (subjects, objects)
        ),
        *(
            np.bincount(links[looks == look], minlength=len(order))
            for look in (Look.NUMBER_AS_TEXT, Look.DATE_AS_TEXT, Look.ILL_FORMED)
        ),
    )
    rows = np.stack(columns, axis=1)
    made = GraphMap(
        kinds, rows, node_kinds, facts, index, type_predicate, subclass_predicate, labels
    )
    return replace(made, namespaces=_common_namespaces(made, nodes))


def _common_namespaces(made: GraphMap, nodes: Nodes) -> list[str]:
    links = [link for link in made.links if made.ontology_is_data or not link.is_ontology]
    terms = (term for link in links for term in (link.predicate, *link.subject.members))
    most = nodes.namespaces.most_common(_MOST_NAMESPACES // 2)
    of_entities = [namespace for namespace, size in most if size >= _COMMON_NAMESPACE]
    return sorted({*namespaces_of(dict.fromkeys(terms)), *filter(_takes_a_prefix, of_entities)})


def namespaces_of(vocabulary: Iterable[Term]) -> list[str]:
    """The namespaces of some classes and predicates, but for the last of very many."""
    found = dict.fromkeys(split_iri(term)[0] for term in vocabulary)
    return list(filter(_takes_a_prefix, found))[:_MOST_NAMESPACES]


def _takes_a_prefix(namespace: str) -> bool:
    return len(namespace) > 8 and is_writable(iri(namespace))


def _most_alike(keys: Ids, links: Ids) -> Ids:
    """For each link, the most facts that share a key with one of its own."""
    _, groups, sizes = np.unique(keys, return_inverse=True, return_counts=True)
    most = np.zeros(links.max(initial=-1) + 1, np.int64)
    np.maximum.at(most, links, sizes[groups])
    return most


def _value_index(links: Ids, objects: Ids, nodes: Nodes, link_count: int) -> ValueIndex:
    size = len(nodes.sorts)
    pairs, counts = np.unique(links * size + objects, return_counts=True)
    owners, terms = np.divmod(pairs, max(1, size))
    order = np.lexsort((-counts, owners))
    owners, terms = owners[order].astype(np.int32), terms[order].astype(np.int32)
    literals = np.flatnonzero(nodes.sorts >= 0).astype(np.int32)
    literals = literals[np.argsort(nodes.checksums[literals], kind="stable")]
    return ValueIndex(
        links=owners,
        terms=terms,
        counts=counts[order].astype(np.int32),
        link_starts=starts_of(owners, link_count),
        by_term=np.argsort(terms, kind="stable").astype(np.int32),
        term_starts=starts_of(terms, size),
        checksums=nodes.checksums[literals],
        owners=literals,
    )
