"""Namespaces for the prefixes that nothing defines, from where the graph has their local names."""

import re
from collections import Counter
from collections.abc import Mapping

from trquery_core.query.terms import iri, split_iri
from trquery_core.schema.graph_map import GraphMap


def infer_prefixes(graph_map: GraphMap, names: Mapping[str, set[str]]) -> dict[str, str]:
    """A namespace for each prefix whose local names single one out."""
    links = (link for link in graph_map.links if not link.is_ontology)
    vocabulary = Counter(split_iri(term)[0] for term in {link.predicate for link in links})
    terms = (*graph_map.predicates, *graph_map.classes)
    namespaces = {*graph_map.namespaces, *(split_iri(term)[0] for term in terms)}
    most_used = max(vocabulary.values(), default=0)
    inferred = {}
    for prefix, locals_ in names.items():
        scores = {}
        for namespace in namespaces:
            found = sum(iri(namespace + local) in graph_map.facts for local in locals_)
            is_namesake = [prefix.lower()] == re.findall(r"[\w-]+", namespace.lower())[-1:]
            is_main = vocabulary[namespace] == most_used
            # A name such as `label` is found in some namespace by chance.
            if is_namesake or 2 * found >= len(locals_) or (found and is_main):
                scores[namespace] = (found, is_namesake, is_main)
        best = [name for name, score in scores.items() if score == max(scores.values())]
        if len(best) == 1:
            inferred[prefix] = best[0]
    return inferred
