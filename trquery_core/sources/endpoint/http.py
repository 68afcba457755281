"""One POST to one address: headers, redirects and a bounded body."""

import zlib
from collections.abc import AsyncIterable, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from typing import Literal, cast

import anyio
import httpx

from trquery_core.config import GraphConfig
from trquery_core.errors import GraphError
from trquery_core.sources.endpoint.connections import Connections
from trquery_core.sources.endpoint.credentials import shown

_CONNECT_S = 5.0
_MAX_REDIRECTS = 5
_REDIRECTS = (301, 302, 307, 308)
_NO_CONTACT = "a read-only SPARQL client; its operator has set no contact"

ReadFailure = Literal["broken", "oversize"]


@dataclass(frozen=True)
class Received:
    """An HTTP reply. With a flaw, `text` is only the start of its body."""

    status: int
    headers: httpx.Headers
    text: str
    flaw: ReadFailure | None = None


class HttpClient:
    """Drives httpx's transports directly: its client would cost more, and log each URL."""

    def __init__(self, config: GraphConfig, transport: httpx.AsyncBaseTransport | None) -> None:
        self._connections = Connections(transport)
        self._max_bytes = int(config.max_response_mb * 1e6)
        contact = config.contact or _NO_CONTACT
        self._headers = {
            "User-Agent": f"trquery/{version('trquery')} ({contact}) httpx/{httpx.__version__}",
            "Content-Type": "application/x-www-form-urlencoded",
            "Accept-Encoding": "gzip",
        }

    async def post(self, url: httpx.URL, form: bytes, headers: Mapping[str, str]) -> Received:
        """Send a form, following redirects within the host. Raises httpx's transport errors."""
        sent = {**self._headers, **headers}
        for _ in range(_MAX_REDIRECTS + 1):
            received = await self._exchange(url, form, sent)
            if received.status not in _REDIRECTS or "location" not in received.headers:
                return received
            target = _redirect_target(url, received.headers["location"])
            if target is None:
                return received
            if not _keeps_credentials(url, target):
                sent.pop("Authorization", None)
            url = target
        raise GraphError(f"{shown(url)} redirects in a loop. Check the endpoint's URL.")

    async def close(self) -> None:
        """Close every connection."""
        await self._connections.close()

    async def _exchange(self, url: httpx.URL, form: bytes, headers: dict[str, str]) -> Received:
        timeout = {"timeout": {"connect": _CONNECT_S}}
        request = httpx.Request("POST", url, headers=headers, content=form, extensions=timeout)
        with self._connections.lend(url) as transport:
            response = await transport.handle_async_request(request)
            try:
                body, flaw = await _read(response, self._max_bytes)
            finally:
                with anyio.CancelScope(shield=True):
                    await response.aclose()
        text = body.decode("utf-8-sig", "replace")
        return Received(response.status_code, response.headers, text, flaw)


async def _read(response: httpx.Response, max_bytes: int) -> tuple[bytearray, ReadFailure | None]:
    """The body, inflated by hand: httpx would inflate a chunk whole, however large it grows."""
    zipped = response.headers.get("content-encoding", "").lower() in ("gzip", "x-gzip", "deflate")
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32) if zipped else None
    body, stored = bytearray(), 0
    try:
        async for chunk in cast(AsyncIterable[bytes], response.stream):
            stored += len(chunk)
            body += inflater.decompress(chunk, max_bytes + 1 - len(body)) if inflater else chunk
            if max(len(body), stored) > max_bytes:
                del body[max_bytes:]
                return body, "oversize"
    except (httpx.TransportError, zlib.error):
        return body, "broken"
    return body, "broken" if inflater and stored and not inflater.eof else None


def _redirect_target(url: httpx.URL, location: str) -> httpx.URL | None:
    try:
        target = url.join(location)
    except (httpx.InvalidURL, ValueError):
        return None
    return target if target.host == url.host and target.scheme in ("http", "https") else None


def _keeps_credentials(url: httpx.URL, target: httpx.URL) -> bool:
    """They stay with one origin, and follow its upgrade to HTTPS."""
    return url.port == target.port and target.scheme in (url.scheme, "https")
