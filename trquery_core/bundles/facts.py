"""A graph's triples as the facts and labels that a bundle is trained on."""

from collections.abc import Iterable
from functools import cache, partial

from trquery_core.query.model import Term, Triple
from trquery_core.query.terms import RDF_TYPE, literal_parts
from trquery_core.runtime.label_policy import LabelPolicy
from trquery_core.wikibase import ONTOLOGY
from trquery_embeddings import Facts, FactsBuilder

_BOOKKEEPING = (
    f"<{ONTOLOGY}",
    RDF_TYPE,
    "<http://www.w3.org/ns/prov#wasDerivedFrom>",
    "<http://schema.org/about>",
    "<http://schema.org/isPartOf>",
)
"""How the predicates start by which a Wikibase describes its statements, sources and pages."""


def is_trained_on(labels: LabelPolicy, type_predicate: Term, predicate: Term) -> bool:
    """A Wikibase's statements are not: they repeat its direct facts, through helper nodes."""
    if labels.wikibase is None or predicate == type_predicate:
        return True
    return not (labels.wikibase.is_statement_form(predicate) or predicate.startswith(_BOOKKEEPING))


def collect_facts(triples: Iterable[Triple], type_predicate: Term, labels: LabelPolicy) -> Facts:
    """Keep the facts between IRIs, and each term's label in the most wanted language."""
    builder = FactsBuilder(type_predicate)
    is_wanted = cache(partial(is_trained_on, labels, type_predicate))
    second_best: dict[Term, tuple[float, str]] = {}
    for subject, predicate, object_ in triples:
        if object_[0] == "<" and subject[0] == "<":
            if is_wanted(predicate):
                builder.add(subject, predicate, object_)
        elif predicate in labels.predicates and object_[0] == '"':
            text, language, _ = literal_parts(object_)
            rank = labels.rank(language)
            if rank == 0:
                builder.add_label(subject, text)
            elif labels.accepts(language):
                second_best[subject] = min((rank, text), second_best.get(subject, (rank, text)))
    for subject, (_, text) in second_best.items():
        builder.add_label(subject, text)  # The builder keeps a term's first label.
    return builder.build()
