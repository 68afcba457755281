"""One query to one address: headers, signing in, redirects and a bounded body."""

import re
import zlib
from collections.abc import AsyncGenerator, AsyncIterable, Mapping
from contextlib import aclosing
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import Literal, cast
from urllib.parse import parse_qsl, urlencode

import anyio
import httpx

from trquery_core.config import GraphConfig
from trquery_core.errors import GraphError, InputError, QueryTooLong
from trquery_core.sources.endpoint.connections import Connections
from trquery_core.sources.endpoint.credentials import Credentials, shown

_CONNECT_S = 5.0
_MAX_REDIRECTS = 5
_REDIRECTS = (301, 302, 303, 307, 308)
_NO_POST = (405, 415, 501)
_MAYBE_NO_POST = (403, 404)
"""How a CDN or a router turns away a method. They count only at a first contact."""
_SAW_NO_QUERY = re.compile(
    r"\b(missing|no)\b.{0,20}\bquery\b|\bquery\b.{0,20}\b(missing|required)\b", re.IGNORECASE
)
"""The 400 of a server that reads only the URL. Any other 400 is about the query itself."""
_LONGEST_GET = 10_000
"""In bytes. Virtuoso silently cuts a longer query, and most servers refuse it."""
_LONG_WORD = re.compile(r"[^\s,;&\"]{10,}")
_HTML = re.compile(
    r"\s*(?:<\?xml[^>]*>\s*)?<(?:!doctype\s+html|html|head|body|h1)\b", re.IGNORECASE
)
_NO_CONTACT = "a read-only SPARQL client; its operator has set no contact"

ReadFailure = Literal["broken", "oversize"]


@dataclass(frozen=True)
class Received:
    """An HTTP reply. With a flaw, `text` is only the start of its body."""

    status: int
    headers: httpx.Headers
    text: str
    flaw: ReadFailure | None = None
    signed_with: tuple[str, ...] = ()
    """The long words that signing in added to the request, which an error may echo."""


def is_html(body: str) -> bool:
    """Whether it is a web page, whatever its headers say."""
    return bool(_HTML.match(body))


class HttpClient:
    """Drives httpx's transports directly: its client would cost more, and log each URL."""

    def __init__(self, config: GraphConfig, transport: httpx.AsyncBaseTransport | None) -> None:
        self._connections = Connections(transport)
        self._takes_only_get: set[httpx.URL] = set()
        self._has_answered: set[httpx.URL] = set()
        self._max_bytes = config.max_response_bytes
        contact = config.contact_address or _NO_CONTACT
        self._headers = {
            "User-Agent": f"trquery/{version('trquery')} ({contact}) httpx/{httpx.__version__}",
            "Accept-Encoding": "gzip",
        }

    async def send(
        self, url: httpx.URL, form: bytes, headers: Mapping[str, str], credentials: Credentials
    ) -> Received:
        """Send a form, following redirects within the host. Raises httpx's transport errors."""
        signer: Credentials | None = credentials
        is_get = False
        for _ in range(_MAX_REDIRECTS + 1):
            is_get |= url in self._takes_only_get
            received = await self._once(url, form, headers, signer, is_get=is_get)
            may_try = url not in self._has_answered and len(form) <= _LONGEST_GET
            refusals: tuple[int, ...] = _NO_POST + _MAYBE_NO_POST if may_try else _NO_POST
            if may_try and received.status == 400 and _SAW_NO_QUERY.search(received.text[:200]):
                refusals += (400,)
            if received.status in refusals and not is_get:
                again = await self._once(url, form, headers, signer, is_get=True)
                # A sign-in page or a site's home page would only hide why the POST was refused.
                is_a_page = again.status == httpx.codes.OK and is_html(again.text)
                if again.status not in refusals and (received.status in _NO_POST or not is_a_page):
                    self._takes_only_get.add(url)
                    received, is_get = again, True
            if not is_get:
                self._has_answered.add(url)
            if received.status not in _REDIRECTS or "location" not in received.headers:
                return received
            target = _redirect_target(url, received.headers["location"])
            if target is None:
                return received
            is_get |= received.status == 303
            if is_get and target.query not in (b"", url.query):
                form = b""  # The new address has the query, or names its result.
            url, signer = target, signer if _keeps_credentials(url, target) else None
        raise GraphError(f"{shown(url)} redirects in a loop. Check the endpoint's URL.")

    async def _once(
        self,
        url: httpx.URL,
        form: bytes,
        headers: Mapping[str, str],
        signer: Credentials | None,
        *,
        is_get: bool,
    ) -> Received:
        sent = httpx.Headers({**self._headers, **headers})
        sent.update(signer.headers if signer else {})
        timeout = {"timeout": {"connect": _CONNECT_S}}
        if is_get:
            request = httpx.Request("GET", _with_form(url, form), headers=sent, extensions=timeout)
        else:
            sent["Content-Type"] = "application/x-www-form-urlencoded"
            request = httpx.Request("POST", url, headers=sent, content=form, extensions=timeout)
        if signer and signer.auth:
            return await self._signed(request, signer.auth)
        return _as_received(*await self._exchange(request))

    async def close(self) -> None:
        """Close every connection."""
        await self._connections.close()

    async def _signed(self, request: httpx.Request, auth: httpx.Auth) -> Received:
        """The last reply of as many exchanges as signing in takes."""
        unsigned = _long_words(request)
        async with aclosing(auth.async_auth_flow(request)) as flow:
            following = await _next_request(flow, None)
            while True:
                request = following or request
                response, flaw = await self._exchange(request)
                if (following := await _next_request(flow, response)) is None:
                    added = () if response.is_success else _long_words(request) - unsigned
                    return replace(_as_received(response, flaw), signed_with=tuple(added))

    async def _exchange(self, request: httpx.Request) -> tuple[httpx.Response, ReadFailure | None]:
        with self._connections.lend(request.url) as transport:
            response = await transport.handle_async_request(request)
            try:
                body, flaw = await _read(response, self._max_bytes)
            finally:
                with anyio.CancelScope(shield=True):
                    await response.aclose()
        headers = [pair for pair in response.headers.raw if pair[0].lower() != b"content-encoding"]
        whole = httpx.Response(
            response.status_code, headers=headers, content=bytes(body), request=request
        )
        return whole, flaw


def _with_form(url: httpx.URL, form: bytes) -> httpx.URL:
    # The printer's indentation goes, and so does the escaping of what a URL may hold as it is.
    fields = [(name, re.sub(r"\n +", "\n", value)) for name, value in parse_qsl(form.decode())]
    form = urlencode(fields, safe=":/?()*,").encode()
    if len(form) > _LONGEST_GET:
        raise QueryTooLong(
            f"The endpoint takes only GET, and the query is past the limit of {_LONGEST_GET:,} "
            "bytes in a URL. Shorten it, or split it."
        )
    return url.copy_with(query=b"&".join(filter(None, (url.query, form))) or None)


def _as_received(response: httpx.Response, flaw: ReadFailure | None) -> Received:
    text = response.text.removeprefix("\ufeff")
    return Received(response.status_code, response.headers, text, flaw)


async def _next_request(
    flow: AsyncGenerator[httpx.Request, httpx.Response], response: httpx.Response | None
) -> httpx.Request | None:
    try:
        return await (anext(flow) if response is None else flow.asend(response))
    except StopAsyncIteration:
        return None
    except InputError:
        raise
    except Exception as error:  # The caller's own code may raise anything, and quote a secret.
        raise GraphError(
            f"Signing in to the endpoint failed ({type(error).__name__}). Check the credentials."
        ) from None


def _long_words(request: httpx.Request) -> set[str]:
    values = (*request.headers.values(), *request.url.params.values())
    return set(_LONG_WORD.findall(" ".join(values)))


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
