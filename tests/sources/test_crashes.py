"""A query that seems to have killed an engine goes nowhere again."""

from functools import partial

import anyio
import httpx
import pytest

from tests.sources.mocks import FOUND, ONE, URL, aged, endpoint
from tests.support.graphs import query_of
from trquery_core import connect
from trquery_core.concurrency import gather
from trquery_core.errors import GraphError

pytestmark = pytest.mark.anyio

REPLICAS = ["http://second.invalid/", "http://third.invalid/"]
DEADLY = "SELECT ?x { ?x :deadly ?y } LIMIT 1"


class Fragile(httpx.MockTransport):
    """Engines that die on a query with the word "deadly", each perhaps behind a gateway."""

    def __init__(self, gateway=False):
        super().__init__(self.answer)
        self.gateway, self.dead, self.deaths = gateway, set(), 0

    def answer(self, request):
        error = httpx.ConnectError("refused")
        if request.url.host not in self.dead:
            if "deadly" not in query_of(request):
                return httpx.Response(200, json=FOUND)
            self.dead.add(request.url.host)
            self.deaths += 1
            error = httpx.RemoteProtocolError("disconnected")
        if self.gateway:
            return httpx.Response(502)
        raise error


@pytest.mark.parametrize("gateway", [False, True])
async def test_it_goes_to_no_replica_nor_to_the_restarted_engine(run, gateway):
    engines = Fragile(gateway)
    async with endpoint(URL, engines, replicas=REPLICAS) as source:
        for _ in range(3):
            await run(source, ONE)
        for query in (DEADLY, DEADLY, DEADLY.replace("LIMIT 1", "LIMIT 7")):
            with pytest.raises(GraphError, match=r"went down while it ran this query.*another way"):
                await run(source, query)
            engines.dead.clear()
        assert (await run(source, ONE)).rows
    assert engines.deaths == 1


async def test_a_shape_that_was_answered_before_is_blamed_at_the_second_death(run):
    engines = Fragile()
    async with endpoint(URL, engines, replicas=REPLICAS) as source:
        await run(source, aged(1))
        with pytest.raises(GraphError, match="went down"):
            await run(source, aged(":deadly"))
    assert engines.deaths == 2


async def test_one_death_under_several_queries_of_a_known_shape_counts_once(run):
    in_flight, stopped, all_noticed = [], anyio.Event(), anyio.Event()

    async def engine(request):
        if request.url.host != httpx.URL(URL).host:
            await all_noticed.wait()  # An answer from here would clear the shape.
        elif stopped.is_set():
            in_flight.pop()
            if not in_flight:
                all_noticed.set()
            raise httpx.ConnectError("refused")
        elif '"' in query_of(request):
            in_flight.append(request)
            if len(in_flight) == 3:
                stopped.set()
            await stopped.wait()
            raise httpx.RemoteProtocolError("disconnected")
        return httpx.Response(200, json=FOUND)

    async with endpoint(URL, httpx.MockTransport(engine), replicas=REPLICAS[0]) as source:
        await run(source, aged(":known"))
        replies = await gather(partial(run, source, aged(f"'{n}'")) for n in range(6))
    assert all(reply.rows for reply in replies)


@pytest.mark.parametrize("gateway", [False, True])
async def test_no_query_is_blamed_for_an_engine_that_was_down_already(run, gateway):
    engines = Fragile(gateway)
    engines.dead.add(httpx.URL(URL).host)
    async with endpoint(URL, engines, replicas=REPLICAS) as source:
        assert (await run(source, ONE)).rows


async def test_a_lost_connection_to_a_live_engine_is_retried(run):
    faults = [httpx.ReadError("reset")]

    def engine(_):
        if faults:
            raise faults.pop()
        return httpx.Response(200, json=FOUND)

    async with endpoint(URL, httpx.MockTransport(engine)) as source:
        assert (await run(source, ONE)).rows


@pytest.mark.parametrize("tool", ["run_query", "recommend", "diagnose_query"])
async def test_no_tool_goes_on_to_try_the_querys_parts_on_the_replicas(tool):
    engines = Fragile()
    query = "SELECT ?x { ?x <urn:o> ?y ; <urn:p> ?z ; <urn:q> 1 FILTER(?x != 'deadly') }"
    async with connect(
        URL, transport=engines, replicas=REPLICAS, type_predicate="<urn:a>"
    ) as graph:
        with pytest.raises(GraphError, match="went down"):
            await getattr(graph, tool)(query)
    assert engines.deaths == 1
