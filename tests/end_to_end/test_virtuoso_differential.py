"""Random queries, sent to Virtuoso directly and through TrQuery. We never crash it, nor differ."""

from collections import Counter

import anyio
import httpx
import pytest

from tests.sources.mocks import endpoint
from tests.support.engines import VIRTUOSO_GRAPH, virtuoso_server
from tests.support.graphs import EX, PEOPLE, codes, write_graph
from tests.support.random_queries import random_queries
from trquery_core import connect
from trquery_core.errors import GraphRefusal
from trquery_core.query.parse.parser import parse
from trquery_core.query.terms import literal

pytestmark = pytest.mark.anyio

THROUGH_THE_SOURCE, THROUGH_A_TOOL, IN_PAGES = 200, 20, 200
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
    async with connect(
        server.url, default_graphs=VIRTUOSO_GRAPH, prefixes={"": EX}, train=False
    ) as opened:
        yield opened
    assert server.process.poll() is None, "Virtuoso has crashed"


def directly(client, url, query, kind):
    """The bare engine's rows, triples or boolean; None if it refuses the query."""
    form = {"query": query, "default-graph-uri": VIRTUOSO_GRAPH}
    reply = client.post(url, data=form, headers={"accept": "application/sparql-results+json"})
    if reply.status_code != 200:
        return None
    document = reply.json()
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
    return literal(str(node["value"]), node.get("xml:lang"), node.get("datatype"))


def content(form, rows, triples, boolean):
    table = Counter(frozenset(row.items()) for row in rows or ())
    return {"ASK": boolean, "CONSTRUCT": set(triples), "SELECT": table}[form]


def accepted(server, seed, count):
    """The random queries that the engine takes, each parsed and with its result."""
    with httpx.Client(trust_env=False, timeout=60) as client:
        for text in random_queries(seed, count):
            query = parse(text).query
            if (expected := directly(client, server.url, text, query.form)) is not None:
                yield text, query, expected


async def test_a_whole_reply_is_the_engines_own(server):
    compared = 0
    async with endpoint(server.url, default_graphs=VIRTUOSO_GRAPH) as source:
        for text, query, expected in accepted(server, seed=1, count=THROUGH_THE_SOURCE):
            reply = await source.execute(query, anyio.current_time() + 60)
            if not reply.cut:
                compared += 1
                assert content(query.form, reply.rows, reply.triples, reply.boolean) == expected, (
                    text
                )
    assert compared > 0.8 * THROUGH_THE_SOURCE


async def test_a_tool_with_its_checks_and_repairs_gives_the_same_and_does_no_harm(server, graph):
    compared = 0
    for text, query, expected in accepted(server, seed=3, count=THROUGH_A_TOOL):
        result = await graph.run_query(text, limit=1000, timeout_s=300)
        assert server.process.poll() is None, text
        if codes(result).isdisjoint({"truncated", "timeout"}):
            compared += 1
            triples = [(f.subject, f.predicate, f.object) for f in result.triples or ()]
            assert content(query.form, result.rows, triples, result.boolean) == expected, text
    assert compared > 0.6 * THROUGH_A_TOOL


async def test_pages_add_up_to_the_engines_own_rows(server, graph):
    compared = 0
    for text, query, expected in accepted(server, seed=5, count=IN_PAGES):
        if query.form != "SELECT" or not 1 < expected.total() < 200:
            continue
        size = -(-expected.total() // 3)
        offsets = range(0, expected.total(), size)
        pages = [await graph.run_query(text, size, 300, offset=n, explain=False) for n in offsets]
        assert server.process.poll() is None, text
        if all(codes(page) <= {"row_limit"} for page in pages):
            compared += 1
            rows = [row for page in pages for row in page.rows]
            assert content("SELECT", rows, (), None) == expected, text
    assert compared > IN_PAGES / 10


@pytest.mark.parametrize("query", UNBOUND_KEYS)
async def test_a_grouping_by_an_unbound_variable_is_judged_with_no_crash(graph, query):
    result = await graph.recommend(query, top_k=5, timeout_s=300)

    assert result.verdict in ("mistaken", "missing_fact", "none")
    assert not any(answer.exact for answer in result.answers)


async def test_the_users_own_union_over_such_a_grouping_is_not_sent(graph):
    with pytest.raises(GraphRefusal, match=r"not sent.*groups by \?g.*crash Virtuoso"):
        await graph.run_query(f"SELECT * {{ {{ {GROUPED.format('')} }} UNION {{ ?g :age ?z }} }}")
