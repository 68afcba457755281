"""What is particular to each SPARQL engine. To add one, write its file and list it here."""

import re
from collections.abc import Callable

from trquery_core.dialects import blazegraph, fuseki, neptune, oxigraph, qlever, virtuoso
from trquery_core.dialects.dialect import GENERIC, Dialect
from trquery_core.query.model import Query

DIALECTS = [
    virtuoso.DIALECT,
    blazegraph.DIALECT,
    fuseki.DIALECT,
    neptune.DIALECT,
    qlever.DIALECT,
    oxigraph.DIALECT,
]


def signs(field: Callable[[Dialect], str | None]) -> list[str]:
    """One field of each dialect that sets it."""
    return [value for dialect in DIALECTS if (value := field(dialect))]


def may_crash(query: Query) -> bool:
    """Whether some engine is known to crash on such a query."""
    return any(dialect.crash_cause(query) for dialect in DIALECTS)


def of_table(text: str) -> Dialect:
    """The engine that seems to have written a JSON result."""
    found = (d for d in DIALECTS if d.table_sign and re.search(d.table_sign, text[:20_000]))
    return next(found, GENERIC)


def of_server(header: str) -> Dialect:
    """The engine that a Server header names."""
    found = (d for d in DIALECTS if d.server_header and header.startswith(d.server_header))
    return next(found, GENERIC)
