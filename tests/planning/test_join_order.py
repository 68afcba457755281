"""What is sent to find near-answers, with and without a bundle's statistics."""

import anyio
import httpx
import pytest

from tests.support.graphs import StoreTransport, bundle_of, endpoint, ex

pytestmark = pytest.mark.anyio

# Everyone lives in one city, which the mayor runs; two of them sing.
FACTS = [
    *((f"p{i}", "livesIn", "city") for i in range(200)),
    ("mayor", "runs", "city"),
    *((f"p{i}", "does", "singing") for i in range(2)),
    ("p9", "owns", "boat"),
]
TURTLE = "".join(f":{s} :{p} :{o} . " for s, p, o in FACTS)
QUERY = "SELECT * { ?p :livesIn ?c . :mayor :runs ?c . ?p :does :singing ; :owns :boat }"


@pytest.fixture
def bundle(tmp_path):
    return bundle_of(tmp_path, FACTS, {"p0": (0, 0), "p9": (1, 0)}, {"owns": (1, 1)})


def subqueries(transport):
    """The requests that hold a leave-one-out subquery, which asks for 2,001 rows."""
    return [" ".join(query.split()) for query in transport.queries if "LIMIT 2001" in query]


async def test_without_a_bundle_quick_subqueries_share_a_request():
    store = StoreTransport(TURTLE)
    async with endpoint(store) as graph:
        assert (await graph.recommend(QUERY)).complete

    (pooled,) = subqueries(store)
    assert pooled.count("LIMIT 2001") == 3


async def test_without_a_bundle_the_most_selective_pattern_is_first_and_all_go_at_once(monkeypatch):
    monkeypatch.setattr("trquery_core.fetching.subqueries._QUICK_WORK", -1)

    class Gathering(httpx.AsyncBaseTransport):
        """Holds each subquery back until all three have arrived."""

        async def handle_async_request(self, request):
            if b"LIMIT+2001" in request.content:
                waiting.append(request)
                with anyio.fail_after(20):
                    while len(waiting) < 3:
                        await anyio.sleep(0.01)
            return store.answer(request)

    waiting, store = [], StoreTransport(TURTLE)
    async with endpoint(Gathering()) as graph:
        assert (await graph.recommend(QUERY)).complete

    assert len(subqueries(store)) == 3
    assert not any(f"WHERE {{ ?p {ex('livesIn')}" in query for query in subqueries(store))


async def test_with_a_bundle_quick_subqueries_share_a_request_and_avoid_the_hub(bundle):
    transport = StoreTransport(TURTLE)
    async with endpoint(transport, embeddings=bundle) as graph:
        result = await graph.recommend(QUERY, 10, required=[1])

    (pooled,) = subqueries(transport)
    assert {answer.bindings["p"] for answer in result.answers} == {ex("p0"), ex("p1"), ex("p9")}
    assert pooled.count(f"FILTER EXISTS {{ {ex('mayor')} {ex('runs')} ?c . }}") == 2


async def test_if_the_shared_request_fails_each_subquery_goes_alone(bundle):
    class Refusing(StoreTransport):
        def answer(self, request):
            shared = request.content.count(b"LIMIT+2001") > 1
            return httpx.Response(400, text="too complex") if shared else super().answer(request)

    async with endpoint(Refusing(TURTLE), embeddings=bundle) as graph:
        result = await graph.recommend(QUERY, 10, required=[1])

    assert (len(result.answers), result.complete) == (3, True)
