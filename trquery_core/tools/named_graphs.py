"""Saying so when an endpoint's data is not, or not only, in its default graph."""

from trquery_core.probes.roles import graphs_with
from trquery_core.query.model import Term
from trquery_core.query.prefixes import shorten
from trquery_core.results import Description
from trquery_core.runtime.call import Call
from trquery_core.schema.graph_map import GraphMap


def warn_of_named_graphs(call: Call, graph_map: GraphMap) -> None:
    """Say where an endpoint's data is, if that is not, or not only, in its default graph."""
    if merged := call.graph.merged_graphs:
        call.warn(
            "merged_graphs",
            f"The endpoint's default graph is empty, so its {len(merged):,} named graphs are read "
            "in its place. Queries sent here need no GRAPH clause; those sent elsewhere do.",
        )
    elif not call.graph.is_local and not call.graph.config.default_graphs:
        named, default = graph_map.named_graphs.values(), graph_map.predicate_totals
        if default.is_exact and max(named, default=0) > sum(default.times.values()):
            call.fall_short(
                "named_graphs",
                "Most of this endpoint's data is in named graphs, which this leaves out. Query "
                "GRAPH ?g { ... }, or ask the user to set default_graphs.",
            )


async def nowhere(call: Call, term: Term) -> Description:
    """For a term that the default graph lacks. An endpoint may have it in a named graph."""
    graph = call.graph
    is_all_seen = graph.is_local or graph.is_public or graph.config.default_graphs
    names = [] if is_all_seen else await graphs_with(call, term)
    if names:
        listed = ", ".join(shorten(name, graph.shown_prefixes) for name in names)
        call.fall_short(
            "named_graphs",
            f"It is outside the default graph, in {listed}. Query GRAPH ?g {{ ... }}, or ask the "
            "user to set default_graphs.",
        )
    return Description(term=term, kind="unknown", named_graphs=names)
