import signal
from contextlib import asynccontextmanager

import httpx
import httpx2
import pytest
from mcp import Client
from mcp.client.streamable_http import streamable_http_client

from tests.support.serving import call, http_server
from trquery_core import InputError
from trquery_core.config import read_config
from trquery_server.http import Listener, build_app
from trquery_server.server import build_server

pytestmark = pytest.mark.anyio

COUNT = "SELECT (COUNT(*) AS ?n) { dbr:Franco_Nero dbo:spouse ?x }"
LIST = {"jsonrpc": "2.0", "id": 1, "method": "tools/list"}
TOKEN = {"Authorization": "Bearer s3cret"}


async def test_http_serves_with_no_session_and_stops_cleanly():
    with http_server("--graph", "demo", "--no-train", TRQUERY_HTTP_TOKEN="s3cret") as (
        process,
        base,
    ):
        async with (
            httpx2.AsyncClient(headers=TOKEN, trust_env=False) as http,
            Client(streamable_http_client(f"{base}/mcp", http_client=http)) as client,
        ):
            result, _ = await call(client, "run_query", query=COUNT)
        accept = {"Accept": "application/json, text/event-stream"}
        cold = httpx.post(f"{base}/mcp", json=LIST, headers=TOKEN | accept, trust_env=False)
        process.send_signal(signal.SIGTERM)

        assert process.wait(30) == 0
    assert result["rows"][0]["n"].startswith('"1"')
    assert "mcp-session-id" not in cold.headers
    assert '"recommend"' in cold.text


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("/mcp", TOKEN, 200),
        ("/mcp", TOKEN | {"Host": "kg.example:443", "Origin": "https://app.example"}, 200),
        ("/mcp", {}, 401),
        ("/mcp", {"Authorization": "Bearer wrong"}, 401),
        ("/mcp", {"Authorization": "Basic s3cret"}, 401),
        ("/mcp", TOKEN | {"Host": "other.example"}, 421),
        ("/mcp", TOKEN | {"Origin": "https://other.example"}, 403),
        ("/health", {}, 200),
    ],
)
async def test_past_loopback_the_token_host_and_origin_are_checked(path, headers, status):
    """The application runs in this process: nothing listens on the address."""
    async with in_process("s3cret") as http:
        method = "GET" if path == "/health" else "POST"
        response = await http.request(method, path, json=LIST, headers=headers)

    assert response.status_code == status


@asynccontextmanager
async def in_process(token, **settings):
    server = build_server({"demo": read_config({"source": "demo", "train": False})})
    listener = Listener("192.0.2.1", 80, ["kg.example"], ["https://app.example"], **settings)
    transport = httpx.ASGITransport(build_app(server, listener, token))
    accept = {"Accept": "application/json, text/event-stream"}
    async with (
        server.session_manager.run(),
        httpx.AsyncClient(transport=transport, base_url="http://192.0.2.1", headers=accept) as http,
    ):
        yield http


@pytest.mark.parametrize("origin", ["https://app.example", "https://app.example.other"])
async def test_a_browser_may_call_from_an_allowed_origin_alone(origin):
    asking = {
        "Origin": origin,
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "authorization, content-type, mcp-protocol-version",
    }
    async with in_process("s3cret") as http:
        replies = [
            await http.options("/mcp", headers=asking),
            await http.post("/mcp", json=LIST, headers=TOKEN | {"Origin": origin}),
            await http.post("/mcp", json=LIST, headers={"Origin": origin}),
        ]

    is_allowed = origin == "https://app.example"
    assert [r.status_code for r in replies] == ([200, 200, 401] if is_allowed else [400, 403, 401])
    granted = {reply.headers.get("access-control-allow-origin") for reply in replies}
    assert granted == {origin if is_allowed else None}


async def test_only_behind_a_gateway_is_no_token_needed_past_loopback():
    async with in_process(None, behind_gateway=True) as http:
        own = await http.post("/mcp", json=LIST, headers={"Authorization": "Bearer a-users-own"})
        stray = await http.post("/mcp", json=LIST, headers={"Host": "other.example"})
    assert (own.status_code, stray.status_code) == (200, 421)
    with pytest.raises(InputError, match=r"needs a bearer token.*--behind-gateway"):
        async with in_process(None):
            pass
