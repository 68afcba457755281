"""What MCP hosts and their registry need of the server."""

import json
import re
import tomllib
from pathlib import Path

import pytest
from mcp import Client, MCPError

from tests.support.graphs import write_graph
from tests.support.serving import call
from trquery_core.config import read_config
from trquery_server.flags import build_parser
from trquery_server.server import build_server

pytestmark = pytest.mark.anyio

ROOT = Path(__file__).parents[2]
DEMO = {"source": "demo", "train": False}


async def listed(client):
    async with client:
        return {tool.name: tool for tool in (await client.list_tools()).tools}


async def test_an_unknown_tool_is_a_protocol_error(client_for):
    async with client_for(demo=DEMO) as client:
        with pytest.raises(MCPError, match=r"Unknown tool 'guess'. .*run_query") as caught:
            await client.call_tool("guess", {})
    assert caught.value.code == -32602


async def test_the_graphs_are_named_in_the_schema_and_an_endpoint_is_an_open_world(client_for):
    files = await listed(client_for(films=DEMO))
    mixed = await listed(client_for(films=DEMO, far={"source": "http://127.0.0.1:9/"}))

    one, two = (tools["run_query"].input_schema["properties"]["graph"] for tools in (files, mixed))
    assert one["description"] and two["description"] and two["enum"] == ["films", "far"]
    assert not any(tool.annotations.open_world_hint for tool in files.values())
    closed = {name for name, tool in mixed.items() if not tool.annotations.open_world_hint}
    assert closed == {"list_graphs", "parse_query"}


async def test_the_tools_serve_a_host_that_drops_instructions_and_long_calls(client_for):
    tools = await listed(client_for(demo=DEMO))

    assert "Start here" in tools["describe"].description
    assert all(word in tools["run_query"].description for word in ("PREFIX", "guess as a fact"))
    timeout = tools["run_query"].input_schema["properties"]["timeout_s"]
    assert timeout["default"] < 50 and "timeout_s under 60" in tools["run_query"].description


@pytest.mark.parametrize("letter", ["x", "\u6f22"])
async def test_a_reply_is_sized_in_bytes_and_its_advice_can_be_followed(letter, tmp_path):
    rows = "".join(f':n{n} :note "{letter * 140}" .' for n in range(600))
    path = write_graph(tmp_path, f'{rows} :book :text "{letter * 171_000}" .')
    graphs = {"g": read_config({"source": path, "train": False})}
    async with Client(build_server(graphs, text_only=True)) as client:
        _, many = await call(client, "run_query", query="SELECT * { ?s :note ?t }", limit=600)
        _, one = await call(client, "run_query", query="SELECT ?t { :book :text ?t }", limit=1)
        part = re.search(r"SUBSTR\(\?t, 1, \d+\)", one)[0]
        _, start = await call(
            client, "run_query", query=f"SELECT ({part} AS ?p) {{ :book :text ?t }}"
        )

    assert max(len(text.encode()) for text in (many, one, start)) < 42_000
    assert "limit=1" not in one and "[cut from 171,000 characters]" in one
    assert "[cut from" not in start


def test_the_registrys_entry_starts_this_version_of_the_server():
    """The rules are those of `server.schema.json` in modelcontextprotocol/registry."""
    entry = json.loads((ROOT / "server.json").read_text())
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    (package,) = entry["packages"]
    words = [
        word
        for each in package["packageArguments"]
        for word in (each.get("name"), each.get("value", each.get("default")))
        if word
    ]

    assert re.fullmatch(r"[a-zA-Z0-9.-]+/[a-zA-Z0-9._-]+", entry["name"])
    assert len(entry["description"]) <= 100
    assert entry["version"] == package["version"] == project["version"]
    assert package["identifier"] == project["name"]
    assert build_parser().parse_args(words).command == "serve"
