"""Maps of endpoints and bundles, and maps on disk."""

import re
import threading

import anyio
import httpx
import pytest

from tests.support.engines import virtuoso_server
from tests.support.graphs import (
    EX,
    PEOPLE,
    StoreTransport,
    bundle_of,
    codes,
    endpoint,
    ex,
    write_graph,
)
from trquery_core import connect
from trquery_core.names import indexes
from trquery_core.query import model as m
from trquery_core.query.parse.parser import parse
from trquery_core.query.terms import RDF_TYPE
from trquery_core.query.walk import find, is_aggregated, projected, walk
from trquery_core.schema import endpoint_map
from trquery_core.schema.maps import map_of

pytestmark = pytest.mark.anyio

LARGE = "".join(f':n{n} a :Node ; :next :n{n + 1} ; :name "node {n}" .\n' for n in range(400))


def ends(description):
    return {(link.subject, link.predicate, link.object): link.count for link in description.links}


def scans(text):
    """Whether some pattern is tied to no given node, in a select that cannot stop at its limit."""
    for query in find(parse(text).query, m.Query):
        own = list(walk(query.where, stop=(m.Query,)))
        given = {v for part in own if isinstance(part, m.Values) for v in part.variables}
        given |= {v for part in own if isinstance(part, m.Query) for v in projected(part)}
        pairs = [{part.subject, part.object} for part in own if isinstance(part, m.Pattern)]
        for pair in pairs * len(pairs):
            if pair & given or not all(isinstance(end, m.Var) for end in pair):
                given |= pair
        reads_on = query.limit is None or query.modifier or query.order_by or is_aggregated(query)
        is_filtered = any(isinstance(part, m.Filter) for part in own)
        if (reads_on or is_filtered) and any(not pair & given for pair in pairs):
            return True
    return False


@pytest.fixture
def sampled(monkeypatch):
    monkeypatch.setattr("trquery_core.schema.sampling.WHOLE", 10)


async def test_a_small_endpoint_has_the_same_map_as_its_file(tmp_path):
    turtle = PEOPLE + ":ann :address [ :street 'Via Appia' ] ."
    async with (
        connect(write_graph(tmp_path, turtle), train=False) as local,
        endpoint(turtle) as far,
    ):
        first, second = await local.describe(), await far.describe()
    assert ends(first) == ends(second)
    assert (second.complete, second.is_sample) == (True, False)


async def test_a_large_endpoint_is_sampled_by_predicate_and_says_so(sampled):
    async with endpoint(LARGE + PEOPLE + ":ann :address [ :street 'Via Appia' ] .") as graph:
        result = await graph.describe()
    assert {(ex("Node"), ex("next"), ex("Node")), (ex("Person"), ex("livesIn"), ex("City"))} <= {
        *ends(result)
    }
    assert ex("street") in {link.predicate for link in result.links}
    assert {usage.term: usage.count for usage in result.predicates}[ex("next")] == 400
    assert (result.complete, result.is_sample, codes(result)) == (False, True, {"sampled"})
    assert not any(link.has_all_values for link in result.links)


async def test_a_sampled_endpoint_is_asked_for_names_values_and_paths(sampled):
    turtle = LARGE + PEOPLE + ":n399 rdfs:label 'Last Stop' ; :in :rome ."
    async with endpoint(turtle) as graph:
        asked = await graph.describe(question="Where is Last Stop?")
        [value] = (await graph.search_terms("ODE 399", "value")).matches
        by_class = await graph.describe(":Node", to=":Writer")
        by_entity = await graph.describe(":n399", to=":bob")
    assert asked.matches[0].term == ex("n399")
    assert (value.term, value.predicate, value.types) == ('"node 399"', ex("name"), [ex("Node")])
    for result in (by_class, by_entity):
        assert (result.paths[0].path, result.paths[0].count) == (f"{ex('in')}/^{ex('livesIn')}", 1)


@pytest.mark.parametrize("preset", ["wikidata", "dbpedia"])
async def test_no_request_scans_a_public_service(preset):
    transport = StoreTransport(LARGE + PEOPLE)
    settings = {"preset": preset, "type_predicate": RDF_TYPE, "requests_per_second": 10_000}
    async with endpoint(transport, **settings) as graph:
        whole = await graph.describe()
        paths = await graph.describe(":Person", to=":City")
        await graph.describe(question="Who lives in Rome?")
        await graph.search_terms("Rome", "value")
        await graph.run_query("SELECT * { ?x :livesIn :rome }")
    assert (ex("Person"), ex("livesIn"), ex("City")) in ends(whole)
    assert (whole.complete, paths.paths[0].path) == (False, ex("livesIn"))
    for text in transport.queries:
        assert not scans(text), text
        limits = [int(limit) for limit in re.findall(r"LIMIT (\d+)", text)]
        assert text.startswith("ASK") or (limits and max(limits) <= 10_000), text


@pytest.mark.parametrize(
    "text",
    [
        "SELECT * { ?s ?p ?o }",
        "SELECT DISTINCT ?p { ?s ?p ?o } LIMIT 9",
        "SELECT (COUNT(*) AS ?n) { ?s a ?o } LIMIT 9",
        "SELECT * { VALUES ?p { <p:a> } ?s ?p ?o FILTER(CONTAINS(?o, 'a')) } LIMIT 9",
        "SELECT * { { SELECT ?s { ?s <p:a> ?o } ORDER BY ?o LIMIT 9 } } LIMIT 9",
    ],
)
def test_a_scan_is_recognised(text):
    assert scans(text)


async def test_a_build_is_no_part_of_the_call_and_its_failure_is_not_the_calls():
    async with endpoint(
        httpx.MockTransport(lambda _: httpx.Response(400)), type_predicate=RDF_TYPE
    ) as graph:
        call = await graph._session.begin(30, "if_ready", None)
        assert await map_of(call, 1) is None
    assert (call.record.requests, call.record.warnings, call.record.complete) == (0, [], True)


async def test_an_old_map_is_read_again(monkeypatch):
    monkeypatch.setattr(endpoint_map, "_REST", 0)
    transport = StoreTransport(PEOPLE)
    async with endpoint(transport, cache_ttl_s=0) as graph:
        await graph.describe()
        transport.store.update(f"INSERT DATA {{ <{EX}ann> <{EX}owns> <{EX}rome> }}")
        assert ex("owns") in {link.predicate for link in (await graph.describe()).links}


async def test_a_public_service_is_mapped_by_its_bundle(tmp_path):
    facts = [("a", "type", "T"), ("b", "type", "T"), ("a", "p", "b")]
    bundle = bundle_of(tmp_path, facts, {"a": (0, 0), "b": (1, 0)}, {"p": (1, 0)})
    async with endpoint(
        ":a a :T ; :p :b . :b a :T .", preset="dbpedia", embeddings=bundle
    ) as graph:
        result = await graph.describe()
    assert ends(result) == {(ex("T"), ex("p"), ex("T")): 1}


async def test_virtuosos_own_triples_are_kept_out(tmp_path):
    with virtuoso_server([write_graph(tmp_path, PEOPLE)]) as server:
        async with connect(server.url, train=False) as graph:
            result = await graph.describe()
    assert ends(result)[ex("Person"), ex("knows"), ex("Person")] == 4
    assert not any("openlinksw" in usage.term for usage in (*result.classes, *result.predicates))


async def test_a_map_and_its_index_are_built_once_for_each_content(tmp_path, monkeypatch):
    monkeypatch.setenv("TRQUERY_CACHE_DIR", str(tmp_path / "cache"))
    builds, path = [], write_graph(tmp_path, PEOPLE)
    for module, name in ((endpoint_map, "summarise"), (indexes, "term_entries")):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, real=real: builds.append(1) or real(*a))

    async def look():
        async with connect(path, train=False) as graph:
            return ends(await graph.describe()), (await graph.search_terms("burr")).matches

    first = await look()
    assert (await look(), len(builds)) == (first, 2)
    for damaged in (tmp_path / "cache").glob("maps/*/facts/triples.npy"):
        damaged.unlink()
        damaged.write_bytes(b"\x93NUMPY")
    assert (await look(), len(builds)) == (first, 4)
    write_graph(tmp_path, PEOPLE + ":rome :near :oslo .")
    assert (ex("City"), ex("near"), ex("City")) in (await look())[0]


async def test_a_call_does_not_wait_out_its_deadline_for_the_map(tmp_path, monkeypatch):
    release, real = threading.Event(), endpoint_map.summarise

    def slow(triples, *settings):
        return real(triples, *settings) if isinstance(triples, list) or release.wait(60) else None

    monkeypatch.setattr(endpoint_map, "summarise", slow)
    async with connect(write_graph(tmp_path, PEOPLE + ":slow :p 1 ."), train=False) as graph:
        try:
            with anyio.fail_after(30):
                early, found = (
                    await graph.describe(timeout_s=3),
                    await graph.search_terms("Ann", timeout_s=0.5),
                )
        finally:
            release.set()
        assert (await graph.describe()).complete
    assert (early.is_sample, bool(early.links), codes(found)) == (True, True, {"index_building"})
