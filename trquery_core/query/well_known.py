"""The prefixes that a query may use on any graph without declaring them."""

from collections.abc import Mapping
from types import MappingProxyType

from trquery_core.query.terms import RDF, RDFS, XSD

_WD = "http://www.wikidata.org/"
LABEL_SERVICE = "<http://wikiba.se/ontology#label>"

WGS84 = "http://www.w3.org/2003/01/geo/wgs84_pos#"
WGS84_NAMES = frozenset(
    f"geo:{name}"
    for name in ("lat", "long", "alt", "lat_long", "location", "geometry", "Point", "SpatialThing")
)
"""Virtuoso predefines `geo:` as WGS84. GeoSPARQL, which others mean by it, has none of these."""

WIKIDATA_PREFIXES = {
    "wd": f"{_WD}entity/",
    "wds": f"{_WD}entity/statement/",
    "wdv": f"{_WD}value/",
    "wdref": f"{_WD}reference/",
    "wdata": f"{_WD}wiki/Special:EntityData/",
    "wdsubgraph": "https://query.wikidata.org/subgraph/",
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
}
DBPEDIA_PREFIXES = {
    "dbo": "http://dbpedia.org/ontology/",
    "dbr": "http://dbpedia.org/resource/",
    "dbp": "http://dbpedia.org/property/",
    "dbc": "http://dbpedia.org/resource/Category:",
    "yago": "http://dbpedia.org/class/yago/",
}
WELL_KNOWN: Mapping[str, str] = MappingProxyType(
    {
        "rdf": RDF,
        "rdfs": RDFS,
        "xsd": XSD,
        "owl": "http://www.w3.org/2002/07/owl#",
        "foaf": "http://xmlns.com/foaf/0.1/",
        "skos": "http://www.w3.org/2004/02/skos/core#",
        "dct": "http://purl.org/dc/terms/",
        "dcterms": "http://purl.org/dc/terms/",
        "dc": "http://purl.org/dc/elements/1.1/",
        "dcat": "http://www.w3.org/ns/dcat#",
        "prov": "http://www.w3.org/ns/prov#",
        "sh": "http://www.w3.org/ns/shacl#",
        "void": "http://rdfs.org/ns/void#",
        "vcard": "http://www.w3.org/2006/vcard/ns#",
        "org": "http://www.w3.org/ns/org#",
        "ontolex": "http://www.w3.org/ns/lemon/ontolex#",
        "geo": "http://www.opengis.net/ont/geosparql#",
        "geof": "http://www.opengis.net/def/function/geosparql/",
        "georss": "http://www.georss.org/georss/",
        "fn": "http://www.w3.org/2005/xpath-functions#",
        "bif": "bif:",
        **WIKIDATA_PREFIXES,
        **DBPEDIA_PREFIXES,
    }
)
