"""The tool table, from which the MCP schemas and the command's subcommands and flags come.

It names functions and does not import them, so that `trquery --help` stays quick.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any, get_type_hints

import trquery_core


@dataclass(frozen=True)
class Subcommand:
    """A tool on the command line. Its first argument is positional, and the others are flags."""

    name: str
    summary: str
    text: str | None = None
    """The function that writes the result for a terminal, if the tool's own does not suit."""
    formats: Mapping[str, str] = field(default_factory=dict)
    """The function that writes the result for each `--format` but text."""


@dataclass(frozen=True)
class Tool:
    """The `Graph` method of this name, whose signature gives the arguments and the result type."""

    name: str
    title: str
    description: str
    text: str
    """The function that writes the result for a model, as `module:function` in `text`."""
    subcommand: Subcommand | None = None
    room: int = 3_900
    """The length to which its text is cut when the structured result is sent too."""

    @property
    def method(self) -> Any:
        """The unbound method."""
        return getattr(trquery_core.Graph, self.name)

    @property
    def result(self) -> Any:
        """The type of the method's result."""
        return get_type_hints(self.method)["return"]

    def write(self, result: object, *, terminal: bool = False) -> str:
        """The result as text."""
        text = (terminal and self.subcommand and self.subcommand.text) or self.text
        written = str(resolve_name(f"trquery_server.text.{text}")(result))
        explain = resolve_name("trquery_server.text.prefixes:prefix_lines")
        is_report = hasattr(result, "made_up_prefixes")
        return "\n".join([written, *(explain(written, result) if is_report else [])])


_TABLE = (
    Tool(
        "run_query",
        "Run a query",
        """\
Run SPARQL, with the question. Gives labelled rows; if they look wrong or are none, says why, with \
a repair that it ran. Never report a guess as a fact. PREFIX is optional. Keep timeout_s under 60. \
Example: {"query": "SELECT ?f { ?f dbo:starring dbr:Franco_Nero }", "question": "Nero's films?"}""",
        "queries:rows_text",
    ),
    Tool(
        "recommend",
        "Rank near-answers",
        """\
Like run_query, with more near-answers: guesses, each with the fact that it lacks. \
Example: {"query": "SELECT ?a { ?a dbo:spouse [] ; a dbo:ScreenWriter }"}""",
        "answers:recommendation_text",
        Subcommand(
            "recommend",
            "answer a query, with ranked near-answers",
            "table:recommendation_table",
            {"mermaid": "mermaid:recommendation_chart"},
        ),
    ),
    Tool(
        "diagnose_query",
        "Explain a query",
        """\
Like run_query, but lists every finding and repair, and no rows. Example: {"query": "SELECT * { \
?film dbo:stars dbr:Franco_Nero }"}""",
        "judgement:diagnosis_text",
        Subcommand(
            "diagnose",
            "say why a query is empty, and repair it",
            "judgement:diagnosis_for_terminal",
        ),
    ),
    Tool(
        "search_terms",
        "Find terms by name",
        """\
Find an IRI by name, typos and all; or, with kind=value, how text is stored. \
Example: {"text": "vanessa redgrave", "kind": \
"entity"}""",
        "terms:matches_text",
        Subcommand("search", "find terms by name"),
    ),
    Tool(
        "describe",
        "Describe a term or graph",
        """\
Start here with each question; never recall ids. Gives its entities, their links, and readings: \
patterns already run. If one asks the question, answer from it. With a term, its facts; with \
nothing, the map. \
Example: {"question": "Who directed Camelot?"}""",
        "description:description_text",
        Subcommand(
            "describe",
            "show the graph's map, a term, or the paths between two",
            formats={"mermaid": "mermaid:description_chart"},
        ),
        room=5_900,
    ),
    Tool(
        "missing_facts",
        "List likely gaps",
        """\
Guess what an entity, class, predicate or the graph lacks. \
Example: {"term": "dbr:Carey_Harrison"}""",
        "missing:missing_text",
        Subcommand(
            "missing",
            "list the likeliest facts that the graph lacks",
            "missing:missing_for_terminal",
            {"csv": "missing:missing_csv", "turtle": "missing:missing_turtle"},
        ),
    ),
    Tool(
        "parse_query",
        "Check a query",
        """\
Check SPARQL without running it, and number its patterns. Example: {"query": "ASK { ?f a ?c }"}""",
        "queries:parsed_text",
    ),
    Tool(
        "fetch_candidates",
        "List candidates",
        """\
List exact and near matches unranked, to rank them yourself. Example: {"query": "SELECT * { ?a \
dbo:spouse ?b . ?b a dbo:Writer }", "limit": 9}""",
        "answers:candidates_text",
    ),
    Tool(
        "score_candidates",
        "Score candidates",
        """\
Check and score your own guesses. Example: {"query": "SELECT * { ?who a dbo:ScreenWriter }", \
"candidates": [{"who": "dbr:Carey_Harrison"}]}""",
        "answers:scored_text",
    ),
    Tool(
        "list_graphs",
        "List graphs",
        """\
List the graphs and their prefixes. With several, pass a name as `graph`. Example: {}""",
        "terms:graphs_text",
    ),
)
TOOLS = {tool.name: tool for tool in _TABLE}
