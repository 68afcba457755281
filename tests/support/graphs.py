"""Small graphs for tests: as files, or behind an endpoint that runs in this process."""

import json
from contextlib import asynccontextmanager
from urllib.parse import parse_qs

import httpx
import numpy as np
import pyoxigraph as ox

from tests.support.no_service import has_service
from trquery_core import connect
from trquery_core.config import DEMO_GRAPH
from trquery_core.query.terms import RDF_TYPE
from trquery_embeddings import FactsBuilder, Origin, import_vectors

EX = "http://example.org/"
PREFIXES = (
    f"@prefix : <{EX}> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> . "
    "@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .\n"
)
WORKED_EXAMPLE = DEMO_GRAPH.with_name("worked_example.rq").read_text()

PEOPLE = """
:ann a :Person, :Writer ; rdfs:label "Ann Ames"@en ; :knows :bob, :cat ; :livesIn :rome ; :age 30 .
:bob a :Person ; rdfs:label "Bob Burr"@en ; :knows :cat ; :livesIn :rome ; :age 41 ; :wrote :ode .
:cat a :Person, :Writer ; :knows :dan ; :livesIn :oslo ; :age 52 ; :wrote :saga .
:dan a :Person ; :livesIn :oslo ; :age 19 .
:rome a :City ; rdfs:label "Rome"@en, "Roma"@it . :oslo a :City .
:Writer rdfs:subClassOf :Person .
"""


def ex(name):
    return f"<{EX}{name}>"


def write_graph(folder, turtle, name="graph.ttl"):
    path = folder / name
    path.write_text(PREFIXES + turtle, encoding="utf-8")
    return path


def bundle_of(folder, facts, points, shifts, model="transe"):
    """A bundle whose vectors are given by hand. Terms are local names, and `type` is rdf:type."""
    builder = FactsBuilder(RDF_TYPE)
    for s, p, o in facts:
        builder.add(ex(s), RDF_TYPE if p == "type" else ex(p), ex(o))
    for kind, table in (("entities", points), ("relations", shifts)):
        np.save(folder / f"{kind}.npy", np.array(list(table.values()), np.float32))
        (folder / f"{kind}.txt").write_text("".join(f"{ex(name)}\n" for name in table))
    (folder / "model.json").write_text(json.dumps({"model": model, "dim": 2}))
    origin = Origin("given by hand", share=1.0)
    return import_vectors(builder.build(), folder, folder / "bundle", origin=origin).path


def query_of(request):
    return parse_qs(request.content.decode())["query"][0]


def answering(store):
    """A handler for `httpx.MockTransport` that answers from a bare store."""

    def handle(request):
        if has_service(query_of(request)):
            return httpx.Response(400, text="Unknown service.")  # The store would call its address.
        result = store.query(query_of(request))
        is_graph = isinstance(result, ox.QueryTriples)
        form = ox.RdfFormat.N_TRIPLES if is_graph else ox.QueryResultsFormat.JSON
        body = result.serialize(format=form)
        return httpx.Response(200, content=body, headers={"content-type": form.media_type})

    return handle


class StoreTransport(httpx.MockTransport):
    """Answers SPARQL protocol requests from a bare store, and keeps the queries."""

    def __init__(self, turtle):
        super().__init__(self.answer)
        self.store = ox.Store()
        self.store.load(PREFIXES + turtle, ox.RdfFormat.TRIG)
        self.queries = []

    def answer(self, request):
        self.queries.append(query_of(request))
        return answering(self.store)(request)


@asynccontextmanager
async def endpoint(turtle, **settings):
    """A graph behind a `StoreTransport`, which may be given in place of the Turtle."""
    transport = turtle if isinstance(turtle, httpx.AsyncBaseTransport) else StoreTransport(turtle)
    settings = {
        "prefixes": {"": EX},
        "source": "http://127.0.0.1:9/sparql",
        "train": False,
    } | settings
    async with connect(transport=transport, **settings) as graph:
        yield graph


def codes(result):
    return {warning.code for warning in result.warnings}


def lacking(answer):
    return tuple(fact.pattern for fact in answer.missing)
