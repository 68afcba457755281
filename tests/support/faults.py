"""Stand between a client and a real engine, and spoil a seeded share of the replies.

faults = Faults(kinds=["throttle"], share=1 / 3, latency_s=0.05)
source = EndpointSource(config, transport=FaultyTransport(faults))  # in one process
with faulty_proxy(server.url, faults) as url: ...                   # for any client

The caps and the silent time-out follow Virtuoso 7.2.5, on which test_truncation.py also runs. The
error text follows Wikidata's, as osm-search/wikipedia-wikidata#4 reports it.
"""

import http.client
import json
import math
import random
import select
import socket
import struct
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import anyio
import httpx

KINDS = (
    "row_cap",
    "silent_cap",
    "silent_timeout",
    "error_text",
    "cut_body",
    "html",
    "throttle",
    "unavailable",
    "hang",
    "reset",
)
_KEPT_HEADERS = ("content-type", "x-sparql-maxrows", "x-sql-state", "x-sql-message")


@dataclass(frozen=True)
class Seen:
    """One request as it arrived, and the fault that its reply was given."""

    query: str
    headers: dict[str, str]
    at: float
    fault: str | None


@dataclass(frozen=True)
class Message:
    """An HTTP reply."""

    status: int
    headers: dict[str, str]
    body: bytes


@dataclass
class Faults:
    """What to inject, and the record of what passed. The settings may be changed in mid-run."""

    kinds: Sequence[str] = ()
    share: float = 1.0
    seed: int = 0
    longest_run: float = math.inf
    """The most times in a row that one query's reply is spoiled."""
    only: str = ""
    """Text that a query must hold to be spoiled."""
    latency_s: float = 0.0
    retry_after: str | None = "0"
    requests: list[Seen] = field(default_factory=list)
    active: int = 0
    peak: int = 0

    def __post_init__(self) -> None:
        self._times, self._run = Counter[str](), Counter[str]()
        self._lock = threading.Lock()

    def arrive(self, form: str, headers: dict[str, str]) -> str | None:
        """Record a request, and draw its fault, which does not depend on the order of arrival."""
        with self._lock:
            query = parse_qs(form).get("query", [form])[0]
            self._times[query] += 1
            dice = random.Random(f"{self.seed} {self._times[query]} {query}")
            spoiled = dice.random() < self.share and self._run[query] < self.longest_run
            spoiled = spoiled and self.only in query
            fault = dice.choice(self.kinds) if spoiled and self.kinds else None
            self._run[query] = self._run[query] + 1 if fault else 0
            self.requests.append(Seen(query, headers, time.monotonic(), fault))
            self.active += 1
            self.peak = max(self.peak, self.active)
        return fault

    def leave(self) -> None:
        with self._lock:
            self.active -= 1

    def spoil(self, fault: str | None, reply: Message) -> Message:
        """The reply as the fault leaves it."""
        wait = {"retry-after": self.retry_after} if self.retry_after else {}
        half = reply.body[: len(reply.body) // 2]
        match fault:
            case "row_cap" | "silent_cap" | "silent_timeout":
                return _without_last_rows(reply, fault)
            case "error_text":
                return replace(reply, body=half + b"\njava.util.concurrent.TimeoutException\n")
            case "cut_body":
                return replace(reply, body=half)
            case "html":
                return Message(200, {"content-type": "text/html"}, b"<html>Back soon</html>")
            case "throttle":
                return Message(429, wait, b"Too Many Requests")
            case "unavailable":
                return Message(503, wait, b"Service Unavailable")
        return reply


def _without_last_rows(reply: Message, fault: str) -> Message:
    if reply.status != 200 or b'"bindings"' not in reply.body:
        return reply
    document = json.loads(reply.body)
    results, headers = document["results"], dict(reply.headers)
    results["bindings"] = results["bindings"][: len(results["bindings"]) // 2]
    if fault == "row_cap":
        headers["x-sparql-maxrows"] = str(len(results["bindings"]))
    if fault == "silent_timeout":
        document["results"] = {"distinct": False, "ordered": True, **results}  # as Virtuoso writes
    return Message(200, headers, json.dumps(document).encode())


def _kept(headers: Sequence[tuple[str, str]]) -> dict[str, str]:
    return {name.lower(): value for name, value in headers if name.lower() in _KEPT_HEADERS}


class FaultyTransport(httpx.AsyncBaseTransport):
    """Passes each request on to the address that it names, or to `inner`."""

    def __init__(self, faults: Faults, inner: httpx.AsyncBaseTransport | None = None) -> None:
        self._faults = faults
        self._inner = inner or httpx.AsyncHTTPTransport()

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        fault = self._faults.arrive((await request.aread()).decode(), dict(request.headers))
        try:
            await anyio.sleep(self._faults.latency_s)
            if fault == "hang":
                await anyio.sleep_forever()
            if fault == "reset":
                raise httpx.ReadError("Connection reset by peer")
            response = await self._inner.handle_async_request(request)
            try:
                body = await response.aread()
            finally:
                await response.aclose()
        finally:
            self._faults.leave()
        whole = Message(response.status_code, _kept(response.headers.multi_items()), body)
        reply = self._faults.spoil(fault, whole)
        return httpx.Response(reply.status, headers=reply.headers, content=reply.body)

    async def aclose(self) -> None:
        await self._inner.aclose()


@contextmanager
def faulty_proxy(upstream: str, faults: Faults) -> Iterator[str]:
    """A loopback proxy for the engine at `upstream`. Yields the URL to use in its place."""
    with _Proxy(upstream, faults) as proxy:
        thread = threading.Thread(target=proxy.serve_forever, args=(0.02,), daemon=True)
        thread.start()
        try:
            yield f"http://127.0.0.1:{proxy.server_port}{urlsplit(upstream).path}"
        finally:
            proxy.closing.set()
            proxy.shutdown()


class _Proxy(ThreadingHTTPServer):
    request_queue_size = 256

    def __init__(self, upstream: str, faults: Faults) -> None:
        super().__init__(("127.0.0.1", 0), _Relay)
        self.upstream = urlsplit(upstream).netloc
        self.faults = faults
        self.closing = threading.Event()


class _Relay(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: _Proxy

    def handle(self) -> None:
        self._engine = http.client.HTTPConnection(self.server.upstream)
        with suppress(OSError, http.client.HTTPException):
            super().handle()
        self._engine.close()

    def do_POST(self) -> None:
        faults = self.server.faults
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        headers = {name.lower(): value for name, value in self.headers.items()}
        fault = faults.arrive(body.decode() or urlsplit(self.path).query, headers)
        try:
            time.sleep(faults.latency_s)
            if fault in ("hang", "reset"):
                return self._drop_connection(at_once=fault == "reset")
            whole = self._forward(body, headers)
        finally:
            faults.leave()
        reply = faults.spoil(fault, whole)
        self.send_response_only(reply.status)
        length = len(whole.body if fault == "cut_body" else reply.body)
        for name, value in {**reply.headers, "content-length": str(length)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(reply.body)
        self.close_connection |= fault == "cut_body"
        return None

    do_GET = do_POST

    def _forward(self, body: bytes, headers: dict[str, str]) -> Message:
        passed = {name: headers[name] for name in ("accept", "content-type") if name in headers}
        if self._engine.sock and select.select([self._engine.sock], [], [], 0)[0]:
            self._engine.close()  # The engine has closed the idle connection.
        self._engine.request(self.command, self.path, body or None, passed)
        response = self._engine.getresponse()
        return Message(response.status, _kept(response.getheaders()), response.read())

    def _drop_connection(self, at_once: bool) -> None:
        while not (at_once or self.server.closing.is_set()):
            if select.select([self.connection], [], [], 0.05)[0]:
                break
        self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.connection.close()
        self.close_connection = True
