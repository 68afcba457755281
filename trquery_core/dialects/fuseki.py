"""Apache Jena's Fuseki."""

from trquery_core.dialects.dialect import Dialect

DIALECT = Dialect("fuseki", timeout_sign="cancelled due to timeout")
