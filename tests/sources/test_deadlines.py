"""An engine is told our deadline, and a query that outlives it still counts against the limit."""

from urllib.parse import parse_qs

import anyio
import httpx
import pytest

from tests.sources.mocks import FOUND, ONE, URL, aged, endpoint, mocked
from tests.support.faults import Faults, FaultyTransport
from trquery_core.concurrency import gather
from trquery_core.errors import GraphTimeout

pytestmark = pytest.mark.anyio


def timeout_of(request):
    return parse_qs(request.content.decode()).get("timeout", [None])[0]


def signed(server):
    """Fuseki sends no Server header, but `Fuseki-Request-Id`: apache/jena, `Fuseki.java`."""
    headers = {"fuseki-request-id": "7"} if server == "Fuseki" else {"server": server}
    return lambda _: httpx.Response(200, json=FOUND, headers=headers)


@pytest.mark.parametrize("settings", [{"max_concurrent": 1}, {"preset": "wikidata"}])
async def test_an_engine_that_runs_on_never_has_two_queries_under_one_at_a_time(run, settings):
    ends, overlaps = [], []

    async def engine(_):
        """It takes its time, whether or not the client stays."""
        overlaps.append(sum(end > anyio.current_time() for end in ends))
        ends.append(anyio.current_time() + 0.5)
        await anyio.sleep_until(ends[-1])
        return httpx.Response(200, json=FOUND)

    async with endpoint(URL, httpx.MockTransport(engine), **settings) as source:
        for number in range(4):
            with pytest.raises(GraphTimeout):
                await run(source, aged(number), 0.1)
        assert (await run(source, ONE)).rows
    assert len(overlaps) > 1
    assert not any(overlaps)


async def test_with_no_stated_limit_a_hung_request_is_soon_closed(run):
    faults = Faults(["hang"])
    async with endpoint(URL, FaultyTransport(faults, httpx.MockTransport(signed("")))) as source:
        with pytest.raises(GraphTimeout):
            await run(source, ONE, 0.3)
        with anyio.fail_after(20):
            while faults.active:
                await anyio.sleep(0.05)
    assert len(faults.requests) == 1


async def test_blazegraphs_header_holds_a_limit_just_past_ours(run):
    source, requests = mocked()
    async with source:
        await run(source, ONE, 100)
    assert 95_000 < int(requests[0].headers["x-bigdata-max-query-millis"]) <= 101_000


@pytest.mark.parametrize(
    ("server", "url", "least", "most"),
    [
        ("Virtuoso/07.20", URL, 98_000, 103_000),
        ("Fuseki", URL, 96, 101),
        ("Virtuoso/07.20", f"{URL}?timeout=5000", 0, 0),
        ("nginx", URL, 0, 0),
    ],
)
async def test_only_a_known_engine_gets_a_timeout_field_in_its_unit(run, server, url, least, most):
    source, requests = mocked(signed(server), url=url)
    async with source:
        for _ in range(2):
            await run(source, ONE, 100)
    assert timeout_of(requests[0]) is None
    assert least <= int(timeout_of(requests[1]) or 0) <= most


async def test_a_describe_gets_no_limit_that_would_cut_it_unseen(virtuoso, run):
    requests = []

    class Recording(httpx.AsyncHTTPTransport):
        async def handle_async_request(self, request):
            requests.append(request)
            return await super().handle_async_request(request)

    async with endpoint(virtuoso.url, Recording()) as source:
        for query in (ONE, ONE, "DESCRIBE :p1"):
            assert (await run(source, query)).cut is None
    assert [timeout_of(request) is not None for request in requests] == [False, True, False]


async def test_a_patient_caller_never_reads_what_an_impatient_ones_limit_cut(run):
    async def engine(request):
        if not 0 < int(timeout_of(request) or 0) < 10_000:
            return signed("Virtuoso")(request)
        await anyio.sleep(0.6)
        return httpx.Response(200, json={"results": {"bindings": []}})

    async def impatient():
        with pytest.raises(GraphTimeout):
            await run(source, ONE, 0.3)

    async def patient():
        await anyio.sleep(0.1)
        return await run(source, ONE, 60)

    async with endpoint(URL, httpx.MockTransport(engine)) as source:
        await run(source, aged(2))
        _, reply = await gather([impatient, patient])
    assert (reply.rows, reply.cut) == ([{"x": "<urn:a>"}], None)
