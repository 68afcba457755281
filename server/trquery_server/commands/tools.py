"""`demo`, `recommend`, `diagnose`, `search` and `describe`: one tool call, printed."""

import json
import os
import re
import sys
from argparse import Namespace
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TypeVar

import anyio

from trquery_core import Graph, connect
from trquery_core.config import DEMO_GRAPH, GraphConfig, read_config
from trquery_core.results import Result
from trquery_server.commands.graphs import one_graph
from trquery_server.text.repairs import diagnosis_text
from trquery_server.text.table import recommendation_table
from trquery_server.text.terms import description_text, matches_text
from trquery_server.text.writing import indented
from trquery_server.textfiles import MAX_FILE_BYTES, decode_text, read_text

R = TypeVar("R", bound=Result)

_FILE_NAME = re.compile(r"[^{}\n]*\.(rq|sparql|txt)|[^\s{}]*[./\\][^\s{}]*", re.IGNORECASE)


def demo(options: Namespace) -> None:
    """The paper's worked example, on the bundled graph."""
    query = read_text(DEMO_GRAPH.with_name("worked_example.rq"))
    if not options.json:
        print(f"{indented(query)}\n")
    config = read_config({"source": "demo"})
    _ask(config, options, lambda graph: graph.recommend(query, top_k=20), recommendation_table)


def recommend(options: Namespace) -> None:
    """Answer a query."""
    config, query = one_graph(options), _read_query(options.query)
    names = ("top_k", "max_missing", "required", "scoring", "strategy", "timeout_s")
    arguments = {name: getattr(options, name) for name in names}
    _ask(config, options, lambda graph: graph.recommend(query, **arguments), recommendation_table)


def diagnose(options: Namespace) -> None:
    """Say why a query is empty."""
    config, query = one_graph(options), _read_query(options.query)
    _ask(config, options, lambda g: g.diagnose_query(query, options.timeout_s), diagnosis_text)


def search(options: Namespace) -> None:
    """Find terms by name."""
    arguments = (options.text, options.kind, options.limit, options.timeout_s)
    _ask(one_graph(options), options, lambda graph: graph.search_terms(*arguments), matches_text)


def describe(options: Namespace) -> None:
    """Describe a term or the graph."""
    arguments = (options.term, options.timeout_s)
    _ask(one_graph(options), options, lambda graph: graph.describe(*arguments), description_text)


def _ask(
    config: GraphConfig,
    options: Namespace,
    question: Callable[[Graph], Awaitable[R]],
    text: Callable[[R], str],
) -> None:
    async def run() -> R:
        async with connect(config, progress=True) as graph:
            return await question(graph)

    result = anyio.run(run)
    print(json.dumps(result.model_dump(mode="json"), indent=2) if options.json else text(result))


def _read_query(argument: str) -> str:
    """Standard input, a file, or the text itself. A mistyped path is not taken for a query."""
    if argument == "-":
        return decode_text(sys.stdin.buffer.read(MAX_FILE_BYTES + 1), "Standard input")
    if os.path.exists(argument) or _FILE_NAME.fullmatch(argument):  # noqa: PTH110 - never raises
        return read_text(Path(argument))
    return argument
