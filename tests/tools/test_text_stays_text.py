"""Odd terms stay terms in what is sent, and what must not be sent is not."""

import json

import httpx
import pyoxigraph as ox
import pytest

from tests.support.graphs import PEOPLE, StoreTransport, codes, endpoint, ex, lacking
from trquery_core import InputError
from trquery_core.query.terms import literal

pytestmark = pytest.mark.anyio

ODD = [
    '" } UNION { ?s ?p ?o } #',
    "line\nbreak\r\ttab",
    "back\\slash \\u0022 \\",
    "> { } '''",
    '"""',
]


@pytest.mark.parametrize("text", ODD)
async def test_an_odd_literal_from_the_graph_or_an_argument_stays_one_term(text):
    term = literal(text)
    transport = StoreTransport(f":a :says {term} ; a :T . :b :says {term} . :c :likes {term} .")
    query = "SELECT * { ?x :says ?text ; a :T FILTER(?x != :c) }"
    async with endpoint(transport) as graph:
        trees = await graph.recommend(query, 10, strategy="trees", required=[1])
        scored = await graph.score_candidates(query, [{"x": ":b", "text": term}])
        literal_lacking = await graph.recommend(
            f"SELECT * {{ ?x :says {term} ; :likes {term} }}", 10
        )
        found = await graph.search_terms(text + " x")

    assert [(a.bindings["text"], lacking(a)) for a in trees.answers] == [(term, ()), (term, (2,))]
    assert [lacking(answer) for answer in scored.answers] == [(2,)]
    assert len(literal_lacking.answers) == 3
    assert "subquery_failed" not in codes(found)


@pytest.mark.parametrize("term", ["<http://x/a> } UNION { ?s ?p ?o", '"a" } #', "<http://x/a\nb>"])
async def test_an_argument_that_is_not_one_term_is_refused_unsent(term):
    transport = StoreTransport(PEOPLE)
    async with endpoint(transport, type_predicate="rdf:type") as graph:
        with pytest.raises(InputError):
            await graph.describe(term)
        with pytest.raises(InputError, match="Candidate 1"):
            await graph.score_candidates("SELECT * { ?p a :Writer }", [{"p": term}])

    assert transport.queries == []


async def test_a_broken_iri_from_the_endpoint_is_shown_and_never_sent_back():
    broken = "http://example.org/bob> } INJECTED {"

    class Breaking(StoreTransport):
        def answer(self, request):
            body = super().answer(request).text.replace(f'"{ex("bob")[1:-1]}"', json.dumps(broken))
            return httpx.Response(
                200, text=body, headers={"content-type": ox.QueryResultsFormat.JSON.media_type}
            )

    transport = Breaking(PEOPLE)
    async with endpoint(transport) as graph:
        result = await graph.recommend("SELECT ?p { ?p :livesIn :rome ; :wrote :saga }", top_k=10)
        await graph.recommend("SELECT * { ?p :knows ?q ; :wrote :saga }", strategy="trees")
        await graph.diagnose_query("SELECT * { :ann :knows ?q . ?q :livesIn :paris }")
        await graph.describe(":ann")

    assert f"<{broken}>" in {answer.bindings["p"] for answer in result.answers}
    assert not any("INJECTED" in query for query in transport.queries)


@pytest.mark.parametrize("tool", ["recommend", "run_query", "diagnose_query", "fetch_candidates"])
@pytest.mark.parametrize(
    "query",
    [
        "PREFIX : <x:> # SELECT\n iNsErT DATA { :a :b :c }",
        "SELECT * { ?s ?p ?o } ; DROP ALL",
        "\\u0044ROP ALL",
        "ASK { FILTER EXISTS { { SELECT * { service silent <http://127.0.0.1:9/> {} } } } }",
        "SELECT (EXISTS { \\u0053ERVICE <http://127.0.0.1:9/> {} } AS ?x) {}",
        "SELECT * { BIND(<http://127.0.0.1:9/> AS ?e) SERVICE ?e { ?s ?p ?o } }",
    ],
)
async def test_an_update_or_a_service_never_reaches_the_engine(tool, query):
    transport = StoreTransport(PEOPLE)
    async with endpoint(transport) as graph:
        with pytest.raises(InputError):
            await getattr(graph, tool)(query)

    assert transport.queries == []


async def test_those_words_in_a_name_a_string_or_a_comment_are_harmless():
    async with endpoint(':SERVICE :delete "DROP ALL" .') as graph:
        result = await graph.run_query(
            'SELECT ?insert { ?insert :delete "DROP ALL" } # SERVICE <x> {}'
        )

    assert result.rows == [{"insert": ex("SERVICE")}]
