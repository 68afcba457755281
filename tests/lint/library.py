"""The library graph, on each engine."""

from contextlib import contextmanager
from pathlib import Path

from tests.support.engines import VIRTUOSO_GRAPH, oxigraph_server, virtuoso_server

LIBRARY = Path(__file__).with_name("library.ttl")
PREFIXES = {"": "http://example.org/library/", "id": "http://example.org/id/"}
ENGINES = ("embedded", "oxigraph", "virtuoso")


def term(name):
    prefix, local = name.split(":")
    return f"<{PREFIXES[prefix]}{local}>"


@contextmanager
def settings_for(engine):
    """The arguments of `connect` for the library on that engine."""
    if engine == "embedded":
        yield {"source": LIBRARY, "train": False}
    elif engine == "oxigraph":
        with oxigraph_server([LIBRARY]) as server:
            yield {"source": server.url, "prefixes": PREFIXES}
    else:
        with virtuoso_server([LIBRARY]) as server:
            yield {"source": server.url, "prefixes": PREFIXES, "default_graphs": [VIRTUOSO_GRAPH]}
