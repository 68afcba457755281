"""A short result is never taken for a whole one."""

import gzip
import json
import threading
from collections import Counter

import httpx
import pytest

from tests.sources.mocks import ONE, endpoint, mocked
from tests.support.engines import oxigraph_server
from tests.support.faults import KINDS, Faults, FaultyTransport, faulty_proxy
from trquery_core.errors import GraphError, GraphTimeout
from trquery_core.sources.endpoint import results

pytestmark = pytest.mark.anyio

PLAIN = "SELECT ?x { ?x :age ?n FILTER(?n < 20) } LIMIT 50"
SORTED = "SELECT ?x { ?x :age ?n FILTER(?n < 20) } ORDER BY ?n LIMIT 50"
NEGATED = "SELECT ?x { ?x :age ?n FILTER(?n < 20) FILTER NOT EXISTS { ?x :knows :p3 } }"
GROUPED = "SELECT ?n (COUNT(*) AS ?c) { ?x :age ?n FILTER(?n < 20) } GROUP BY ?n"
MADE = "CONSTRUCT { ?x :young ?n } { ?x :age ?n FILTER(?n < 20) }"
SLOW = "?a :knows ?x . ?b :knows ?y . ?c :knows ?z . ?d :knows ?w "
SLOW += 'FILTER(STRSTARTS(MD5(CONCAT(STR(?a), STR(?b), STR(?c), STR(?d))), "00000"))'
ROW = '{"x": {"type": "uri", "value": "urn:a"}}'
START = f'{{"head": {{"vars": ["x"]}}, "results": {{"bindings": [{ROW}'


def replying(status=200, **reply):
    transport = httpx.MockTransport(lambda _: httpx.Response(status, **reply))
    return endpoint("http://mock.invalid/", transport, retries=0, max_response_mb=0.1)


def items(reply):
    return {*(tuple(sorted(row.items())) for row in reply.rows), *reply.triples, reply.boolean}


async def test_under_every_fault_a_reply_is_right_or_says_that_it_is_short(oxigraph, run):
    queries = [PLAIN, SORTED, NEGATED, GROUPED, MADE, "ASK { :p1 :knows :p2 }"]
    faults, outcomes = Faults(share=1 / 3, seed=1), Counter()
    with faulty_proxy(oxigraph.url, faults) as url:
        async with endpoint(url) as source:
            truths = {query: await run(source, query) for query in queries}
            assert not any(truth.cut for truth in truths.values())
            faults.kinds = KINDS
            for query in queries * 25:
                try:
                    reply = await run(source, query, 0.4)
                except GraphError:
                    outcomes["failed"] += 1
                    continue
                outcomes["cut" if reply.cut else "whole"] += 1
                truth = items(truths[query])
                assert items(reply) <= truth if reply.cut else items(reply) == truth
    assert {seen.fault for seen in faults.requests} == {None, *KINDS}
    assert outcomes["whole"] > outcomes["cut"] > 0


@pytest.mark.parametrize(
    ("fault", "query", "kept"),
    [
        *[("row_cap", query, 10) for query in (PLAIN, SORTED, NEGATED, GROUPED)],
        *[("silent_cap", query, 10) for query in (PLAIN, SORTED, NEGATED)],
        ("silent_cap", GROUPED, 0),
        ("silent_timeout", PLAIN, 10),
        *[("silent_timeout", query, 0) for query in (SORTED, NEGATED, GROUPED)],
    ],
)
async def test_rows_are_dropped_only_where_the_cut_may_falsify_them(
    oxigraph, run, fault, query, kept
):
    async with endpoint(oxigraph.url, FaultyTransport(Faults([fault]))) as source:
        reply = await run(source, query)
    assert reply.cut
    assert len(reply.rows) == kept


async def test_a_cut_ask_is_not_read_as_false(oxigraph, run):
    async with endpoint(oxigraph.url, FaultyTransport(Faults(["silent_timeout"]))) as source:
        with pytest.raises(GraphTimeout):
            await run(source, "ASK { :p1 :knows :p1 }")


async def test_a_query_with_a_sort_at_any_depth_is_sent_as_written(oxigraph, run):
    faults = Faults()
    async with endpoint(oxigraph.url, FaultyTransport(faults)) as source:
        reply = await run(source, "SELECT ?x { { SELECT * { ?x :age ?n } ORDER BY ?n } }")
    assert (reply.rows, reply.cut) == ([{"x": f"<http://e.org/p{n}>"} for n in range(300)], None)
    assert "UNION" not in faults.requests[0].query


async def test_an_unsorted_query_takes_one_request(oxigraph, run):
    faults = Faults()
    async with endpoint(oxigraph.url, FaultyTransport(faults)) as source:
        for age in range(20):
            assert (await run(source, f"SELECT ?x {{ ?x :age {age} }} LIMIT 5")).cut is None
    assert len(faults.requests) == 20


@pytest.mark.parametrize(("cap", "whole"), [(100, True), (5, False)])
async def test_an_engine_that_puts_the_end_row_first_is_checked_by_count(oxigraph, run, cap, whole):
    def reverse(request):
        document = httpx.post(
            oxigraph.url, content=request.content, headers=request.headers, trust_env=False
        ).json()
        document["results"]["bindings"] = document["results"]["bindings"][::-1][:cap]
        return httpx.Response(200, json=document)

    async with endpoint(oxigraph.url, httpx.MockTransport(reverse)) as source:
        reply = await run(source, PLAIN)
    assert (reply.cut is None, len(reply.rows)) == (whole, 20 if whole else 4)


@pytest.mark.parametrize("order", ["", "ORDER BY ?n"])
@pytest.mark.parametrize(
    ("below", "limit", "whole"), [(99, 500, True), (300, 100, True), (101, 500, False)]
)
async def test_virtuosos_row_cap(virtuoso, run, order, below, limit, whole):
    query = f"SELECT ?x {{ ?x :age ?n FILTER(?n < {below}) }} {order} LIMIT {limit}"
    async with endpoint(virtuoso.url) as source:
        reply = await run(source, query)
    assert len(reply.rows) == min(below, 100)
    assert reply.cut is None if whole else "at most 100 rows" in reply.cut


async def test_virtuosos_time_outs(virtuoso, run):
    async with endpoint(f"{virtuoso.url}?timeout=1000") as source:
        assert (await run(source, PLAIN)).cut is None
        assert (await run(source, f"SELECT ?a ?b {{ {SLOW} }} LIMIT 90", 60)).cut
        counted = await run(source, f"SELECT (COUNT(*) AS ?n) {{ {SLOW} }}", 60)
    assert (counted.rows, "time limit" in counted.cut) == ([], True)


async def test_virtuosos_blank_nodes_can_be_asked_about(virtuoso, run):
    async with endpoint(virtuoso.url) as source:
        (row,) = (await run(source, "SELECT ?b { :odd :has ?b }")).rows
        assert (await run(source, f"ASK {{ {row['b']} :part :p1 }}")).boolean
        assert row["b"] in {
            subject for subject, _, _ in (await run(source, "DESCRIBE :p1")).triples
        }


async def test_oxigraphs_time_out(graph_file, run):
    with oxigraph_server([graph_file], timeout_s=1) as server:
        async with endpoint(server.url) as source:
            with pytest.raises(GraphTimeout, match="its own time limit"):
                await run(source, "SELECT (COUNT(*) AS ?n) { ?a :knows* ?b . ?b :knows* ?c }")


@pytest.mark.parametrize(
    ("tail", "cause"),
    [
        (', {"x": {"ty', "broke off"),
        # Wikidata's Blazegraph, as osm-search/wikipedia-wikidata#4 reports it.
        (", SPARQL-QUERY: queryStr=ASK {}\njava.util.concurrent.TimeoutException", "time limit"),
        # Fuseki, from the source of apache/jena.
        ("]}}\n##  Query cancelled due to timeout during execution", "time limit"),
        # ad-freiburg/qlever, ExportQueryExecutionTrees.cpp
        ("]}}!!!!>># An error has occurred while exporting the query result", "broke off"),
        (', {"x": null}]}}', "broke off"),
    ],
)
async def test_the_rows_before_a_damaged_tail_are_kept(run, tail, cause):
    async with replying(text=START + tail) as source:
        reply = await run(source, PLAIN)
    assert reply.rows == [{"x": "<urn:a>"}]
    assert cause in reply.cut


@pytest.mark.parametrize("body", ["", "[]", "null", '{"error": 1}', "<html>Hi</html>", "[" * 9999])
async def test_a_body_that_is_no_result_is_an_error(run, body):
    async with replying(text=body) as source:
        with pytest.raises(GraphError, match=r"HTML page|not a SPARQL result"):
            await run(source, PLAIN)


async def test_the_size_of_a_reply_is_bounded_after_inflation(run):
    packed = gzip.compress((START + f", {ROW}" * 200_000).encode())
    async with replying(content=packed, headers={"content-encoding": "gzip"}) as source:
        reply = await run(source, PLAIN)
    assert len(packed) < 100_000
    assert "max_response_mb" in reply.cut
    assert 2000 < len(reply.rows) < 2500


async def test_odd_terms_are_normalised(run):
    string = "http://www.w3.org/2001/XMLSchema#string"
    row = {
        "a": {"type": "bnode", "value": "b1"},
        "b": {"type": "typed-literal", "datatype": string, "value": "LONG \\U0001F600 \ud800"},
        "d": {"type": "literal", "xml:lang": "ar", "its:dir": "rtl", "value": "abc"},
        "c": {"type": "literal", "xml:lang": "en-GB", "value": "x"},
    }
    text = json.dumps({"results": {"bindings": [row]}}).replace("LONG", "\\U0001F600")
    async with replying(text=text) as source:
        reply = await run(source, "SELECT * { ?a ?b ?c, ?d } LIMIT 1")
    assert reply.rows == [
        {
            "a": "_:b1",
            "b": f'"😀 \\\\U0001F600 ?"^^<{string}>',
            "c": '"x"@en-gb',
            "d": '"abc"@ar--rtl',
        }
    ]


@pytest.mark.parametrize(
    ("declared", "encoding"),
    [
        ("", "utf-8"),
        ("", "utf-8-sig"),
        ("; charset=UTF-8", "utf-8-sig"),
        ("; charset=unheard-of", "utf-8"),
        ("; charset=ISO-8859-1", "latin-1"),
        ("; charset=windows-1252", "cp1252"),
        ("; charset=utf-16", "utf-16"),
    ],
)
async def test_a_reply_is_read_in_its_declared_charset(run, declared, encoding):
    def sent(text, kind):
        return replying(content=text.encode(encoding), headers={"content-type": kind + declared})

    xml = f'''<?xml version="1.0" encoding="{encoding}"?>
        <RDF xmlns="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:e="urn:"
            xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
          <Description r:about="urn:a"><e:name>José</e:name></Description></RDF>'''
    async with sent(START.replace("urn:a", "urn:José") + "]}}", "application/json") as source:
        assert (await run(source, ONE)).rows == [{"x": "<urn:José>"}]
    async with sent(xml, "application/rdf+xml") as source:
        assert (await run(source, "DESCRIBE :a")).triples == [("<urn:a>", "<urn:name>", '"José"')]


async def test_a_long_reply_is_decoded_off_the_event_loop(run, monkeypatch):
    threads, read_table = [], results.read_table

    def recording(received):
        threads.append(threading.current_thread())
        return read_table(received)

    monkeypatch.setattr(results, "read_table", recording)
    source, _ = mocked(lambda _: httpx.Response(200, text=f"{START}{f', {ROW}' * 9_999}]}}}}"))
    async with source:
        reply = await run(source, "SELECT ?x { ?x ?p ?o } LIMIT 10000")
    assert (len(reply.rows), reply.cut) == (10_000, None)
    assert threading.main_thread() not in threads != []
