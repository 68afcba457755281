"""Blazegraph, which serves Wikidata. Its failures all show in the reply's body."""

from trquery_core.dialects.dialect import Dialect

DIALECT = Dialect(
    "blazegraph",
    timeout_sign="TimeoutException|QueryInterruptedException",
    query_echo=r"SPARQL-QUERY: queryStr=.*?(?=\njava\.|\Z)",
    cuts_silently=False,
)
