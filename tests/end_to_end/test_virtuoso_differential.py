"""Random queries, sent to Virtuoso directly and through TrQuery. We never crash it, nor differ."""

from collections import Counter

import httpx
import pytest

from tests.support.engines import VIRTUOSO_GRAPH, virtuoso_server
from tests.support.graphs import EX, PEOPLE, write_graph
from tests.support.random_queries import random_queries
from trquery_core import connect
from trquery_core.errors import GraphRefusal
from trquery_core.query.parse.parser import parse
from trquery_core.query.terms import literal

pytestmark = pytest.mark.anyio

SEED, QUERIES, EVERY_TOOL = 1, 100, 10
GROUPED = "SELECT ?g (COUNT(*) AS ?n) {{ ?f :nothing ?x {} }} GROUP BY ?g"
UNBOUND_KEYS = [
    GROUPED.format(""),
    GROUPED.format("BIND(?u AS ?g)"),
    GROUPED.format("{ SELECT ?g { ?a :age ?b } }"),
    "SELECT (COUNT(*) AS ?n) { ?f :nothing ?x } GROUP BY ?f ?g",
    "SELECT ?f ?g (COUNT(*) AS ?n) { ?a :nothing ?f ; ^:knows ?b FILTER NOT EXISTS { ?f :nothing ?c"
    " FILTER EXISTS { ?f :livesIn ?d } } } GROUP BY ?f (STR(?f) AS ?g)",
    f"SELECT * {{ ?a :age ?b . ?a :knows ?c {{ {GROUPED.format('')} }} }}",
    f"ASK {{ ?a :age ?b FILTER EXISTS {{ {GROUPED.format('')} }} }}",
]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with virtuoso_server([write_graph(tmp_path_factory.mktemp("graph"), PEOPLE)]) as running:
        yield running


@pytest.fixture
async def graph(server):
    async with connect(server.url, default_graphs=VIRTUOSO_GRAPH, prefixes={"": EX}) as opened:
        yield opened
    assert server.process.poll() is None, "Virtuoso has crashed"


def directly(client, url, query):
    """The bare engine's rows, triples or boolean; None if it refuses the query."""
    form = {"query": query, "default-graph-uri": VIRTUOSO_GRAPH}
    reply = client.post(url, data=form, headers={"accept": "application/sparql-results+json"})
    if reply.status_code != 200:
        return None
    document, kind = reply.json(), parse(query).query.form
    if "boolean" in document:
        return document["boolean"]
    rows = [{k: term(v) for k, v in row.items()} for row in document["results"]["bindings"]]
    if kind == "ASK":
        return bool(rows)
    if kind == "CONSTRUCT":
        return {(r["s"], r["p"], r["o"]) for r in rows if r["s"].startswith("<")}
    return Counter(frozenset(row.items()) for row in rows)


def term(node):
    if node["type"] == "uri":
        return f"<{node['value']}>"
    return literal(node["value"], node.get("xml:lang"), node.get("datatype"))


def content(result, query):
    kind = parse(query).query.form
    if kind == "ASK":
        return result.boolean
    if kind == "CONSTRUCT":
        return {(fact.subject, fact.predicate, fact.object) for fact in result.triples}
    return Counter(frozenset(row.items()) for row in result.rows)


async def test_a_whole_result_is_the_engines_own(server, graph):
    compared = 0
    with httpx.Client(trust_env=False, timeout=60) as client:
        for number, query in enumerate(random_queries(SEED, QUERIES)):
            if (expected := directly(client, server.url, query)) is None:
                continue
            result = await graph.run_query(query, limit=1000)
            if number % EVERY_TOOL == 0:
                await graph.recommend(query, top_k=5)
            assert server.process.poll() is None, query
            if result.complete:
                compared += 1
                assert content(result, query) == expected, query
    assert compared > 0.7 * QUERIES


@pytest.mark.parametrize("query", UNBOUND_KEYS)
async def test_a_grouping_by_an_unbound_variable_crashes_it_in_no_tool(graph, query):
    ran, recommended = await graph.run_query(query), await graph.recommend(query, top_k=5)
    diagnosed = await graph.diagnose_query(query)

    assert (ran.rows or [], diagnosed.empty) == ([], True)
    assert not any(answer.exact for answer in recommended.answers)


async def test_the_users_own_union_over_such_a_grouping_is_not_sent(graph):
    with pytest.raises(GraphRefusal, match=r"not sent.*groups by \?g.*crash Virtuoso"):
        await graph.run_query(f"SELECT * {{ {{ {GROUPED.format('')} }} UNION {{ ?g :age ?z }} }}")
