"""Limits, retries, merging and replicas."""

import re
from contextlib import suppress
from functools import partial
from itertools import pairwise
from urllib.parse import parse_qs

import anyio
import httpx
import pytest

from tests.sources.mocks import FOUND, ONE, URL, aged, endpoint, mocked
from tests.support.engines import free_ports, oxigraph_server
from tests.support.faults import Faults, FaultyTransport, faulty_proxy
from trquery_core.concurrency import gather
from trquery_core.config import GraphConfig
from trquery_core.errors import GraphError, GraphRefusal, GraphTimeout, InputError
from trquery_core.sources.endpoint.failures import retry_after
from trquery_core.sources.endpoint.limiter import Limiter
from trquery_core.sources.endpoint.source import EndpointSource

pytestmark = pytest.mark.anyio


async def test_a_request_is_a_form_with_a_proper_user_agent(run):
    source, requests = mocked(contact="ops@example.org", default_graphs="urn:g")
    async with source:
        assert not requests
        await run(source, ONE)
        await run(source, "SELECT ?x FROM :own { ?x :age 1 } LIMIT 1")
    first, second = (parse_qs(request.content.decode()) for request in requests)
    assert first["default-graph-uri"] == ["urn:g"]
    assert list(second) == ["query"]
    assert requests[0].method == "POST"
    agent = requests[0].headers["user-agent"]
    assert re.fullmatch(r"trquery/\S+ \(ops@example.org\) httpx/\S+", agent)


async def test_only_an_allowed_service_is_sent(run):
    source, requests = mocked(services="urn:allowed")
    async with source:
        with pytest.raises(InputError):
            await run(source, "SELECT * { SERVICE <urn:allowed> { SERVICE <urn:other> {} } }")
        assert not requests
        await run(source, "SELECT * { SERVICE <urn:allowed> {} }")
    assert len(requests) == 1


async def test_graphs_on_one_endpoint_share_its_limit(oxigraph, run):
    faults, limiters = Faults(latency_s=0.02), {}
    config = GraphConfig(source=oxigraph.url, max_concurrent=3)
    one, two = (
        EndpointSource(config, transport=FaultyTransport(faults), limiters=limiters) for _ in "12"
    )
    async with one, two:
        await gather(partial(run, source, aged(n)) for n in range(10) for source in (one, two))
    assert (len(faults.requests), faults.peak) == (20, 3)


async def test_requests_are_spaced():
    limiter, starts = Limiter(GraphConfig(source=URL, requests_per_second=20)), []

    async def request():
        async with limiter.turn(lambda: float("inf")):
            starts.append(anyio.current_time())

    began = anyio.current_time()
    await gather([request] * 5)
    assert all(start - began >= n * 0.05 for n, start in enumerate(starts))


async def test_wikidatas_errors_a_minute_are_not_passed(run):
    source, requests = mocked(lambda _: httpx.Response(400), preset="wikidata")
    async with source:
        for _ in range(30):
            with pytest.raises(GraphRefusal):
                await run(source, ONE)
        with pytest.raises(GraphError, match="rate limit allows no request"):
            await run(source, ONE)
    assert len(requests) == 30


async def test_wikidatas_query_time_a_minute_is_not_passed(monkeypatch):
    limiter = Limiter(GraphConfig(source="wikidata", max_concurrent=5))
    clock, forever = [0.0], lambda: float("inf")

    async def skip_to(moment):
        clock[0] = moment

    monkeypatch.setattr(anyio, "current_time", lambda: clock[0])
    monkeypatch.setattr(anyio, "sleep_until", skip_to)
    async with limiter.turn(forever), limiter.turn(forever):
        clock[0] = 40.0
    async with limiter.turn(forever):
        assert clock[0] == 71  # Of two queries of 40 s, 58 s now lie within the last minute.


async def test_retry_after_holds_back_every_request(run):
    faults = Faults(["throttle"], retry_after="2")
    engine = httpx.MockTransport(lambda _: httpx.Response(200, json=FOUND))
    async with endpoint(URL, FaultyTransport(faults, engine)) as source:
        with pytest.raises(GraphError, match="rate limit allows no request"):
            await run(source, aged(1), 1.9)
        faults.kinds = ()
        assert (await run(source, aged(2))).rows
    ((first, second),) = pairwise(faults.requests)
    assert second.at - first.at >= 2


@pytest.mark.parametrize(
    ("value", "seconds"),
    [("120", 120), ("Mon, 01 Jan 2024 00:01:30 GMT", 90), ("soon", None), ("nan", None)],
)
def test_retry_after_is_seconds_or_a_date(value, seconds):
    headers = httpx.Headers({"retry-after": value, "date": "Mon, 01 Jan 2024 00:00:00 GMT"})
    assert retry_after(headers) == seconds


async def test_retries_make_nine_calls_in_ten_whole(run):
    faults = Faults(["throttle", "unavailable"], share=1 / 3)
    engine = httpx.MockTransport(lambda _: httpx.Response(200, json=FOUND))

    async def call(source, number):
        queries = [f"SELECT ?x {{ ?x :age {number}, {n} }} LIMIT 1" for n in range(10)]
        with suppress(GraphError):
            return not any(r.cut for r in await gather(partial(run, source, q) for q in queries))

    async with endpoint(URL, FaultyTransport(faults, engine)) as source:
        whole = await gather(partial(call, source, number) for number in range(60))
    assert whole.count(True) >= 54


@pytest.mark.parametrize(
    ("status", "body", "kind", "message", "sent"),
    [
        (503, "", GraphError, "HTTP 503 Service Unavailable. Try again later", 3),
        # QLever: ad-freiburg/qlever#2957.
        (429, '{"exception": "Operation timed out"}', GraphTimeout, "time limit", 1),
        # Of no one engine.
        (503, "Query timed out", GraphTimeout, "time limit", 1),
        (504, "<html></html>", GraphTimeout, "time limit", 1),
        # Virtuoso's form: a code and a cause, and then the query.
        (500, "Virtuoso S1T00 Error SR171: Transaction timed out", GraphTimeout, "time limit", 1),
        (500, "No good\nSPARQL query:\n'query timed out'", GraphRefusal, ": No good. ", 1),
        (400, "x" * 9999 + "\nmore", GraphRefusal, r"\(HTTP 400\): x{200}\. Correct", 1),
        # Neptune's errors, from its User Guide.
        (500, '{"code": "ConcurrentModificationException"}', GraphError, "Try again later", 3),
        (500, '{"code": "InternalFailure", "detailedMessage": "No"}', GraphRefusal, ": No. ", 1),
        (401, "", GraphError, "HTTP 401 .*credentials", 1),
        (404, "<html>Gone</html>", GraphError, "HTTP 404 Not Found. Check the URL", 2),  # POST, GET
    ],
    ids=lambda value: str(value)[:20],
)
async def test_failures_have_their_kind_and_only_some_are_retried(
    run, status, body, kind, message, sent
):
    source, requests = mocked(lambda _: httpx.Response(status, text=body), retries=2)
    async with source:
        with pytest.raises(GraphError, match=message) as caught:
            await run(source, ONE)
    assert (caught.type, len(requests)) == (kind, sent)


async def test_a_dead_endpoint_gets_one_line(run):
    async with endpoint(f"http://127.0.0.1:{free_ports(1)[0]}/sparql") as source:
        with pytest.raises(
            GraphError, match=r"^\S+ cannot be reached \(connection refused\)\. .+$"
        ):
            await run(source, ONE)


async def test_loopback_ignores_the_proxy_settings(oxigraph, run, monkeypatch):
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{free_ports(1)[0]}")
    async with endpoint(oxigraph.url) as source:
        assert (await run(source, ONE)).rows


async def test_a_merged_request_outlives_the_caller_that_began_it(oxigraph, run):
    faults = Faults(latency_s=0.3)

    async def impatient(source):
        with pytest.raises(GraphTimeout):
            await run(source, ONE, 0.1)

    async with endpoint(oxigraph.url, FaultyTransport(faults)) as source:
        _, reply = await gather([partial(impatient, source), partial(run, source, ONE)])
    assert (len(reply.rows), len(faults.requests)) == (1, 1)


async def test_the_last_caller_to_leave_stops_the_request(oxigraph, run):
    faults = Faults(["hang"])
    with faulty_proxy(oxigraph.url, faults) as url, anyio.fail_after(15):
        async with endpoint(url, max_concurrent=1) as source:
            async with anyio.create_task_group() as tasks:
                for _ in range(2):
                    tasks.start_soon(run, source, ONE)
                while not faults.active:
                    await anyio.sleep(0.01)
                tasks.cancel_scope.cancel()
            while faults.active:
                await anyio.sleep(0.01)
            faults.kinds = ()
            assert (await run(source, ONE)).rows
    assert len(faults.requests) == 2


async def test_queries_are_spread_over_replicas(run):
    source, requests = mocked(replicas="http://copy.invalid/")
    async with source:
        for _ in range(4):
            await run(source, ONE)
    assert [request.url.host for request in requests] == ["mock.invalid", "copy.invalid"] * 2


async def test_killing_a_replica_in_mid_run_loses_no_query(oxigraph, graph_file, run):
    async def client(source, doomed, first):
        for number in range(first, first + 20):
            if number == 10:
                doomed.kill()
            reply = await run(source, aged(number))
            assert (reply.rows, reply.cut) == ([{"x": f"<http://e.org/p{number}>"}], None)

    with oxigraph_server([graph_file]) as doomed:
        async with endpoint(doomed.url, replicas=oxigraph.url, retries=0) as source:
            await gather(partial(client, source, doomed, first) for first in range(0, 200, 20))
