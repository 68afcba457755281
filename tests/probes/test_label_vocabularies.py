import pytest

from tests.support.graphs import endpoint, ex, write_graph
from trquery_core import connect

pytestmark = pytest.mark.anyio


@pytest.mark.parametrize(
    "predicate",
    [
        "http://www.w3.org/2004/02/skos/core#prefLabel",
        "http://xmlns.com/foaf/0.1/name",
        "http://schema.org/name",
        "https://schema.org/name",
    ],
)
@pytest.mark.parametrize("source", ["file", "endpoint"])
async def test_a_label_is_read_from_it_unless_there_is_an_rdfs_label(tmp_path, source, predicate):
    turtle = f"""
        :p1 :livesIn :c1 ; <{predicate}> "Anna"@de, "Ann"@en .
        :p2 :livesIn :c1 ; <{predicate}> "Bobby"@en ; rdfs:label "Bob"@en ."""
    path = write_graph(tmp_path, turtle)
    async with connect(path, train=False) if source == "file" else endpoint(turtle) as graph:
        result = await graph.recommend("SELECT ?p { ?p :livesIn :c1 }")

    assert result.labels == {ex("p1"): "Ann", ex("p2"): "Bob"}
