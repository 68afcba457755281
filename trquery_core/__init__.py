"""TrQuery's method, and its async Python API.

async with trquery_core.connect("films.ttl") as graph:
    result = await graph.recommend(query, top_k=5)
"""

from typing import TYPE_CHECKING

from trquery_core.errors import GraphError, GraphRefusal, GraphTimeout, InputError, TrQueryError
from trquery_core.query.terms import literal

if TYPE_CHECKING:
    from trquery_core.graph import Graph, connect

__all__ = [
    "Graph",
    "GraphError",
    "GraphRefusal",
    "GraphTimeout",
    "InputError",
    "TrQueryError",
    "connect",
    "literal",
]


def __getattr__(name: str) -> object:
    # Imported on first use, since the store's worker processes need only a corner of the package.
    if name in ("Graph", "connect"):
        from trquery_core import graph

        return getattr(graph, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
