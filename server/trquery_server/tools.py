"""The MCP tools: each is a method of `Graph`, with its result type and its text."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from mcp.types import Tool, ToolAnnotations

from trquery_core import Graph, results
from trquery_core.arguments import arguments_of
from trquery_server.prompts import DESCRIPTIONS
from trquery_server.schemas import plain_schema
from trquery_server.text import answers, queries, repairs, terms

_GRAPH_ARGUMENT = {
    "type": "string",
    "description": "A name from list_graphs. Optional where there is one graph.",
}


@dataclass(frozen=True)
class ToolSpec:
    """How one tool's result is declared and written."""

    title: str
    result: type[results.Result]
    text: Callable[[Any], str]


TOOLS: Mapping[str, ToolSpec] = {
    "recommend": ToolSpec("Answer a query", results.Recommendation, answers.recommendation_text),
    "run_query": ToolSpec("Run a query as it is", results.QueryResult, queries.rows_text),
    "diagnose_query": ToolSpec("Explain an empty query", results.Diagnosis, repairs.diagnosis_text),
    "search_terms": ToolSpec("Find terms by name", results.Matches, terms.matches_text),
    "describe": ToolSpec("Describe a term or graph", results.Description, terms.description_text),
    "parse_query": ToolSpec("Check a query", results.ParsedQuery, queries.parsed_text),
    "fetch_candidates": ToolSpec("List candidates", results.Candidates, answers.candidates_text),
    "score_candidates": ToolSpec("Score candidates", results.ScoredCandidates, answers.scored_text),
    "list_graphs": ToolSpec("List graphs", results.GraphList, terms.graphs_text),
}


def declare(name: str) -> Tool:
    """A tool as `tools/list` gives it."""
    arguments = plain_schema(arguments_of(getattr(Graph, name)), "validation")
    if name != "list_graphs":
        arguments["properties"]["graph"] = _GRAPH_ARGUMENT
    return Tool(
        name=name,
        title=TOOLS[name].title,
        description=DESCRIPTIONS[name],
        input_schema=arguments,
        output_schema=plain_schema(TOOLS[name].result, "serialization"),
        annotations=ToolAnnotations(
            read_only_hint=True,
            destructive_hint=False,
            idempotent_hint=True,
            open_world_hint=False,
        ),
    )
