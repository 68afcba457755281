"""`demo` and the tools' subcommands: one tool call, printed."""

import json
from argparse import Namespace
from typing import Any

import anyio

from trquery_core import connect
from trquery_core.config import DEMO_GRAPH, GraphConfig, read_config
from trquery_server.settings import one_graph
from trquery_server.text.writing import indented
from trquery_server.textfiles import read_query, read_text
from trquery_server.tools import TOOLS, Tool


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
        arguments["query"] = read_query(options.query)
    _print_call(options.tool, config, arguments, options.json)


def _print_call(tool: Tool, config: GraphConfig, arguments: dict[str, Any], as_json: bool) -> None:
    async def run() -> Any:
        async with connect(config, progress=True) as graph:
            return await tool.method(graph, **arguments)

    result = anyio.run(run)
    data = result.model_dump(mode="json")
    print(json.dumps(data, indent=2) if as_json else tool.write(result, terminal=True))
