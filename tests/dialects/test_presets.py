"""The presets, on an injected transport: nothing here reaches a network."""

import re

import httpx
import pytest

from tests.support.graphs import StoreTransport, codes, endpoint, lacking, query_of, write_graph
from trquery_core import connect

pytestmark = pytest.mark.anyio

WD = "http://www.wikidata.org/entity/"
WIKIDATA = f"""
@prefix wd: <{WD}> . @prefix wdt: <http://www.wikidata.org/prop/direct/> .
wd:Q1 wdt:P31 wd:Q5 ; wdt:P26 wd:Q2 ; rdfs:label "One"@mul .
wd:Q2 wdt:P31 wd:Q5 ; rdfs:label "Two"@en, "Zwei"@mul . wd:Q3 wdt:P106 wd:Q9 ; wdt:P26 wd:Q4 .
wd:P106 rdfs:label "occupation"@en .
"""
LABELLED = """SELECT ?a ?aLabel { ?a wdt:P26 ?b ; wdt:P31 wd:Q5 ; wdt:P106 wd:Q9 .
  SERVICE wikibase:label { bd:serviceParam wikibase:language "[AUTO_LANGUAGE],en" } }"""


class Wikidata(StoreTransport):
    """Stands in for the label service, for the one variable that these tests use."""

    def answer(self, request):
        self.hosts = {request.url.host}
        query = query_of(request)
        standard = re.sub(
            r"SERVICE <http://wikiba.se/ontology#label> \{.*?\}",
            "OPTIONAL { ?a <http://www.w3.org/2000/01/rdf-schema#label> ?aLabel }",
            query,
            flags=re.DOTALL,
        )
        return super().answer(httpx.Request("POST", request.url, data={"query": standard}))


@pytest.mark.parametrize("scoring", ["auto", "paper"])
async def test_wikidata_has_its_prefixes_types_and_labels_and_no_predicate_is_counted(scoring):
    transport = Wikidata(WIKIDATA)
    async with connect("wikidata", transport=transport) as graph:
        result = await graph.recommend(LABELLED, scoring=scoring)

    one = next(answer for answer in result.answers if lacking(answer) == (3,))
    assert one.bindings == {"a": f"<{WD}Q1>", "aLabel": '"One"@mul'}
    assert [near.type for near in one.nearest_types["b"]] == [f"<{WD}Q5>"]
    assert (result.labels[f"<{WD}Q1>"], result.labels[f"<{WD}Q2>"]) == ("One", "Two")
    assert result.labels[one.missing[0].predicate] == "occupation"
    assert transport.hosts == {"query.wikidata.org"}
    whole_predicate = r"COUNT[^{]*\{[^{]*\{\s*\?\w+ <[^>]*> \?\w+ \.\s*\}"
    assert not any(re.search(whole_predicate, query) for query in transport.queries)


async def test_dbpedia_has_its_prefixes():
    turtle = "<http://dbpedia.org/resource/A_(b)> <http://dbpedia.org/property/c> 1 ."
    async with connect("dbpedia", transport=StoreTransport(turtle)) as graph:
        result = await graph.run_query("SELECT COUNT(?x) { dbr:A_(b) dbp:c ?x }")

    assert [list(row.values()) for row in result.rows] == [
        ['"1"^^<http://www.w3.org/2001/XMLSchema#integer>']
    ]


async def test_prefixes_come_from_the_config_then_the_files_then_the_preset_then_the_list(tmp_path):
    path = write_graph(tmp_path, "@prefix dbo: <file:dbo/> . @prefix dbr: <file:dbr/> . :a :b :c .")
    settings = {"preset": "wikidata", "prefixes": {"dbo": "config:"}, "train": False}
    async with connect(path, **settings) as graph:
        result = await graph.parse_query("ASK { dbo:a dbr:b schema:c . foaf:d :e 1 }")

    assert [
        result.patterns[0].subject,
        result.patterns[0].predicate,
        result.patterns[0].object,
    ] == [
        "<config:a>",
        "<file:dbr/b>",
        "<http://schema.org/c>",
    ]
    assert result.patterns[1].subject == "<http://xmlns.com/foaf/0.1/d>"
    assert codes(result) == {"undeclared_prefix"}


async def test_labels_follow_the_configured_language():
    async with endpoint(
        ':rome rdfs:label "Rome"@en, "Roma"@it ; a :City .', language="it-CH"
    ) as graph:
        result = await graph.run_query("SELECT * { ?city a :City }")

    assert list(result.labels.values()) == ["Roma"]
