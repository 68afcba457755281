"""`prepare`."""

from argparse import Namespace
from functools import partial

import anyio

from trquery_core import preparing
from trquery_server.settings import one_graph
from trquery_server.text.writing import counted


def prepare(options: Namespace) -> None:
    """Read a graph's map and index of names into the cache, and train its bundle there."""
    config = one_graph(options)
    read = partial(preparing.prepare, config, options.dump, progress=True, rebuild=options.rebuild)
    made = anyio.run(partial(read, export_limits=(options.max_triples, options.max_seconds)))
    sizes = (made.triples, "triple"), (made.classes, "class"), (made.predicates, "predicate")
    triples, classes, predicates = (counted(*size) for size in sizes)
    bound = "at least " if made.estimated else ""
    print(f"Mapped {bound}{triples}, with {classes} and {predicates}.")
    print(f"Indexed the names of {counted(made.terms, 'term')}.", flush=True)
    if made.training:
        print(made.training.run())
