"""What a call says when the engine fails its queries."""

import httpx
import pytest

from tests.support.graphs import PEOPLE, StoreTransport, codes, endpoint, query_of
from trquery_core import GraphError
from trquery_server.text.answers import recommendation_text

pytestmark = pytest.mark.anyio

QUERY = "SELECT ?p { ?p :livesIn :rome ; a :Writer }"


class Failing(StoreTransport):
    def __init__(self, word, text):
        super().__init__(PEOPLE)
        self.word, self.text = word, text

    def answer(self, request):
        if self.word in query_of(request):
            return httpx.Response(400, text=self.text.format(url=request.url))
        return super().answer(request)


async def test_a_query_that_failed_is_not_said_to_have_no_exact_answer():
    async with endpoint(Failing("SELECT DISTINCT ?p ", "no")) as graph:
        result = await graph.recommend(QUERY, top_k=10)

    assert (result.status, result.complete) == ("approximate", False)
    assert recommendation_text(result).startswith("UNKNOWN: The query was not run. It was refused")


async def test_a_refusal_with_nothing_else_to_show_is_the_error_and_echoes_no_key():
    source = "http://127.0.0.1:9/sparql?apikey=s3cret-key"
    async with endpoint(Failing("myFunction", "unknown function at {url}"), source=source) as graph:
        with pytest.raises(GraphError, match="unknown function") as raised:
            await graph.recommend("SELECT * { ?p :age ?n FILTER(:myFunction(?n)) }")

    assert "s3cret" not in str(raised.value)


async def test_a_reply_to_some_other_query_is_no_result():
    row = {"other": {"type": "uri", "value": "x:y"}}
    canned = {"head": {"vars": ["other"]}, "results": {"bindings": [row]}}
    async with endpoint(httpx.MockTransport(lambda _: httpx.Response(200, json=canned))) as graph:
        result = await graph.recommend(QUERY)

    assert (result.answers, result.complete) == ([], False)
    assert "truncated" in codes(result)
