"""Blazegraph, which serves Wikidata. Its failures all show in the reply's body."""

from trquery_core.dialects.dialect import Dialect

DIALECT = Dialect(
    "blazegraph",
    timeout_sign="TimeoutException|QueryInterruptedException",
    query_echo=r"SPARQL-QUERY: queryStr=.*?(?=\njava\.|\Z)",
    instruction_namespaces=(
        "http://www.bigdata.com/queryHints#",
        "http://www.bigdata.com/rdf/search#",
        "http://www.bigdata.com/rdf/fts#",
        "http://www.bigdata.com/rdf/geospatial#",
    ),
    deadline_header="X-BIGDATA-MAX-QUERY-MILLIS",
    cuts_silently=False,
    own_services=(
        "http://www.bigdata.com/rdf/gas#service",
        "http://www.bigdata.com/rdf#sample",
        "http://www.bigdata.com/rdf#slice",
        "http://www.bigdata.com/rdf/search#search",
        "http://www.bigdata.com/rdf/geospatial#search",
    ),
)
