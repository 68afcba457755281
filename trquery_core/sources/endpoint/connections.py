"""Kept-alive connections, each lent to one request at a time."""

import ipaddress
import os
import ssl
import urllib.request
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import certifi
import httpx
import truststore

from trquery_core.errors import GraphError

_KEEP_ALIVE = httpx.Limits(keepalive_expiry=30)


class Connections:
    """A transport for each connection, or else the one that is given for all.

    httpx's own pool offers one idle connection to every request of a burst, and polls all its
    sockets for each that loses. With 8 requests at once, that more than doubles the CPU time.
    """

    def __init__(self, given: httpx.AsyncBaseTransport | None) -> None:
        self._given = given
        self._all = [given] if given else []
        self._idle: dict[tuple[str, bytes], list[httpx.AsyncBaseTransport]] = defaultdict(list)

    @contextmanager
    def lend(self, url: httpx.URL) -> Iterator[httpx.AsyncBaseTransport]:
        """A transport for one exchange with the URL's origin."""
        if self._given:
            yield self._given
            return
        idle = self._idle[url.scheme, url.netloc]
        transport = idle.pop() if idle else self._open(url)
        try:
            yield transport
        finally:
            idle.append(transport)

    async def close(self) -> None:
        """Close every connection."""
        for transport in self._all:
            await transport.aclose()

    @cached_property
    def _certificates(self) -> ssl.SSLContext:
        """Those that the environment names; else the system's, and certifi's for a bare system."""
        if os.environ.get("SSL_CERT_FILE") or os.environ.get("SSL_CERT_DIR"):
            return httpx.create_ssl_context()
        context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.load_verify_locations(certifi.where())
        return context

    def _open(self, url: httpx.URL) -> httpx.AsyncBaseTransport:
        try:
            # Loading the certificates takes tens of milliseconds, and plain HTTP needs none.
            verify = self._certificates if url.scheme == "https" else False
            proxy = _proxy(url)
            kind = _Socks if proxy and proxy.startswith("socks") else httpx.AsyncHTTPTransport
            transport = kind(verify, limits=_KEEP_ALIVE, proxy=proxy)
        except (ImportError, OSError, ValueError, httpx.InvalidURL):
            raise GraphError(
                "The proxy or certificate settings cannot be used. Check HTTP_PROXY, HTTPS_PROXY, "
                "ALL_PROXY and SSL_CERT_FILE in the environment."
            ) from None
        self._all.append(transport)
        return transport


class _Socks(httpx.AsyncHTTPTransport):
    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        from socksio import SOCKSError

        try:
            return await super().handle_async_request(request)
        except SOCKSError:  # httpx lets this one through.
            raise httpx.ProxyError("the proxy does not answer as SOCKS5") from None


def _proxy(url: httpx.URL) -> str | None:
    if _is_loopback(url.host) or urllib.request.proxy_bypass(url.netloc.decode()):
        return None
    proxies = urllib.request.getproxies()
    proxy = proxies.get(url.scheme) or proxies.get("all")
    if proxy and "://" not in proxy:
        return f"http://{proxy}"
    return proxy and proxy.replace("socks://", "socks5://", 1)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
