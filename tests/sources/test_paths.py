"""An engine with no property paths gives the same results as one that has them."""

import re
from collections import Counter

import httpx
import pytest

from tests.support.graphs import PEOPLE, StoreTransport, endpoint, ex, query_of
from trquery_core.errors import GraphRefusal

pytestmark = pytest.mark.anyio

GRAPH = f"""{PEOPLE} :Poet rdfs:subClassOf :Writer . :eve a :Poet ; :livesIn :rome ; :knows :eve .
:oslo <http://schema.org/name> "Oslo" ."""
TERM = re.compile(r'<[^<> ]*>|"[^"]*"')


class NoPaths(StoreTransport):
    """Any engine without paths. Its words are made up, and TrQuery does not read them."""

    refusals = 0

    def answer(self, request):
        # The printer gives each pattern a line. Parsing the text would take ten times as long.
        patterns = re.findall(r"(.*) \.$", TERM.sub("T", query_of(request)), re.MULTILINE)
        if all(re.fullmatch(r" *\S+ (T|a|\?\w+) \S+", pattern) for pattern in patterns):
            return super().answer(request)
        self.refusals += 1
        return httpx.Response(500, text="Unsupported SPARQL feature")


def rows(result):
    assert result.complete, result.warnings
    return Counter(frozenset(row.items()) for row in result.rows)


@pytest.mark.parametrize(
    "where",
    [
        "?a :knows/:livesIn ?b",
        "?a ^:knows/(:livesIn|:wrote) ?b",
        "[] :livesIn|^:knows ?b",
        "?a a/rdfs:subClassOf* :Writer",
        ":ann :knows+ ?b",
        ":eve :knows+ ?b",
        "?a :knows? :cat",
        ":dan (^:knows/^:knows)* ?b",
        "?a :knows+ ?b",
        "?a :knows+ ?a",
        "?a (:knows|:livesIn)* ?b",
        "?a :knows? ?b",
        "?a :knows* ?a",
        "?a :age ?n . :ann :knows+ :dan",
        "?a :age ?n . :dan :knows+ :ann",
        "?a :age ?n FILTER NOT EXISTS { ?a :knows/:livesIn :oslo }",
        "{ SELECT DISTINCT * { ?a :knows/:livesIn ?b } }",
    ],
)
async def test_a_path_gives_the_same_rows(where):
    async with endpoint(GRAPH) as usual, endpoint(NoPaths(GRAPH)) as limited:
        results = [await graph.run_query(f"SELECT * {{ {where} }}") for graph in (usual, limited)]
    assert rows(results[0]) == rows(results[1])


@pytest.mark.parametrize("where", ["?a :next+ ?b", "?a !:knows ?b", "GRAPH ?g { :a :knows* ?b }"])
async def test_a_path_with_no_plain_form_is_refused_with_the_cause(where):
    line = "".join(f":n{n} :next :n{n + 1} ." for n in range(50))  # It links 1,275 pairs.
    async with endpoint(NoPaths(line)) as graph:
        with pytest.raises(GraphRefusal, match="does not take property paths"):
            await graph.run_query(f"SELECT * {{ {where} }}")


async def test_an_engine_that_takes_one_path_alone_gets_the_others_written_out():
    class Ontop(NoPaths):
        """It takes `rdfs:subClassOf*`, and no other repeated step: ontop/ontop#832."""

        def answer(self, request):
            if "rdf-schema#subClassOf>*" in query_of(request):
                return StoreTransport.answer(self, request)
            return super().answer(request)

    async with endpoint(Ontop(GRAPH)) as graph:
        assert len((await graph.run_query("SELECT * { :ann :knows+ ?b }")).rows) == 3


async def test_the_tools_own_lookups_lose_nothing():
    async def results(graph):
        found = [
            await graph.run_query("SELECT ?city { ?city a :City }"),
            await graph.describe(":Person"),
            await graph.recommend("SELECT ?p { ?p a :Writer ; :knows :eve }"),
        ]
        return [result.model_dump(exclude={"stats"}) for result in found]

    engine = NoPaths(GRAPH)
    async with endpoint(GRAPH) as usual, endpoint(engine) as limited:
        expected, found = await results(usual), await results(limited)
    assert found == expected
    assert found[0]["labels"] == {ex("rome"): "Rome", ex("oslo"): "Oslo"}
    assert engine.refusals == 2  # The first path, and the simplest one.
