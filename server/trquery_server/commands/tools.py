"""The tools' subcommands: one tool call, printed."""

import json
import sys
from argparse import Namespace
from collections.abc import Mapping
from contextlib import AsyncExitStack
from pkgutil import resolve_name
from typing import Any

import anyio

from trquery_core import Graph, TrQueryError, connect
from trquery_core.config import GraphConfig
from trquery_core.graph_group import search_graphs
from trquery_core.results import Matches, Result
from trquery_server.settings import named_graphs, one_graph
from trquery_server.text.writing import footer
from trquery_server.textfiles import read_query
from trquery_server.tools import Tool


def call_tool(options: Namespace) -> None:
    """Call the subcommand's tool, with its flags as the arguments."""
    arguments = {name: getattr(options, name) for name in options.arguments}
    if "query" in arguments:
        arguments["query"] = read_query(options.query)
    if options.tool.name == "search_terms" and len(configs := named_graphs(options)) > 1:
        _print_result(options.tool, anyio.run(_search_all, configs, arguments), options.json)
    else:
        _print_call(options.tool, one_graph(options), arguments, options.json, options.format)


async def _search_all(configs: Mapping[str, GraphConfig], arguments: dict[str, Any]) -> Matches:
    graphs: dict[str, Graph | TrQueryError] = {}
    async with AsyncExitStack() as stack:
        for name, config in configs.items():
            try:
                graphs[name] = await stack.enter_async_context(connect(config, progress=True))
            except TrQueryError as error:
                graphs[name] = error
        return await search_graphs(graphs, **arguments)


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
    if form != "text" and tool.subcommand and not as_json:
        write = resolve_name(f"trquery_server.text.{tool.subcommand.formats[form]}")
        print(write(result, *parsed))
        for line in footer(result):
            print(line, file=sys.stderr)
    else:
        _print_result(tool, result, as_json)


def _print_result(tool: Tool, result: Result, as_json: bool) -> None:
    if as_json:
        print(json.dumps(result.model_dump(mode="json"), indent=2))
    else:
        print(tool.write(result, terminal=True))
