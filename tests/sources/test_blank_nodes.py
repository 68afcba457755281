"""A file's blank nodes have IRIs, and are still blank to a query."""

import pyoxigraph as ox
import pytest

from tests.support.graphs import codes, write_graph
from trquery_core import GraphRefusal, connect
from trquery_core.query.build import ANY_FACT, OBJECT, is_entity, select

pytestmark = pytest.mark.anyio

TURTLE = ':a :is :z, [ :on :p ], "urn:trquery:blank:1:x", 1 . :b :is :c . :c :on :p .'


@pytest.mark.parametrize(
    "query",
    [
        "SELECT ?s { ?s :is ?o FILTER(!isBlank(?o)) } ORDER BY ?s",
        "SELECT (isBlank(?o) AS ?b) (isIRI(?o) AS ?i) (isURI(?o) AS ?u) { :a :is ?o } ORDER BY ?o",
        "SELECT (isBlank(?o) AS ?b) { { SELECT ?o { :a :is ?o } ORDER BY ?o LIMIT 1 } }",
        "SELECT (isBlank(?o) AS ?b) { { :a :is ?o } UNION {} } ORDER BY DESC(COALESCE(?o))",
        "SELECT (isBlank(?no) AS ?b) (isIRI(?no) AS ?i) (isBlank(BNODE()) AS ?new) {}",
        "SELECT ?s { ?s :is [] FILTER NOT EXISTS { ?s :is ?o FILTER(isBlank(COALESCE(?o))) } }",
        "SELECT ?p { ?s ?p ?o } GROUP BY ?p HAVING(SUM(IF(isIRI(?s), 0, 1)) = 1)",
    ],
)
async def test_the_answers_are_those_of_a_store_with_real_blank_nodes(tmp_path, query):
    path, store = write_graph(tmp_path, TURTLE), ox.Store()
    store.load(path=path)
    async with connect(path, train=False) as graph:
        result = await graph.run_query(query, explain=False)
    table = store.query(query, prefixes={"": result.prefixes[""]})
    names = [variable.value for variable in table.variables]
    assert result.rows == [{n: str(row[n]) for n in names if row[n] is not None} for row in table]
    assert result.rows and not codes(result)


async def test_a_blank_node_can_be_named_and_is_an_entity_to_our_own_queries(tmp_path):
    async with connect(write_graph(tmp_path, TURTLE), train=False) as graph:
        (row,) = (await graph.run_query("SELECT ?o { :a :is ?o FILTER(isBlank(?o)) }")).rows
        assert (await graph.run_query(f"ASK {{ {row['o']} :on :p }}")).boolean
        call = await graph._session.begin(60, "unused", None)
        assert row in (await call.fetch(select([ANY_FACT, is_entity(OBJECT)], [OBJECT]))).rows
        with pytest.raises(GraphRefusal, match="nested too deeply"):
            await graph.run_query(f"ASK {{ ?s ?p ?o FILTER({'isBlank(' * 20}?o{')' * 20}) }}")
