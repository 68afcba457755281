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
        result = await graph.recommend(LABELLED, 100, scoring=scoring)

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


class NoSearch(StoreTransport):
    """Wikidata on an engine that has no `wikibase:mwapi`, and refuses it or gives no rows."""

    def __init__(self, refuses):
        alias = "<http://www.w3.org/2004/02/skos/core#altLabel>"
        super().__init__(f'{WIKIDATA} wd:Q2 {alias} "Deuce"@en .')
        self.refuses = refuses

    def answer(self, request):
        self.agent = request.headers["user-agent"]
        if "SERVICE" not in query_of(request):
            return super().answer(request)
        if self.refuses:
            return httpx.Response(500, json={"exception": "Error while executing a SERVICE"})
        return httpx.Response(200, json={"results": {"bindings": []}})


@pytest.mark.parametrize("refuses", [True, False])
@pytest.mark.parametrize(
    ("text", "kind", "term"),
    [
        ("two", "any", f"<{WD}Q2>"),
        ("deuce", "entity", f"<{WD}Q2>"),
        ("Occupation", "predicate", "<http://www.wikidata.org/prop/direct/P106>"),
    ],
)
async def test_wikidatas_term_search_outlives_its_search_service(refuses, text, kind, term):
    async with connect("wikidata", transport=NoSearch(refuses), contact="a@b.org") as graph:
        result = await graph.search_terms(text, kind)

    assert [match.term for match in result.matches] == [term]
    assert (result.complete, codes(result)) == (False, {"search_limited"})


@pytest.mark.parametrize(
    ("settings", "variable", "is_asked"),
    [
        ({"source": "wikidata"}, "", True),
        ({"source": "https://query-scholarly.wikidata.org/sparql", "preset": "wikidata"}, "", True),
        ({"source": "http://mirror.invalid/", "preset": "wikidata"}, "", False),
        ({"source": "wikidata", "contact": "a@b.org"}, "", False),
        ({"source": "wikidata"}, "c@d.org", False),
    ],
)
async def test_wikidata_is_given_a_contact_or_one_is_asked_for(
    monkeypatch, settings, variable, is_asked
):
    monkeypatch.setenv("TRQUERY_CONTACT", variable)
    transport = NoSearch(refuses=True)
    async with connect(transport=transport, **settings) as graph:
        result = await graph.run_query("SELECT ?a { ?a wdt:P26 wd:Q2 }")

    assert (len(result.rows), result.complete, "no_contact" in codes(result)) == (1, True, is_asked)
    assert settings.get("contact", variable) in transport.agent


async def test_a_query_about_scholarly_articles_is_told_where_they_are():
    articles = "?work wdt:P31 wd:Q13442814"
    async with connect("wikidata", transport=NoSearch(False), contact="a@b.org") as graph:
        here = await graph.run_query(f"SELECT * {{ {articles} }}")
        there = await graph.run_query(
            f"SELECT * {{ SERVICE wdsubgraph:scholarly_articles {{ {articles} }} }}"
        )

    assert (here.complete, "split_graph" in codes(here)) == (False, True)
    assert here.verdict != "none"
    assert "split_graph" not in codes(there)
