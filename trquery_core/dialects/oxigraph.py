"""Oxigraph, as a server and as the embedded store."""

from dataclasses import replace

from trquery_core.dialects.dialect import Dialect

DIALECT = Dialect("oxigraph", timeout_sign="operation has been cancelled")
EMBEDDED = replace(DIALECT, is_local=True, cuts_silently=False)
