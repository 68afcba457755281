"""Sending a query to one of an endpoint's copies: spreading, retrying and failing over."""

import math
import random
import ssl
from collections.abc import Callable, MutableMapping
from dataclasses import dataclass, replace
from functools import partial

import anyio
import httpx

from trquery_core.config import GraphConfig
from trquery_core.dialects import of_headers
from trquery_core.dialects.dialect import GENERIC, Dialect
from trquery_core.errors import GarbledReply, GraphError, GraphRefusal, GraphTimeout
from trquery_core.sources.endpoint.crashes import CrashRecord
from trquery_core.sources.endpoint.credentials import Credentials, parse_url, shown
from trquery_core.sources.endpoint.failures import Unavailable, failure, retry_after, says_timeout
from trquery_core.sources.endpoint.http import HttpClient, Received
from trquery_core.sources.endpoint.limiter import Limiter
from trquery_core.sources.endpoint.request import LIVENESS_CHECK, QueryRequest
from trquery_core.sources.endpoint.single_flight import SharedRequest

_FIRST_BACKOFF_S = 0.05
_AVOIDED_S = 5.0
_LATE_S = 5.0
"""A connection that is lost later than this is taken for a time-out, and so is not retried."""
_LIVENESS_CHECKS = 3
_RECENT_S = 5.0


@dataclass(eq=False)
class _Replica:
    url: httpx.URL
    credentials: Credentials
    limiter: Limiter
    dialect: Dialect = GENERIC
    """The engine that its headers show."""
    load: int = 0
    last_chosen: float = -math.inf
    last_answered: float = -math.inf
    avoided_until: float = -math.inf

    def avoid(self) -> None:
        self.avoided_until = anyio.current_time() + _AVOIDED_S

    def on_abandon(self, timed_out: bool) -> float:
        self.avoid()  # It may hang, so give the other copies the next queries.
        return self.limiter.patience(timed_out)


class _Interrupted(Unavailable):
    """A connection was lost, perhaps after a part of the reply."""

    def __init__(self, message: str, partial: Received | None) -> None:
        super().__init__(message)
        self.partial = partial


class Replicas:
    """An endpoint and its copies. Each has its own limiter, kept in `limiters` by address."""

    def __init__(
        self,
        config: GraphConfig,
        http: HttpClient,
        limiters: MutableMapping[str, Limiter],
        auth: httpx.Auth | None,
    ) -> None:
        self._retries = config.retries
        self._http = http
        self._crashes = CrashRecord()
        self._replicas = [
            _Replica(
                url.copy_with(userinfo=b""),
                Credentials(config, url, auth),
                limiters.setdefault(shown(url), Limiter(config)),
            )
            for url in map(parse_url, config.endpoints)
        ]

    async def ask(self, request: QueryRequest, shared: SharedRequest) -> Received:
        """A successful reply or, when the retries are used up, the part of one that arrived."""
        usable, tried, retries = list(self._replicas), set[_Replica](), 0
        while True:
            replica = _choose([r for r in usable if r not in tried] or usable)
            tried.add(replica)
            try:
                if received := await self._attempt(replica, request, shared):
                    return received
                continue
            except (GraphTimeout, GraphRefusal):
                raise
            except GraphError as error:
                self._crashes.check(request.shape)
                replica.avoid()
                if not isinstance(error, Unavailable):
                    usable.remove(replica)
                if not tried.issuperset(usable):
                    continue
                backoff = _FIRST_BACKOFF_S * 2**retries * random.uniform(1, 1.5)
                late = anyio.current_time() + backoff >= shared.deadline()
                if not usable or retries == self._retries or late:
                    if isinstance(error, _Interrupted) and error.partial:
                        return error.partial
                    kind = GarbledReply if isinstance(error, GarbledReply) else GraphError
                    raise kind(str(error)) from None
            retries += 1
            await anyio.sleep(backoff)

    async def _attempt(
        self, replica: _Replica, request: QueryRequest, shared: SharedRequest
    ) -> Received | None:
        """None if the engine may have stopped at a deadline that a later caller has moved."""
        self._crashes.check(request.shape)
        replica.load += 1
        try:
            async with replica.limiter.turn(shared.deadline):
                self._crashes.check(request.shape)
                if request.on_send:
                    request.on_send()
                until, server = shared.deadline(), replica.dialect
                with shared.winding_down(replica.on_abandon):
                    received = await self._send(replica, request, until)
                is_late = until < anyio.current_time() < shared.deadline()
                if is_late and request.may_be_stopped(received, server):
                    return None
                _check(replica, received)
        finally:
            replica.load -= 1
        await anyio.lowlevel.checkpoint_if_cancelled()
        return received

    async def _send(self, replica: _Replica, request: QueryRequest, until: float) -> Received:
        started = anyio.current_time()
        received = await self._post(replica, request, until)
        quick = anyio.current_time() - started < _LATE_S
        is_broken = received is not None and received.flaw == "broken" and received.status == 200
        if received and is_broken:
            replica.limiter.count_error()
            if says_timeout(received.text[-20_000:]):
                return received
        if received is None or is_broken or received.status == 502:
            if await self._has_died(replica, started):
                self._crashes.died_on(request.shape, shown(replica.url), started)
        elif received.status == 200:
            replica.last_answered = anyio.current_time()
            replica.dialect = of_headers(received.headers)
            self._crashes.answered(request.shape)
        lost = f"{shown(replica.url)} dropped the connection. Try again, or narrow the query."
        if received is None:
            raise _Interrupted(lost, None) if quick else GraphError(lost)
        if is_broken and quick:
            raise _Interrupted(lost, received)
        return received

    async def _has_died(self, replica: _Replica, started: float) -> bool:
        """Whether an engine that took a request at `started` now answers none."""
        # A gateway takes requests for a dead engine too, so there it must just have been alive.
        was_alive = started - replica.last_answered < _RECENT_S
        for number in range(_LIVENESS_CHECKS if was_alive else 1):
            await anyio.sleep(_FIRST_BACKOFF_S * 2**number)
            try:
                received = await self._post(replica, LIVENESS_CHECK, anyio.current_time() + _LATE_S)
            except GraphError:
                return True
            if received and received.status != 502:
                return False
        return was_alive

    async def _post(
        self, replica: _Replica, request: QueryRequest, until: float
    ) -> Received | None:
        """The reply, or None if the connection was lost before any."""
        seconds, secrets = until - anyio.current_time(), replica.credentials.secrets
        form = request.form(seconds, replica.url, replica.dialect)
        try:
            received = await self._http.send(
                replica.url, form, request.headers(seconds), replica.credentials
            )
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError) as error:
            raise GraphError(
                f"{shown(replica.url)} cannot be reached {_why(error, secrets.hide)}"
            ) from None
        except (httpx.TransportError, OSError):
            return None
        return replace(received, text=secrets.hide_in_data(received.text))


def _check(replica: _Replica, received: Received) -> None:
    """Raise the error that a reply stands for, once the limiter knows of it."""
    hide = partial(replica.credentials.secrets.hide, more=received.signed_with)
    error = failure(received, shown(replica.url), hide)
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


def _why(error: BaseException, hide: Callable[[str], str]) -> str:
    """The cause in brackets, and the next step."""
    step = "Check the URL, and that the endpoint is running."
    if isinstance(error, httpx.ConnectTimeout):
        return f"(the connection timed out). {step}"
    if isinstance(error, httpx.ProxyError):
        return f"({hide(str(error))[:200]}). Check HTTP_PROXY, HTTPS_PROXY, ALL_PROXY and NO_PROXY."
    while inner := error.__cause__ or error.__context__:
        error = inner
    if isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    cause = " ".join(hide(str(error)).split())[:200] or type(error).__name__
    if isinstance(error, ConnectionRefusedError):
        cause = "connection refused"
    if isinstance(error, ssl.SSLCertVerificationError):
        cause = f"its certificate is not trusted: {getattr(error, 'verify_message', cause)}"
        step = "Add its issuer to the system's certificates, or name its file in SSL_CERT_FILE."
    return f"({cause}). {step}"
