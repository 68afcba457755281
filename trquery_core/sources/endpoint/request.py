"""A query as it is sent, with the time that the engine may spend on it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import urlencode

import httpx

from trquery_core.dialects import signs
from trquery_core.dialects.dialect import GENERIC, Dialect
from trquery_core.sources.base import OnSend
from trquery_core.sources.endpoint.failures import says_timeout
from trquery_core.sources.endpoint.http import Received
from trquery_core.sources.endpoint.results import TABLE_TYPES

_MARGIN_S = 1.0
"""An engine's limit comes this long after ours, so that what it cuts short is never read."""
_LONGEST_S = 86_400.0


@dataclass(frozen=True)
class QueryRequest:
    """A query's text, and what goes with it."""

    text: str
    accept: str
    dataset: tuple[tuple[str, ...], tuple[str, ...]] = ((), ())
    """The default graphs, and the named ones."""
    on_send: OnSend | None = None
    shape: int = 0
    """See `crashes.shape_of`."""
    dialect: Dialect = GENERIC
    """The engine that the results so far have shown."""

    def headers(self, seconds: float) -> dict[str, str]:
        """The headers of a request whose caller waits so many seconds."""
        limit = str(math.ceil(_limit(seconds) * 1000))
        return {"Accept": self.accept, **dict.fromkeys(signs(lambda d: d.deadline_header), limit)}

    def form(self, seconds: float, url: httpx.URL, server: Dialect) -> bytes:
        """Its body. Engines read `timeout=` in different units, so only a known one gets it."""
        fields = [("query", self.text)]
        for name, graphs in zip(
            ("default-graph-uri", "named-graph-uri"), self.dataset, strict=True
        ):
            fields += ((name, graph) for graph in graphs)
        if (write := self._timeout_field(server)) and "timeout" not in url.params:
            fields.append(("timeout", write(_limit(seconds))))
        return urlencode(fields).encode()

    def may_be_stopped(self, received: Received, server: Dialect) -> bool:
        """Whether a reply that came after the caller's deadline may have been cut by our limit."""
        return self._timeout_field(server) is not None or says_timeout(received.text[-20_000:])

    def _timeout_field(self, server: Dialect) -> Callable[[float], str] | None:
        dialect = server if self.dialect is GENERIC else self.dialect
        # The field turns Virtuoso's own time-out into a silent one, which only a table exposes.
        is_unchecked = dialect.times_out_as_if_data_ended and self.accept != TABLE_TYPES
        return None if is_unchecked else dialect.timeout_field


LIVENESS_CHECK = QueryRequest("ASK {}", TABLE_TYPES)


def _limit(seconds: float) -> float:
    return min(max(seconds, 0), _LONGEST_S) + _MARGIN_S
