"""The graphs that a command's flags name."""

from argparse import Namespace

from trquery_core import InputError
from trquery_core.config import GraphConfig
from trquery_server.settings import choose_graphs


def named_graphs(options: Namespace) -> dict[str, GraphConfig]:
    """Every graph named, with the flags laid over the config's settings."""
    flags = {
        "embeddings": options.embeddings,
        "type_predicate": options.type_predicate,
        "train": False if options.no_train else None,
    }
    overrides = {key: value for key, value in flags.items() if value is not None}
    return choose_graphs(options.graph, options.config, overrides)


def one_graph(options: Namespace) -> GraphConfig:
    """The only graph named."""
    graphs = named_graphs(options)
    if len(graphs) > 1:
        raise InputError(
            f"The config has several graphs; add --graph with one of: {', '.join(graphs)}."
        )
    return next(iter(graphs.values()))
