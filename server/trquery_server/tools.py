"""The tool table, from which the MCP schemas and the command's subcommands and flags come.

It names functions and does not import them, so that `trquery --help` stays quick.
"""

from dataclasses import dataclass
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


@dataclass(frozen=True)
class Tool:
    """The `Graph` method of this name, whose signature gives the arguments and the result type."""

    name: str
    title: str
    description: str
    text: str
    """The function that writes the result for a model, as `module:function` in `text`."""
    subcommand: Subcommand | None = None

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
        return str(resolve_name(f"trquery_server.text.{text}")(result))


_TABLE = (
    Tool(
        "recommend",
        "Answer a query",
        """\
Answer a SPARQL query; use this first. Returns its exact answers, then ranked near-answers, each \
with the triple that the graph lacks, evidence and nearest types. If the query looks wrong, it \
also returns repairs that were run. Example: {"query": "SELECT ?film WHERE { ?film dbo:starring \
dbr:Franco_Nero ; dbo:director dbr:Joshua_Logan }", "top_k": 5}""",
        "answers:recommendation_text",
        Subcommand(
            "recommend", "answer a query, with ranked near-answers", "table:recommendation_table"
        ),
    ),
    Tool(
        "run_query",
        "Run a query as it is",
        """\
Run a SPARQL SELECT, ASK, CONSTRUCT or DESCRIBE and return only what the graph holds. Use it for \
counts, long lists and a repair that you accept. Example: {"query": "SELECT (COUNT(*) AS ?n) WHERE \
{ ?film a dbo:Film }"}""",
        "queries:rows_text",
    ),
    Tool(
        "diagnose_query",
        "Explain an empty query",
        """\
Say why a query is empty: the smallest sets of patterns and filters that fail, and repaired \
queries that were run. Use it when you suspect the vocabulary or a filter. Example: {"query": \
"SELECT ?film WHERE { ?film dbo:stars dbr:Franco_Nero }"}""",
        "repairs:diagnosis_text",
        Subcommand("diagnose", "say why a query is empty, and repair it"),
    ),
    Tool(
        "search_terms",
        "Find terms by name",
        """\
Find the IRI of an entity, class or predicate from its name; case, accents and typos are \
tolerated. Use it before you put a name in a query. Example: {"text": "vanessa redgrave", "kind": \
"entity"}""",
        "terms:matches_text",
        Subcommand("search", "find terms by name"),
    ),
    Tool(
        "describe",
        "Describe a term or graph",
        """\
With no term, list the classes and predicates that the graph really uses: start here on a new \
graph. For a class or predicate, show how it is used; for an entity, its facts, nearest types and \
similar entities. Example: {"term": "dbo:Film"}""",
        "terms:description_text",
        Subcommand("describe", "describe a term, or the graph's schema"),
    ),
    Tool(
        "parse_query",
        "Check a query",
        """\
Check a query without running it. Returns it as standard SPARQL, with its numbered patterns (the \
ids that `required` takes) and its subquery trees. Example: {"query": "SELECT * WHERE { ?film \
dbo:starring ?actor }"}""",
        "queries:parsed_text",
    ),
    Tool(
        "fetch_candidates",
        "List candidates",
        """\
List a query's exact and near matches unranked, each with the triples that it lacks. Use it only \
to filter or rank them yourself; otherwise use recommend. Example: {"query": "SELECT * WHERE { ?a \
dbo:spouse ?b . ?b a dbo:Writer }", "limit": 50}""",
        "answers:candidates_text",
    ),
    Tool(
        "score_candidates",
        "Score candidates",
        """\
Check your own candidate answers against the graph, and score them as recommend would. Use it to \
test a hypothesis. Example: {"query": "SELECT * WHERE { ?who a dbo:ScreenWriter }", "candidates": \
[{"who": "dbr:Carey_Harrison"}]}""",
        "answers:scored_text",
    ),
    Tool(
        "list_graphs",
        "List graphs",
        """\
List the graphs, each with the prefixes that its queries need not declare and the state of its \
vectors. Use it to choose the `graph` argument when there are several. Example: {}""",
        "terms:graphs_text",
    ),
)
TOOLS = {tool.name: tool for tool in _TABLE}
