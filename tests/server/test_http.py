import signal

import httpx
import httpx2
import pytest
from mcp import Client
from mcp.client.streamable_http import streamable_http_client

from tests.support.serving import call, http_server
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
    server = build_server({"demo": read_config({"source": "demo", "train": False})})
    app = build_app(
        server, Listener("192.0.2.1", 80, ["kg.example"], ["https://app.example"]), "s3cret"
    )
    headers = headers | {"Accept": "application/json, text/event-stream"}
    async with (
        server.session_manager.run(),
        httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://192.0.2.1") as http,
    ):
        method = "GET" if path == "/health" else "POST"
        response = await http.request(method, path, json=LIST, headers=headers)

    assert response.status_code == status
