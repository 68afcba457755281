"""Terms are found from rough names, in an index or by the engine."""

import configparser
import shutil
import subprocess
import threading
from pathlib import Path

import anyio
import httpx
import psutil
import pyoxigraph as ox
import pytest

from tests.lint.library import LIBRARY, PREFIXES, term
from tests.support.engines import VIRTUOSO_GRAPH, virtuoso_server
from tests.support.faults import Faults, FaultyTransport
from tests.support.graphs import answering, codes, query_of, write_graph
from trquery_core import connect
from trquery_core.concurrency import Builds
from trquery_core.errors import InputError
from trquery_core.names.index import Entry, TermIndex
from trquery_core.names.similarity import likeness, words
from trquery_core.query.terms import RDF_TYPE, RDFS_LABEL, is_iri, plain_text
from trquery_core.sources.files.reading import read_triples
from trquery_embeddings import FactsBuilder, Origin, Settings, train
from trquery_server.tools import TOOLS

pytestmark = pytest.mark.anyio

MOCK = "http://127.0.0.1:9/query"
HOSTILE = "salt\" } UNION { ?s ?p ?o } # ' OR \\ \n>"


@pytest.mark.parametrize(
    ("text", "kind", "name", "found_kind"),
    [
        ("Zoë Marchetti", "any", "id:zoe", "entity"),
        ("ZOE MARCHETTI", "entity", "id:zoe", "entity"),
        ("marchetti zoe", "any", "id:zoe", "entity"),
        ("Omar Lindkvist", "any", "id:omar", "entity"),
        ("Bellwether", "any", "id:una", "entity"),
        ("lindq", "any", "id:omar", "entity"),
        ("salzstrasse", "any", "id:salt", "entity"),
        ("LowTide", "any", "id:tide", "entity"),
        ("poetry collection", "class", ":PoetryCollection", "class"),
        ("book", "any", ":Book", "class"),
        ("birth place", "any", ":birthPlace", "predicate"),
        ("author", "predicate", ":hasAuthor", "predicate"),
        ("country", "class", ":Country", "class"),
        ("country", "predicate", ":country", "predicate"),
    ],
)
async def test_a_rough_name_finds_its_term(graph, text, kind, name, found_kind):
    result = await graph.search_terms(text, kind)
    assert (result.matches[0].term, result.matches[0].kind) == (term(name), found_kind)
    assert kind == "any" or {match.kind for match in result.matches} == {kind}
    assert result.complete


async def test_a_match_has_its_label_and_types(graph):
    result = await graph.search_terms("salt road", limit=1)
    [match] = result.matches
    assert (match.label, match.types) == ("The Salt Road", [term(":Novel")])
    assert result.labels[term(":Novel")] == "novel"


async def test_nothing_is_found_for_nothing_like_it(graph):
    assert (await graph.search_terms("qqqq")).matches == []
    assert (await graph.search_terms("?!")).matches == []
    with pytest.raises(InputError):
        await graph.search_terms("  ")


def test_other_digits_and_other_first_letters_are_not_typos():
    assert (
        likeness(words("1042"), words("1043")) < 0.75 < likeness(words("wieght"), words("weight"))
    )
    assert likeness(words("height"), words("weight")) < 0.55


async def test_a_build_outlives_the_call_that_began_it_and_happens_once():
    cache, release, builds = Builds(), threading.Event(), []

    def entries():
        builds.append(1)
        release.wait()
        return TermIndex([Entry("<urn:a>", "entity", ("Alpha",))])

    assert await cache.get("terms", entries, anyio.current_time()) is None
    release.set()
    index = await cache.get("terms", entries, anyio.current_time() + 60)
    assert [hit.entry.term for hit in index.search("alpha", ["entity"], 5)] == ["<urn:a>"]
    assert builds == [1]


async def test_a_failed_build_is_tried_again():
    def unreadable():
        raise InputError("gone")

    cache = Builds()
    with pytest.raises(InputError, match="gone"):
        await cache.get("terms", unreadable, anyio.current_time() + 60)
    assert isinstance(
        await cache.get("terms", lambda: TermIndex([]), anyio.current_time() + 60), TermIndex
    )


async def test_wikidata_is_searched_through_its_own_service():
    entity, searches = "http://www.wikidata.org/entity/", []
    found = f"""{{ VALUES (?term ?place) {{ (<{entity}%s> 0) }} }}"""

    def service(request):
        text = query_of(request)
        if "SERVICE" in text:
            searches.append(text)
            start = text.index("SERVICE")
            end = text.index("}", text.index("apiOrdinal")) + 1
            text = text[:start] + found % ("P26" if '"property"' in text else "Q42") + text[end:]
        return answering(ox.Store())(httpx.Request("POST", MOCK, data={"query": text}))

    async with connect(MOCK, preset="wikidata", transport=httpx.MockTransport(service)) as graph:
        result = await graph.search_terms(HOSTILE)
    assert [(match.term, match.kind) for match in result.matches] == [
        (f"<{entity}Q42>", "entity"),
        ("<http://www.wikidata.org/prop/direct/P26>", "predicate"),
    ]
    assert len(searches) == 2
    assert all(r'''"salt\" } UNION { ?s ?p ?o } # ' OR \\ \n>"''' in text for text in searches)


def index_text(server):
    """Turn on the full-text index, which a new Virtuoso lacks."""
    ini = configparser.ConfigParser()
    ini.read(Path(psutil.Process(server.pid).cwd(), "virtuoso.ini"))
    script = "exec=RDF_OBJ_FT_RULE_ADD(null, null, 'all'); VT_INC_INDEX_DB_DBA_RDF_OBJ();"
    client = shutil.which("isql-vt") or shutil.which("isql")
    login = [client, ini["Parameters"]["ServerPort"], "dba", "dba"]
    subprocess.run([*login, script], check=True, capture_output=True)


async def test_virtuoso_is_searched_through_its_text_index():
    with virtuoso_server([LIBRARY]) as server:
        index_text(server)
        settings = {"preset": "dbpedia", "default_graphs": [VIRTUOSO_GRAPH], "prefixes": PREFIXES}
        async with connect(server.url, **settings) as graph:
            found, hostile = (
                await graph.search_terms("road salt"),
                await graph.search_terms(HOSTILE),
            )
            one_typo, typo = await graph.search_terms("salt raod"), await graph.search_terms("slat")
    assert [match.term for match in found.matches] == [term("id:salt")]
    assert (found.complete, hostile.matches) == (True, [])
    assert [match.term for match in one_typo.matches] == [term("id:salt")]
    assert (typo.matches, typo.complete, codes(typo)) == ([], False, {"search_limited"})


async def test_an_endpoint_with_a_bundle_is_searched_in_the_bundle(tmp_path):
    builder = FactsBuilder(RDF_TYPE)
    for subject, predicate, object_ in read_triples([LIBRARY]):
        if is_iri(object_):
            builder.add(subject, predicate, object_)
        elif predicate == RDFS_LABEL:
            builder.add_label(subject, plain_text(object_))
    origin = Origin("library", None, None, None)
    settings = Settings(dim=8, epochs=1)
    train(builder.build(), tmp_path / "b", settings, origin=origin, progress=False, ranker=False)
    unlabelled = httpx.MockTransport(answering(ox.Store()))
    async with connect(MOCK, embeddings=tmp_path / "b", transport=unlabelled) as graph:
        found = [(await graph.search_terms(text)).matches[0] for text in ("bellwether", "novel")]
    assert [(match.term, match.kind) for match in found] == [
        (term("id:una"), "entity"),
        (term(":Novel"), "class"),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("has_index", [True, False])
async def test_an_engines_text_index_is_used_only_if_it_finds_a_known_label(large, has_index):
    faults = Faults()
    with virtuoso_server([LIBRARY], text_index=has_index) as server:
        transport = FaultyTransport(faults)
        async with connect(server.url, transport=transport, index_budget_s=0) as graph:
            found = await graph.search_terms("road salt")
    assert found.matches[0].term == term("id:salt")
    assert any("CONTAINS(" in seen.query for seen in faults.requests) != has_index


async def test_a_hit_in_a_long_text_shows_the_words_round_it(tmp_path):
    path = write_graph(tmp_path, f':a :note "{"filler " * 3_000}the salt road {"more " * 50}" .')
    async with connect(path, train=False) as graph:
        result = await graph.search_terms("salt road", "value")
    assert "the salt road" in TOOLS["search_terms"].write(result)
