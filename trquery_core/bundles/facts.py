"""A graph's triples as the facts and labels that a bundle is trained on."""

from collections.abc import Iterable

from trquery_core.query.model import Term, Triple
from trquery_core.query.terms import literal_parts
from trquery_core.runtime.label_policy import LabelPolicy
from trquery_embeddings import Facts, FactsBuilder


def collect_facts(triples: Iterable[Triple], type_predicate: Term, labels: LabelPolicy) -> Facts:
    """Keep the facts between IRIs, and each term's label in the most wanted language."""
    builder = FactsBuilder(type_predicate)
    second_best: dict[Term, tuple[float, str]] = {}
    for subject, predicate, object_ in triples:
        if object_[0] == "<" and subject[0] == "<":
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
