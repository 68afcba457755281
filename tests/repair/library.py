"""The library graph, on each engine."""

from contextlib import contextmanager
from pathlib import Path
from urllib.parse import parse_qs

import httpx
import pyoxigraph as ox

from tests.support.engines import VIRTUOSO_GRAPH, oxigraph_server, virtuoso_server

LIBRARY = Path(__file__).with_name("library.ttl")
PREFIXES = {"": "http://example.org/library/", "id": "http://example.org/id/"}
ENGINES = ("embedded", "oxigraph", "virtuoso")


def term(name):
    prefix, local = name.split(":")
    return f"<{PREFIXES[prefix]}{local}>"


def query_of(request):
    return parse_qs(request.content.decode())["query"][0]


def answering(store):
    """A handler for `httpx.MockTransport` that answers from a store."""

    def handle(request):
        body = store.query(query_of(request)).serialize(format=ox.QueryResultsFormat.JSON)
        return httpx.Response(200, content=body, headers={"content-type": "application/json"})

    return handle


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
