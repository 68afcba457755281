"""What TrQuery knows about two public endpoints: vocabulary, services and published limits."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from trquery_core.query.terms import RDF_TYPE, RDFS_SUBCLASS

_WD = "http://www.wikidata.org/"
LABEL_SERVICE = "<http://wikiba.se/ontology#label>"


@dataclass(frozen=True)
class Preset:
    """Defaults for one service. The blank preset suits any other graph."""

    endpoint: str | None = None
    prefixes: Mapping[str, str] = field(default_factory=dict)
    type_predicate: str | None = None
    subclass_predicate: str = RDFS_SUBCLASS
    fallback_languages: tuple[str, ...] = ()
    labelled_as: tuple[str, str] | None = None
    """Terms in the first namespace have their labels under the same name in the second."""
    services: tuple[str, ...] = ()
    default_graphs: tuple[str, ...] = ()
    text_search: Literal["mediawiki", "virtuoso"] | None = None
    counts_predicates: bool = True
    max_concurrent: int = 8
    requests_per_second: float | None = None
    query_seconds_per_minute: float | None = None
    errors_per_minute: int | None = None


PRESETS: Mapping[str, Preset] = {
    "wikidata": Preset(
        endpoint="https://query.wikidata.org/sparql",
        prefixes={
            "wd": f"{_WD}entity/",
            "wds": f"{_WD}entity/statement/",
            "wdv": f"{_WD}value/",
            "wdref": f"{_WD}reference/",
            "wdata": f"{_WD}wiki/Special:EntityData/",
            "wdt": f"{_WD}prop/direct/",
            "wdtn": f"{_WD}prop/direct-normalized/",
            "wdno": f"{_WD}prop/novalue/",
            "p": f"{_WD}prop/",
            "ps": f"{_WD}prop/statement/",
            "psv": f"{_WD}prop/statement/value/",
            "psn": f"{_WD}prop/statement/value-normalized/",
            "pq": f"{_WD}prop/qualifier/",
            "pqv": f"{_WD}prop/qualifier/value/",
            "pqn": f"{_WD}prop/qualifier/value-normalized/",
            "pr": f"{_WD}prop/reference/",
            "prv": f"{_WD}prop/reference/value/",
            "prn": f"{_WD}prop/reference/value-normalized/",
            "wikibase": "http://wikiba.se/ontology#",
            "bd": "http://www.bigdata.com/rdf#",
            "hint": "http://www.bigdata.com/queryHints#",
            "gas": "http://www.bigdata.com/rdf/gas#",
            "mwapi": "https://www.mediawiki.org/ontology#API/",
            "schema": "http://schema.org/",
        },
        type_predicate=f"<{_WD}prop/direct/P31>",
        subclass_predicate=f"<{_WD}prop/direct/P279>",
        fallback_languages=("mul",),
        labelled_as=(f"{_WD}prop/direct/", f"{_WD}entity/"),
        services=tuple(
            f"http://wikiba.se/ontology#{name}" for name in ("label", "mwapi", "around", "box")
        ),
        text_search="mediawiki",
        counts_predicates=False,
        # The service allows five queries at once, and its staff advise one.
        max_concurrent=1,
        query_seconds_per_minute=60,
        errors_per_minute=30,
    ),
    "dbpedia": Preset(
        endpoint="https://dbpedia.org/sparql",
        prefixes={
            "dbo": "http://dbpedia.org/ontology/",
            "dbr": "http://dbpedia.org/resource/",
            "dbp": "http://dbpedia.org/property/",
            "dbc": "http://dbpedia.org/resource/Category:",
            "yago": "http://dbpedia.org/class/yago/",
        },
        type_predicate=RDF_TYPE,
        default_graphs=("http://dbpedia.org",),
        text_search="virtuoso",
        requests_per_second=20,
    ),
}
