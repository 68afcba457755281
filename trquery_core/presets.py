"""What TrQuery knows about two public endpoints: vocabulary, services and published limits."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from trquery_core.dialects import blazegraph, virtuoso, wikibase
from trquery_core.dialects.dialect import GENERIC, Dialect
from trquery_core.query.model import Service, Var
from trquery_core.query.terms import RDF_TYPE, RDFS_SUBCLASS
from trquery_core.query.well_known import DBPEDIA_PREFIXES, WGS84, WIKIDATA_PREFIXES
from trquery_core.wikibase import WIKIDATA, Wikibase

_WD = "http://www.wikidata.org/"

NameSearch = Callable[[Var, Var, str, str, bool, int], Service]
"""A service's own search for terms by name. `wikibase.name_search` shows the arguments."""


@dataclass(frozen=True)
class Split:
    """A part of a service's data that is on another endpoint."""

    terms: frozenset[str]
    """Classes and predicates whose facts are mostly there."""
    services: tuple[str, ...]
    advice: str


_SUBGRAPH = "https://query.wikidata.org/subgraph/"
_SCHOLARLY = Split(
    # Scholarly article; PubMed, PMC and arXiv id, DOI, and cites work.
    frozenset(
        [f"<{_WD}entity/Q13442814>"]
        + [f"<{_WD}prop/direct/P{number}>" for number in (698, 932, 818, 356, 2860)]
    ),
    (f"{_SUBGRAPH}scholarly_articles", "https://query-scholarly.wikidata.org/sparql"),
    "Wikidata keeps scholarly articles on a second endpoint, so this result lacks them. Put the "
    "patterns about them in SERVICE wdsubgraph:scholarly_articles { ... }.",
)


@dataclass(frozen=True)
class Preset:
    """Defaults for one service. The blank preset suits any other graph."""

    endpoint: str | None = None
    dialect: Dialect = GENERIC
    prefixes: Mapping[str, str] = field(default_factory=dict)
    type_predicate: str | None = None
    subclass_predicate: str = RDFS_SUBCLASS
    fallback_languages: tuple[str, ...] = ()
    wikibase: Wikibase | None = None
    hosts: tuple[str, ...] = ()
    """A graph that is given by a URL on one of these gets the preset too."""
    services: tuple[str, ...] = ()
    default_graphs: tuple[str, ...] = ()
    name_search: NameSearch | None = None
    split: Split | None = None
    wants_contact: str | None = None
    """The domain whose operator asks each client for a contact."""
    may_scan: bool = True
    """Whether a query may read all the facts of a predicate."""
    max_concurrent: int = 8
    requests_per_second: float | None = None
    query_seconds_per_minute: float | None = None
    errors_per_minute: int | None = None


_BLANK = Preset()
PRESETS: Mapping[str, Preset] = {
    "wikidata": Preset(
        endpoint="https://query.wikidata.org/sparql",
        dialect=blazegraph.DIALECT,
        prefixes=WIKIDATA_PREFIXES,
        type_predicate=f"<{_WD}prop/direct/P31>",
        subclass_predicate=f"<{_WD}prop/direct/P279>",
        fallback_languages=("mul",),
        wikibase=WIKIDATA,
        hosts=tuple(f"query{part}.wikidata.org" for part in ("", "-main", "-scholarly")),
        services=(
            *(f"http://wikiba.se/ontology#{name}" for name in ("label", "mwapi", "around", "box")),
            *_SCHOLARLY.services,
            f"{_SUBGRAPH}wikidata_main",
        ),
        split=_SCHOLARLY,
        wants_contact=".wikidata.org",
        name_search=wikibase.name_search,
        may_scan=False,
        # The service allows five queries at once, and its staff advise one.
        max_concurrent=1,
        query_seconds_per_minute=60,
        errors_per_minute=30,
    ),
    "dbpedia": Preset(
        endpoint="https://dbpedia.org/sparql",
        dialect=virtuoso.DIALECT,
        prefixes={**DBPEDIA_PREFIXES, "geo": WGS84},
        type_predicate=RDF_TYPE,
        hosts=("dbpedia.org", "www.dbpedia.org"),
        default_graphs=("http://dbpedia.org",),
        requests_per_second=20,
    ),
}


def preset_for(source: str) -> Preset:
    """The preset that has this name, or whose service has this URL; else the blank one."""
    host = re.match(r"\s*https?://(?:[^/@]*@)?([^/:?#]+)", source.lower())
    at_host = (preset for preset in PRESETS.values() if host and host[1] in preset.hosts)
    return PRESETS.get(source) or next(at_host, _BLANK)
