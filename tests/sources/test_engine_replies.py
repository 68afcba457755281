"""Failures and services of engines that cannot be installed here. Each reply names its source."""

import json

import httpx
import pytest

from tests.sources.mocks import FOUND, ONE, aged, mocked
from tests.support.graphs import write_graph
from trquery_core import connect
from trquery_core.config import read_config
from trquery_core.errors import GraphRefusal, GraphTimeout, InputError

pytestmark = pytest.mark.anyio

# ad-freiburg/qlever, the check in its Sort operation; it answers 429 with the text as `exception`.
QLEVER_ESTIMATE = (
    '{"exception": "Sort operation was canceled, because time estimate exceeded remaining time by '
    'a factor of 3"}'
)
# ad-freiburg/qlever, ExportQueryExecutionTrees.cpp. The sentences in between are left out.
QLEVER_TRAILER = "\n !!!!>># An error has occurred while exporting the query result. It was:\n"
# As Swirrl/drafter's tests record it: 500, with the header SD-Error-Code.
STARDOG_TIMEOUT = (
    "com.complexible.stardog.plan.eval.operator.OperatorException: Query execution cancelled: "
    "Execution time exceeded query timeout 120000"
)
# The form of the trace in blazegraph/database#108.
BLAZEGRAPH_CHAIN = (
    "SPARQL-QUERY: queryStr=SELECT * { ?s ?p ?o }\n"
    + "java.util.concurrent.ExecutionException: " * 2
    + "org.openrdf.query.QueryEvaluationException: java.lang.RuntimeException: "
    "java.lang.Exception: task=ChunkTask{query=487ad640,bopId=4,partitionId=-1,sinkId=5,"
    "altSinkId=null}, cause=java.util.concurrent.ExecutionException: java.lang.RuntimeException: "
    "com.bigdata.rwstore.sector.MemoryManagerOutOfMemory\n"
    "\tat java.util.concurrent.FutureTask.report(FutureTask.java:122)"
)


@pytest.mark.parametrize(
    ("status", "body", "kind", "message"),
    [
        (429, QLEVER_ESTIMATE, GraphTimeout, "time limit"),
        (500, STARDOG_TIMEOUT, GraphTimeout, "time limit"),
        (500, json.dumps({"message": STARDOG_TIMEOUT}), GraphTimeout, "time limit"),
        (500, BLAZEGRAPH_CHAIN, GraphRefusal, r"\): com.bigdata.\S+MemoryManagerOutOfMemory\. "),
        (200, f'{{"head": {{}}{QLEVER_TRAILER}No memory', GraphRefusal, ": No memory. "),
        (200, f'{{"head": {{}}{QLEVER_TRAILER}Operation timed out.', GraphTimeout, "time limit"),
    ],
    ids=lambda value: str(value)[-20:],
)
async def test_a_failure_has_its_kind_and_its_cause_and_is_not_retried(
    run, status, body, kind, message
):
    source, requests = mocked(lambda _: httpx.Response(status, text=body))
    async with source:
        with pytest.raises(kind, match=message):
            await run(source, ONE)
    assert len(requests) == 1


async def test_qlevers_cause_after_some_rows_is_given_with_them(run):
    body = json.dumps(FOUND)[:-3] + f",{QLEVER_TRAILER}Tried to allocate 3.2 GB"
    source, _ = mocked(lambda _: httpx.Response(200, text=body))
    async with source:
        reply = await run(source, aged(1))
    assert reply.rows == [{"x": "<urn:a>"}]
    assert ": Tried to allocate 3.2 GB. " in reply.cut


@pytest.mark.parametrize(
    ("address", "settings"),
    [
        # ad-freiburg/qlever, MagicServiceIriConstants.h
        ("https://qlever.cs.uni-freiburg.de/pathSearch/", {"engine": "qlever"}),
        ("https://qlever.cs.uni-freiburg.de/textSearch/", {"engine": "QLever"}),
        # As the Wikidata query service's own examples use them.
        ("http://www.bigdata.com/rdf/gas#service", {"url": "wikidata"}),
        ("http://www.bigdata.com/rdf#sample", {"engine": "blazegraph"}),
    ],
)
async def test_an_engines_own_service_is_sent_to_that_engine_alone(run, address, settings):
    query = f"SELECT ?x {{ SERVICE <{address}> {{ ?x ?p ?o }} }} LIMIT 1"
    (own, sent), (other, unsent) = mocked(**settings), mocked(engine="virtuoso", preset="wikidata")
    async with own, other:
        assert (await run(own, query)).rows
        with pytest.raises(InputError, match=r"not allowed.* set `engine = "):
            await run(other, query)
    assert (len(sent), unsent) == (1, [])


async def test_a_named_engine_is_told_the_deadline_from_the_first_request(run):
    source, requests = mocked(engine="fuseki")
    async with source:
        await run(source, ONE)
    assert b"&timeout=" in requests[0].content


async def test_a_named_engine_is_still_checked_for_silent_cuts(run):
    source, _ = mocked(engine="blazegraph")
    async with source:
        assert (await run(source, aged(1))).cut


def test_an_unknown_engine_lists_the_known_ones():
    with pytest.raises(InputError, match="engine must be one of blazegraph, fuseki, "):
        read_config({"source": "http://mock.invalid/", "engine": "fusekki"})


async def test_a_refusal_names_an_iri_that_is_not_valid(run):
    source, _ = mocked(lambda _: httpx.Response(400, text="error at 4:61: expected IRI"))
    async with source:
        with pytest.raises(GraphRefusal, match=r"^<a:b#c#d> is not a valid IRI"):
            await run(source, "SELECT * { ?s <a:b#c#d> ?o }")


async def test_an_unknown_function_is_named(tmp_path):
    query = "SELECT ?n { ?s ?p ?o BIND(<http://jena.apache.org/ARQ/function#localname>(?s) AS ?n) }"
    async with connect(write_graph(tmp_path, ":a :b :c ."), train=False) as graph:
        with pytest.raises(GraphRefusal, match=r"function <\S+localname> is unknown"):
            await graph.run_query(query)
        diagnosis, checked = await graph.diagnose_query(query), await graph.check_query(query)
    assert "localname> is unknown" in diagnosis.summary
    assert checked.findings[0].code == "unknown_function"
    for said in (diagnosis.summary, checked.findings[0].message):
        assert "localname>" in said and "timeout" not in said and "finish" not in said
