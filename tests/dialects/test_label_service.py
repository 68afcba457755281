"""Wikidata's label service, on engines that lack it.

What it should give follows `LabelService.java` in wikimedia/wikidata-query-rdf.
"""

import gzip
import json
from contextlib import ExitStack

import httpx
import pytest

from tests.support.engines import VIRTUOSO_GRAPH, jena_server, virtuoso_server
from tests.support.graphs import StoreTransport, query_of, write_graph
from trquery_core import InputError, connect
from trquery_core.dialects.label_service import uses_label_service, without_label_service
from trquery_core.query import model as m
from trquery_core.query.parse.parser import parse
from trquery_core.query.printer import print_query
from trquery_core.query.terms import plain_text
from trquery_core.query.walk import find, projected

pytestmark = pytest.mark.anyio

WIKIDATA = """
@prefix wd: <http://www.wikidata.org/entity/> .
@prefix wdt: <http://www.wikidata.org/prop/direct/> .
@prefix skos: <http://www.w3.org/2004/02/skos/core#> .
wd:Q1 wdt:P31 wd:Q5 ; wdt:P26 wd:Q2 ; rdfs:label "One"@en, "Eins"@de ;
    skos:altLabel "I"@en, "Ace"@en ;
    <http://schema.org/description> "the first"@en ; wdt:P1 "text" .
wd:Q2 wdt:P31 wd:Q5 ; rdfs:label "Zwei"@de ; skos:altLabel "Zwo"@de .
wd:Q3 wdt:P31 wd:Q5 ; rdfs:label "Trois"@fr .
"""
HUMAN = "?x wdt:P31 wd:Q5 ."


def service(languages="[AUTO_LANGUAGE],de", patterns=""):
    parameter = f'bd:serviceParam wikibase:language "{languages}"'
    return f"SERVICE wikibase:label {{ {parameter} . {patterns} }}"


class NoServices(StoreTransport):
    """A mirror with no label service. Its words are made up, and TrQuery does not read them."""

    refusals = 0

    def answer(self, request):
        if "SERVICE" not in query_of(request):
            return super().answer(request)
        self.refusals += 1
        return httpx.Response(500, json={"exception": "Error while executing a SERVICE request"})


@pytest.fixture(scope="module", params=["file", "mirror", "virtuoso", "jena"])
async def graph(request, tmp_path_factory):
    path, transport = write_graph(tmp_path_factory.mktemp("labels"), WIKIDATA), NoServices(WIKIDATA)
    with ExitStack() as stack:
        settings = {"source": path, "train": False}
        if request.param == "mirror":
            settings = {"source": "http://mock.invalid/", "transport": transport}
        if request.param == "virtuoso":
            url = stack.enter_context(virtuoso_server([path])).url
            settings = {"source": url, "default_graphs": VIRTUOSO_GRAPH}
        if request.param == "jena":
            settings = {"source": stack.enter_context(jena_server([path])).url}
        async with connect(**settings) as opened:
            yield opened
    assert not transport.refusals


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        (f"SELECT ?xLabel {{ {service()} {HUMAN} }} ORDER BY ?x", ["One", "Zwei", "Q3"]),
        (
            f"SELECT ?xLabel {{ {HUMAN} {service('fr, de')} }} ORDER BY ?x",
            ["Eins", "Zwei", "Trois"],
        ),
        (
            f"SELECT ?yLabel {{ {HUMAN} OPTIONAL {{ ?x wdt:P26 ?y }} {service()} }} ORDER BY ?x",
            ["Zwei", "-", "-"],
        ),
        (
            f"SELECT ?xDescription ?xAltLabel {{ {HUMAN} {service()} }} ORDER BY ?x",
            ["the first|Ace, I", "-|Zwo", "-|-"],
        ),
        (f"SELECT ?vLabel {{ wd:Q1 wdt:P1 ?v {service()} }}", ["text"]),
        (
            f"SELECT * {{ {HUMAN} {service(patterns='?x rdfs:label ?n')} "
            "FILTER(STRSTARTS(?n, 'Z')) }",
            ["Q2|Zwei"],
        ),
        (f"SELECT ?n {{ {service(patterns='wd:Q1 rdfs:label ?n')} }}", ["One"]),
        (
            f"SELECT ?cLabel (COUNT(*) AS ?n) {{ ?x wdt:P31 ?c {service()} }} GROUP BY ?cLabel",
            ["Q5|3"],
        ),
        (
            f"SELECT ?xLabel {{ {{ SELECT ?x ?xLabel {{ ?x wdt:P26 [] {service()} }} }} }}",
            ["One"],
        ),
    ],
)
async def test_it_gives_what_wikidata_would(graph, query, expected):
    result = await graph.run_query(query)

    def cell(row, name):
        text = plain_text(row[name]) if name in row else "-"
        return ", ".join(sorted(text.split(", ")))

    assert ["|".join(cell(row, v) for v in result.variables) for row in result.rows] == expected
    assert result.complete


async def test_wikidata_is_asked_for_its_own_service_until_it_refuses():
    transport = NoServices(WIKIDATA)
    async with connect("wikidata", transport=transport) as graph:
        for _ in range(2):
            query = f"SELECT ?xLabel {{ ?x wdt:P26 [] {service()} }}"
            assert (await graph.run_query(query, explain=False)).rows == [{"xLabel": '"One"@en'}]
    assert transport.refusals == 1


async def test_no_other_service_can_hide_inside_it():
    transport = NoServices("")
    async with connect("wikidata", transport=transport) as graph:
        with pytest.raises(InputError, match="SERVICE <urn:other> is not allowed"):
            await graph.run_query(f"SELECT * {{ {service(patterns='SERVICE <urn:other> {}')} }}")
    assert not transport.refusals


def test_wikidatas_own_examples_become_standard_queries_with_the_same_columns(shared_data):
    written_out = 0
    with gzip.open(shared_data / "queries" / "wdqs-examples.jsonl.gz", "rt") as lines:
        for line in lines:
            try:
                query = parse(json.loads(line)["query"]).query
            except InputError:
                continue
            plain = without_label_service(query, "en")
            assert not uses_label_service(plain)
            if plain is not query and not any(find(plain, m.Service)):
                text = print_query(plain)
                assert projected(parse(text).query) == projected(query), text
                written_out += 1
    assert written_out > 240
