"""What is particular to each SPARQL engine. To add one, write its file and list it here."""

import re
from collections.abc import Callable, Mapping

from trquery_core.dialects import blazegraph, fuseki, neptune, oxigraph, qlever, stardog, virtuoso
from trquery_core.dialects.dialect import GENERIC, Dialect
from trquery_core.query.model import Query

DIALECTS = [
    virtuoso.DIALECT,
    blazegraph.DIALECT,
    fuseki.DIALECT,
    neptune.DIALECT,
    qlever.DIALECT,
    oxigraph.DIALECT,
    stardog.DIALECT,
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


def of_headers(headers: Mapping[str, str]) -> Dialect:
    """The engine that a reply's headers show."""
    for dialect in DIALECTS:
        name, start = dialect.header_sign or ("", "")
        if name in headers and headers[name].startswith(start):
            return dialect
    return GENERIC


def by_name() -> dict[str, Dialect]:
    """The values of the `engine` setting. Some engines differ in nothing that needs their name."""
    plain = dict.fromkeys(("generic", "graphdb", "rdf4j", "ontop"), GENERIC)
    return {dialect.name: dialect for dialect in DIALECTS} | {"jena": fuseki.DIALECT} | plain
