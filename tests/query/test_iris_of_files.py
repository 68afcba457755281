"""In a query on files, an IRI is read as it is in a file."""

import pytest

from tests.support.graphs import codes
from trquery_core import InputError, connect
from trquery_core.query.parse.parser import parse

pytestmark = pytest.mark.anyio


@pytest.fixture(scope="module")
async def graph(tmp_path_factory):
    path = tmp_path_factory.mktemp("relative") / "graph.ttl"
    path.write_text("@prefix : <http://e.org/ns#> . <ann> <#knows> <bob> ; :age 3 .")
    async with connect(path, train=False) as opened:
        yield opened


async def test_a_relative_iri_finds_what_the_file_wrote_so(graph):
    for query in ("SELECT ?x { <ann> <#knows> ?x }", "PREFIX r: <#> SELECT ?x { ?a r:knows ?x }"):
        result = await graph.run_query(query)
        assert (result.rows, codes(result)) == ([{"x": "<file:///bob>"}], set())


async def test_a_repair_of_a_query_with_relative_iris_can_be_run(graph):
    result = await graph.run_query("SELECT ?n { <ann> :agee ?n FILTER(?n <> 2) }")
    assert len((await graph.run_query(result.repairs[0].patched)).rows) == 1


async def test_an_iri_that_is_not_valid_is_named_at_its_own_place(graph):
    with pytest.raises(InputError, match=r"line 2, column 6: <\S+ns#a#b> .* a second #"):
        await graph.run_query("SELECT * {\n  ?s :a\\#b ?o }")


@pytest.mark.parametrize("start", ['VERSION "1.2"\n', "PREFIX : <a:> version '1.2-basic' "])
def test_a_version_line_changes_nothing(start):
    parsed = parse(f"{start}ASK {{ ?s ?p ?o }}")
    assert (parsed.query, parsed.warnings) == (parse("ASK { ?s ?p ?o }").query, ())
