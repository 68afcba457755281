"""The graphs that a query sees when the settings name the default ones."""

from collections.abc import Sequence

from trquery_core.query.model import InGraph, Query
from trquery_core.query.walk import find


def dataset_of(query: Query, graphs: Sequence[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The default graphs and the named ones, as bare IRIs. A query's own FROM leaves both empty.

    To name a default graph hides every named one, unless those are listed too.
    """
    if not graphs or query.default_graphs or query.named_graphs:
        return (), ()
    names = [part.name for part in find(query, InGraph)]
    written = (name[1:-1] for name in names if isinstance(name, str))
    return tuple(graphs), tuple(dict.fromkeys([*graphs, *written])) if names else ()
