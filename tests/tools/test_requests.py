"""What the query tools send, and that they agree on what is empty."""

import pytest

from tests.support.graphs import PEOPLE, StoreTransport, endpoint, write_graph
from trquery_core import connect

pytestmark = pytest.mark.anyio

MISTAKEN = [
    "SELECT * { ?p a :Writer OPTIONAL { ?p :lives_in ?city } }",
    "SELECT ?p { ?p :livesIn :rome ; :wrote :saga }",
    "SELECT (COUNT(*) AS ?n) { ?p :lives :Rome ; a :Author }",
    "SELECT ?p FROM :nowhere { ?p :lives :rome }",
]


@pytest.mark.parametrize("query", MISTAKEN)
@pytest.mark.parametrize("tool", ["recommend", "diagnose_query", "run_query"])
async def test_no_request_is_sent_twice_in_a_call(tool, query):
    transport = StoreTransport(PEOPLE)
    async with endpoint(transport, cache_ttl_s=0) as graph:
        await getattr(graph, tool)(query)

    assert transport.queries
    assert len(set(transport.queries)) == len(transport.queries)


@pytest.mark.parametrize(
    ("query", "empty"),
    [
        ("CONSTRUCT { ?p :knows ?nobody } { ?p a :Writer }", True),
        ("CONSTRUCT { ?p :knows ?p } { ?p a :Writer }", False),
        ("SELECT (COUNT(?nobody) AS ?n) { ?p a :Writer }", True),
        ("SELECT (COUNT(*) AS ?n) { ?p :flies ?x } VALUES ?p { :ann :bob }", True),
        ("SELECT ?nobody { ?p a :Writer }", True),
        ("SELECT (SUM(?age - ?age) AS ?n) { ?p :age ?age }", False),
        ("SELECT (SUM(?age) + 1 AS ?n) { ?p :years ?age }", True),
        ("ASK { :ann :knows :dan }", True),
        ("ASK { :ann :knows :bob }", False),
    ],
)
async def test_recommend_and_diagnose_agree_on_what_is_empty(query, empty):
    async with endpoint(PEOPLE) as graph:
        recommended, diagnosed = await graph.recommend(query), await graph.diagnose_query(query)

    assert (recommended.status != "exact", diagnosed.empty) == (empty, empty)


async def test_parse_query_takes_the_prefixes_that_a_reply_made_up_and_sends_nothing(tmp_path):
    turtle = '<http://db.test/item/1> <http://db.test/item#name> "nail" .'
    query = "ASK { ?s item:name ?n }"
    transport = StoreTransport(turtle)
    async with endpoint(transport) as graph:
        await graph.describe()
        transport.queries.clear()
        remote = await graph.parse_query(query)
    async with connect(write_graph(tmp_path, turtle), train=False) as graph:
        local = await graph.parse_query(query)

    assert transport.queries == []
    assert {r.patterns[0].predicate for r in (remote, local)} == {"<http://db.test/item#name>"}
