"""How each engine's own text index is asked for the labels that have all of some plain words."""

from collections.abc import Callable, Mapping

from trquery_core.query.build import Body
from trquery_core.query.model import Pattern, Var
from trquery_core.query.terms import RDFS_LABEL, literal

TextSearch = Callable[[Var, Var, list[str]], Body]
"""It binds a term and its label. The words are letters and digits, so they add no operator."""

_BLAZEGRAPH = "http://www.bigdata.com/rdf/search#"
_QLEVER = "http://qlever.cs.uni-freiburg.de/builtin-functions/"


def _all_of(words: list[str]) -> str:
    return literal(" AND ".join(f'"{word}"' for word in words))


def _of_literals(predicate: str) -> TextSearch:
    def search(term: Var, label: Var, words: list[str]) -> Body:
        return Pattern(term, RDFS_LABEL, label), Pattern(label, f"<{predicate}>", _all_of(words))

    return search


def _fuseki(term: Var, label: Var, words: list[str]) -> Body:
    found = Pattern(term, "<http://jena.apache.org/text#query>", _all_of(words))
    return found, Pattern(term, RDFS_LABEL, label)


def _blazegraph(term: Var, label: Var, words: list[str]) -> Body:
    return (
        Pattern(label, f"<{_BLAZEGRAPH}search>", literal(" ".join(words))),
        Pattern(label, f"<{_BLAZEGRAPH}matchAllTerms>", literal("true")),
        Pattern(term, RDFS_LABEL, label),
    )


def _qlever(term: Var, label: Var, words: list[str]) -> Body:
    record = Var("record")
    return (
        Pattern(term, RDFS_LABEL, label),
        Pattern(record, f"<{_QLEVER}contains-entity>", label),
        Pattern(record, f"<{_QLEVER}contains-word>", literal(" ".join(words).lower())),
    )


TEXT_SEARCHES: Mapping[str, TextSearch] = {
    "blazegraph": _blazegraph,
    "fuseki": _fuseki,
    "graphdb": _of_literals("http://www.ontotext.com/fts"),
    "qlever": _qlever,
    "stardog": _of_literals("tag:stardog:api:property:textMatch"),
    "virtuoso": _of_literals("bif:contains"),
}
"""By the engine's name, as its dialect and the setting `text_search` give it."""
