"""`demo` and the tools' subcommands: one tool call, printed."""

import json
import sys
from argparse import Namespace
from pkgutil import resolve_name
from typing import Any

import anyio

from trquery_core import connect
from trquery_core.config import DEMO_GRAPH, GraphConfig, read_config
from trquery_server.settings import one_graph
from trquery_server.text.writing import footer, indented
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
    _print_call(options.tool, config, arguments, options.json, options.format)


def _print_call(
    tool: Tool, config: GraphConfig, arguments: dict[str, Any], as_json: bool, form: str = "text"
) -> None:
    async def run() -> list[Any]:
        async with connect(config, progress=True) as graph:
            found = [await tool.method(graph, **arguments)]
            if form == "mermaid" and "query" in arguments:  # An answer is drawn on its patterns.
                found.append(await graph.parse_query(arguments["query"]))
            return found

    result, *parsed = anyio.run(run)
    if as_json:
        print(json.dumps(result.model_dump(mode="json"), indent=2))
    elif form != "text" and tool.subcommand:
        write = resolve_name(f"trquery_server.text.{tool.subcommand.formats[form]}")
        print(write(result, *parsed))
        for line in footer(result):
            print(line, file=sys.stderr)
    else:
        print(tool.write(result, terminal=True))
