"""The one interface behind which all graph I/O sits."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from trquery_core.dialects.dialect import Dialect
from trquery_core.query.model import Query, Row, Triple

DECODED_ON_THE_LOOP = 200_000
"""In characters. A longer reply is decoded in a thread."""

OnSend = Callable[[], None]


@dataclass(frozen=True)
class Reply:
    """An engine's result. It may be shared between calls: never change its rows."""

    rows: list[Row] = field(default_factory=list)
    boolean: bool | None = None
    triples: list[Triple] = field(default_factory=list)
    cut: str | None = None
    """Why the result may be short, or None if it is whole. The rows that it has are true rows."""


class GraphSource(Protocol):
    """A SPARQL engine."""

    @property
    def dialect(self) -> Dialect:
        """The engine, as far as it is known. An endpoint's replies may tell more later."""
        ...

    async def execute(self, query: Query, deadline: float, on_send: OnSend | None = None) -> Reply:
        """Run a query, which its own LIMIT keeps small, until `deadline` on anyio's clock.

        Raises `InputError` for a SERVICE that is not allowed, before anything is sent, and
        `GraphError` or one of its kinds when there is no usable reply. Cancelling stops the query.
        `on_send` is called for each request that this takes, retries and checks included.
        """
        ...
