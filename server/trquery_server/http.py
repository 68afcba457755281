"""`serve --http`: stateless streamable HTTP, with a health route and access checks."""

import hmac
import ipaddress
import logging
import os
import re
import signal
import socket
from collections.abc import Sequence
from dataclasses import dataclass, field

import uvicorn
from mcp.server.lowlevel import Server
from mcp.server.transport_security import TransportSecuritySettings
from starlette.datastructures import Headers
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from trquery_core import InputError, TrQueryError
from trquery_server.catalog import Catalog

TOKEN_VARIABLE = "TRQUERY_HTTP_TOKEN"
HEALTH_PATH = "/health"

logger = logging.getLogger("trquery")

_LOOPBACK_NAMES = ("127.0.0.1", "localhost", "[::1]")
_SHUTDOWN_S = 30
_KEEP_ALIVE_S = 75
"""Longer than clients and load balancers keep an idle connection, so that they close it first."""


@dataclass(frozen=True)
class Listener:
    """Where to listen, and which other Host and Origin headers to accept."""

    host: str
    port: int
    allowed_hosts: Sequence[str] = ()
    allowed_origins: Sequence[str] = ()
    behind_gateway: bool = False
    """Whether something in front signs users in, so that no token is needed."""

    @property
    def is_loopback(self) -> bool:
        """Whether only this machine can connect."""
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"

    @property
    def name(self) -> str:
        """The host as a URL writes it."""
        return f"[{self.host}]" if ":" in self.host else self.host


@dataclass(frozen=True)
class RequireToken:
    """Refuses every request but the health check unless it has the bearer token."""

    app: ASGIApp
    token: str = field(repr=False)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self.app
        if scope["type"] == "http" and scope["path"] != HEALTH_PATH:
            scheme, _, given = Headers(scope=scope).get("authorization", "").partition(" ")
            matches = hmac.compare_digest(given.strip().encode("latin-1"), self.token.encode())
            if scheme.lower() != "bearer" or not matches:
                refusal = {"error": "Send the server's token as `Authorization: Bearer TOKEN`."}
                app = JSONResponse(refusal, 401, {"WWW-Authenticate": "Bearer"})
        await app(scope, receive, send)


def build_app(server: Server[Catalog], listener: Listener, token: str | None) -> ASGIApp:
    """The ASGI application. Past loopback, it refuses to exist without a token or a gateway."""
    if not (token or listener.is_loopback or listener.behind_gateway):
        raise InputError(
            f"Serving on {listener.host} needs a bearer token: set {TOKEN_VARIABLE} to a long "
            "random string. Or add --behind-gateway, if only a gateway that signs users in can "
            "reach it, or leave out --host to serve on loopback only."
        )
    own = [*_LOOPBACK_NAMES, listener.name]
    hosts = [
        *own,
        *listener.allowed_hosts,
        *([] if listener.is_loopback else [socket.gethostname()]),
    ]
    origins = [f"http://{name}:*" for name in own]
    allowed = [origin.rstrip("/") for origin in listener.allowed_origins]
    app: ASGIApp = server.streamable_http_app(
        stateless_http=True,
        transport_security=TransportSecuritySettings(
            allowed_hosts=[*hosts, *(f"{name}:*" for name in hosts)],
            allowed_origins=[*origins, *allowed],
        ),
        custom_starlette_routes=[Route(HEALTH_PATH, _health)],
    )
    app = RequireToken(app, token) if token else app
    if not allowed:
        return app
    # It stands outside the token's check, since a browser's preflight carries no token.
    return CORSMiddleware(
        app,
        allow_origin_regex="|".join(re.escape(o).replace(r":\*", r":\d+") for o in allowed),
        allow_methods=("GET", "POST", "DELETE"),
        allow_headers=("*",),
        allow_credentials=listener.behind_gateway,
        allow_private_network=True,
        expose_headers=("WWW-Authenticate", "Mcp-Protocol-Version"),
    )


def serve_http(server: Server[Catalog], listener: Listener) -> None:
    """Serve until SIGINT or SIGTERM, then let running calls finish and close the graphs."""
    app = build_app(server, listener, os.environ.get(TOKEN_VARIABLE, "").strip())
    family = socket.AF_INET6 if ":" in listener.host else socket.AF_INET
    try:
        listening = socket.create_server(
            (listener.host, listener.port), family=family, backlog=2048
        )
    except OSError as error:
        raise TrQueryError(
            f"Cannot listen on {listener.name}:{listener.port}: {error.strerror}. "
            "Choose another --host or --port."
        ) from error
    listening.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    logger.info("serving http://%s:%d/mcp", listener.name, listening.getsockname()[1])
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        timeout_keep_alive=_KEEP_ALIVE_S,
        timeout_graceful_shutdown=_SHUTDOWN_S,
    )
    # Uvicorn raises the signal again once it has shut down; a clean stop should exit with 0.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: None)
    with listening:
        uvicorn.Server(config).run([listening])
    logger.info("stopped")


async def _health(_request: Request) -> JSONResponse:
    return JSONResponse({"status": "ok"})
