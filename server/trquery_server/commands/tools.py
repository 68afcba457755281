"""`demo` and the tools' subcommands: one tool call, printed."""

import json
import os
import re
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import anyio

from trquery_core import connect
from trquery_core.config import DEMO_GRAPH, GraphConfig, read_config
from trquery_server.settings import one_graph
from trquery_server.text.writing import indented
from trquery_server.textfiles import MAX_FILE_BYTES, decode_text, read_text
from trquery_server.tools import TOOLS, Tool

_FILE_NAME = re.compile(r"[^{}\n]*\.(rq|sparql|txt)|[^\s{}]*[./\\][^\s{}]*", re.IGNORECASE)


def demo(options: Namespace) -> None:
    """The paper's worked example, on the bundled graph."""
    query = read_text(DEMO_GRAPH.with_name("worked_example.rq"))
    if not options.json:
        print(f"{indented(query)}\n")
    config = read_config({"source": "demo"})
    _print_call(TOOLS["recommend"], config, {"query": query, "top_k": 20}, options.json)


def call_tool(options: Namespace) -> None:
    """Call the subcommand's tool, with its flags as the arguments."""
    config = one_graph(options)
    arguments = {name: getattr(options, name) for name in options.arguments}
    if "query" in arguments:
        arguments["query"] = _read_query(options.query)
    _print_call(options.tool, config, arguments, options.json)


def _print_call(tool: Tool, config: GraphConfig, arguments: dict[str, Any], as_json: bool) -> None:
    async def run() -> Any:
        async with connect(config, progress=True) as graph:
            return await tool.method(graph, **arguments)

    result = anyio.run(run)
    data = result.model_dump(mode="json")
    print(json.dumps(data, indent=2) if as_json else tool.write(result, terminal=True))


def _read_query(argument: str) -> str:
    """Standard input, a file, or the text itself. A mistyped path is not taken for a query."""
    if argument == "-":
        return decode_text(sys.stdin.buffer.read(MAX_FILE_BYTES + 1), "Standard input")
    if os.path.exists(argument) or _FILE_NAME.fullmatch(argument):  # noqa: PTH110 - never raises
        return read_text(Path(argument))
    return argument
