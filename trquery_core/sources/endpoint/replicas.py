"""Sending a query to one of an endpoint's copies: spreading, retrying and failing over."""

import math
import random
from collections.abc import MutableMapping
from dataclasses import dataclass, replace
from functools import cached_property
from urllib.parse import urlencode

import anyio
import httpx

from trquery_core.config import GraphConfig
from trquery_core.errors import GarbledReply, GraphError, GraphRefusal, GraphTimeout
from trquery_core.sources.base import OnSend
from trquery_core.sources.endpoint.credentials import Credentials, parse_url, shown
from trquery_core.sources.endpoint.failures import Unavailable, failure, retry_after, says_timeout
from trquery_core.sources.endpoint.http import HttpClient, Received
from trquery_core.sources.endpoint.limiter import Limiter
from trquery_core.sources.endpoint.single_flight import Deadline

_FIRST_BACKOFF_S = 0.05
_AVOIDED_S = 5.0
_LATE_S = 5.0
"""A connection that is lost later than this is taken for a time-out, and so is not retried."""


@dataclass(frozen=True)
class QueryRequest:
    """A query as it is sent."""

    text: str
    accept: str
    default_graphs: tuple[str, ...]
    on_send: OnSend | None

    @cached_property
    def form(self) -> bytes:
        """The request's body."""
        fields = [("query", self.text), *(("default-graph-uri", g) for g in self.default_graphs)]
        return urlencode(fields).encode()


@dataclass(eq=False)
class _Replica:
    url: httpx.URL
    credentials: Credentials
    limiter: Limiter
    load: int = 0
    last_chosen: float = -math.inf
    avoided_until: float = -math.inf


class _Interrupted(Unavailable):
    """A connection was lost, perhaps after a part of the reply."""

    def __init__(self, message: str, partial: Received | None) -> None:
        super().__init__(message)
        self.partial = partial


class Replicas:
    """An endpoint and its copies. Each has its own limiter, kept in `limiters` by address."""

    def __init__(
        self, config: GraphConfig, http: HttpClient, limiters: MutableMapping[str, Limiter]
    ) -> None:
        self._retries = config.retries
        self._http = http
        self._replicas = [
            _Replica(
                url.copy_with(userinfo=b""),
                Credentials(config, url),
                limiters.setdefault(shown(url), Limiter(config)),
            )
            for url in map(parse_url, config.endpoints)
        ]

    async def ask(self, request: QueryRequest, deadline: Deadline) -> Received:
        """A successful reply or, when the retries are used up, the part of one that arrived."""
        usable, tried, retries = list(self._replicas), set[_Replica](), 0
        while True:
            replica = _choose([r for r in usable if r not in tried] or usable)
            tried.add(replica)
            try:
                return await self._attempt(replica, request, deadline)
            except (GraphTimeout, GraphRefusal):
                raise
            except GraphError as error:
                replica.avoided_until = anyio.current_time() + _AVOIDED_S
                if not isinstance(error, Unavailable):
                    usable.remove(replica)
                if not tried.issuperset(usable):
                    continue
                backoff = _FIRST_BACKOFF_S * 2**retries * random.uniform(1, 1.5)
                late = anyio.current_time() + backoff >= deadline()
                if not usable or retries == self._retries or late:
                    if isinstance(error, _Interrupted) and error.partial:
                        return error.partial
                    kind = GarbledReply if isinstance(error, GarbledReply) else GraphError
                    raise kind(str(error)) from None
            retries += 1
            await anyio.sleep(backoff)

    async def _attempt(
        self, replica: _Replica, request: QueryRequest, deadline: Deadline
    ) -> Received:
        replica.load += 1
        try:
            async with replica.limiter.turn(deadline):
                if request.on_send:
                    request.on_send()
                received = await self._post(replica, request.form, request.accept)
                _check(replica, received)
        finally:
            replica.load -= 1
        return received

    async def _post(self, replica: _Replica, form: bytes, accept: str) -> Received:
        started, credentials = anyio.current_time(), replica.credentials
        received: Received | None = None
        try:
            headers = {"Accept": accept, **credentials.headers}
            received = await self._http.post(replica.url, form, headers)
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError) as error:
            raise GraphError(
                f"{shown(replica.url)} cannot be reached ({credentials.hide(_cause(error))}). "
                "Check the URL, and that the endpoint is running."
            ) from None
        except (httpx.TransportError, OSError):
            pass
        except anyio.get_cancelled_exc_class():
            # It may hang, so give the other copies the next queries.
            replica.avoided_until = anyio.current_time() + _AVOIDED_S
            raise
        quick = anyio.current_time() - started < _LATE_S
        lost = f"{shown(replica.url)} dropped the connection. Try again, or narrow the query."
        if received is None:
            raise _Interrupted(lost, None) if quick else GraphError(lost)
        received = replace(received, text=credentials.hide_in_data(received.text))
        if received.flaw == "broken" and received.status == 200:
            replica.limiter.count_error()
            if quick and not says_timeout(received.text[-20_000:]):
                raise _Interrupted(lost, received)
        return received


def _check(replica: _Replica, received: Received) -> None:
    """Raise the error that a reply stands for, once the limiter knows of it."""
    error = failure(received, shown(replica.url), replica.credentials.hide)
    if error is not None:
        replica.limiter.count_error()
        wait = retry_after(received.headers)
        if wait is not None or isinstance(error, Unavailable):
            replica.limiter.pause(_FIRST_BACKOFF_S if wait is None else wait)
        raise error


def _choose(replicas: list[_Replica]) -> _Replica:
    """The least busy of those that are well, taking turns among equals."""
    now = anyio.current_time()
    chosen = min(
        replicas, key=lambda r: (r.limiter.paused, r.avoided_until > now, r.load, r.last_chosen)
    )
    chosen.last_chosen = now
    return chosen


def _cause(error: BaseException) -> str:
    if isinstance(error, httpx.ConnectTimeout):
        return "the connection timed out"
    while inner := error.__cause__ or error.__context__:
        error = inner
    if isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    if isinstance(error, ConnectionRefusedError):
        return "connection refused"
    return " ".join(str(error).split())[:200] or type(error).__name__
