"""A graph's triples as the facts and labels that a bundle is trained on."""

from collections.abc import Iterable, Sequence

from trquery_core.probes.labels import OTHER_LABELS
from trquery_core.query.model import Term, Triple
from trquery_core.query.terms import RDFS_LABEL, literal_parts
from trquery_embeddings import Facts, FactsBuilder

_LABELS = frozenset((RDFS_LABEL, *OTHER_LABELS))


def collect_facts(
    triples: Iterable[Triple], type_predicate: Term, languages: Sequence[str]
) -> Facts:
    """Keep the facts between IRIs, and each term's label in the most wanted language."""
    builder = FactsBuilder(type_predicate)
    preference = {language: rank for rank, language in enumerate(languages)}
    second_best: dict[Term, tuple[int, str]] = {}
    for subject, predicate, object_ in triples:
        if object_[0] == "<" and subject[0] == "<":
            builder.add(subject, predicate, object_)
        elif predicate in _LABELS and object_[0] == '"':
            text, language, _ = literal_parts(object_)
            rank = preference.get(language or "")
            if rank == 0:
                builder.add_label(subject, text)
            elif rank is not None:
                second_best[subject] = min((rank, text), second_best.get(subject, (rank, text)))
    for subject, (_, text) in second_best.items():
        builder.add_label(subject, text)  # The builder keeps a term's first label.
    return builder.build()
