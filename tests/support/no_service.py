"""The guard before each bare store that tests and benchmarks hand a query from elsewhere."""

import re

_GAP = r"(?:\s|#[^\n\r]*)*"
_SERVICE = re.compile(
    rf"(?<![A-Z_?$:])SERVICE{_GAP}(?:SILENT{_GAP})?(?:<[^>]*>|[?$]\w+|[\w.-]*:[^\s{{]*){_GAP}\{{",
    re.IGNORECASE,
)


def has_service(query: str) -> bool:
    """Whether pyoxigraph might call another address for this query."""
    return _SERVICE.search(query) is not None


def harmless(query: str) -> str:
    """The query, unless it has a SERVICE: then the error that a store gives for a bad query."""
    if has_service(query):
        raise SyntaxError("A bare store is given no SERVICE clause, since it would call its host.")
    return query
