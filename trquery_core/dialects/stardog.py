"""Stardog."""

from trquery_core.dialects.dialect import Dialect

DIALECT = Dialect(
    "stardog",
    timeout_sign="execution time exceeded query timeout",
    instruction_namespaces=("tag:stardog:api:property:", "tag:stardog:api:search:"),
)
