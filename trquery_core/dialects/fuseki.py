"""Apache Jena's Fuseki."""

import math

from trquery_core.dialects.dialect import Dialect

DIALECT = Dialect(
    "fuseki",
    timeout_sign="cancelled due to timeout",
    instruction_namespaces=(
        "http://jena.apache.org/text#",
        "http://jena.apache.org/spatial#",
        "http://jena.apache.org/ARQ/property#",
        "http://jena.apache.org/ARQ/list#",
        "http://jena.hpl.hp.com/ARQ/property#",
        "http://jena.hpl.hp.com/ARQ/list#",
    ),
    header_sign=("fuseki-request-id", ""),
    timeout_field=lambda seconds: str(math.ceil(seconds)),
)
