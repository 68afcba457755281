"""Tools against a real Oxigraph whose replies are spoiled, and against a replica that dies."""

import anyio
import pytest

from tests.support.engines import oxigraph_server
from tests.support.faults import KINDS, Faults, FaultyTransport, faulty_proxy
from tests.support.faulty_calls import Tally, run_calls
from tests.support.graphs import WORKED_EXAMPLE, codes
from tests.support.serving import call, stdio_client
from trquery_core import connect
from trquery_core.config import DEMO_GRAPH

pytestmark = pytest.mark.anyio


@pytest.fixture(scope="module")
def engine():
    with oxigraph_server([DEMO_GRAPH]) as server:
        yield server


async def test_no_fault_makes_a_guess_exact_or_a_short_result_complete(engine):
    kinds = [kind for kind in KINDS if kind != "hang"]
    tally = await run_calls(engine.url, Faults(kinds, share=1 / 3), calls=120, timeout_s=60)

    assert (tally.wrong_exact, tally.short_but_complete) == (0, 0)
    assert tally.whole > 0 < tally.marked_short


async def test_retries_make_throttled_calls_whole(engine):
    faults = Faults(["throttle", "unavailable"], share=1 / 3, longest_run=4)
    tally = await run_calls(engine.url, faults, calls=30, timeout_s=60)

    assert tally == Tally(whole=30, longest_s=tally.longest_s)
    assert {seen.fault for seen in faults.requests} == {None, "throttle", "unavailable"}


@pytest.mark.parametrize("tool", ["recommend", "run_query", "diagnose_query", "fetch_candidates"])
@pytest.mark.parametrize(("fault", "code"), [("hang", "timeout"), ("html", "truncated")])
async def test_a_call_that_gets_nothing_usable_says_so(engine, tool, fault, code):
    async with connect(
        engine.url, transport=FaultyTransport(Faults([fault])), train=False
    ) as graph:
        with anyio.fail_after(30):
            result = await getattr(graph, tool)(
                WORKED_EXAMPLE, timeout_s=0.5 if fault == "hang" else 20
            )

    assert not result.complete
    assert code in codes(result)


async def test_stats_count_every_request_that_the_endpoint_saw(engine):
    faults = Faults(["unavailable"], share=1 / 3, longest_run=4)
    async with connect(engine.url, transport=FaultyTransport(faults), train=False) as graph:
        result = await graph.recommend(WORKED_EXAMPLE)

    assert result.stats.requests == len(faults.requests)


async def test_cancelling_a_call_stops_its_requests(engine):
    def sent():
        """The call's own requests. The server also maps the graph meanwhile."""
        return sum("?mine" in each.query for each in faults.requests)

    faults = Faults(["hang"], only="?mine")
    with faulty_proxy(engine.url, faults) as url:
        async with stdio_client("--graph", url, "--no-train") as client:
            with anyio.fail_after(60):
                async with anyio.create_task_group() as tasks:
                    arguments = {"query": "ASK { ?s ?p ?mine }", "timeout_s": 600, "explain": False}
                    tasks.start_soon(client.call_tool, "run_query", arguments)
                    while not sent():
                        await anyio.sleep(0.02)
                    tasks.cancel_scope.cancel()
                while faults.active:
                    await anyio.sleep(0.02)
            faults.kinds = ()
            result, _ = await call(client, "run_query", **arguments)

    assert (result["boolean"], sent()) == (True, 2)


async def test_killing_one_of_two_replicas_loses_no_call(engine):
    results = []

    async def caller(number):
        for turn in range(4):
            if (number, turn) == (0, 1):
                doomed.kill()
            results.append(await recommend(number))

    def recommend(number):
        return graph.recommend(WORKED_EXAMPLE, top_k=10 + number, timeout_s=60)

    with oxigraph_server([DEMO_GRAPH]) as doomed:
        async with (
            connect(doomed.url, replicas=[engine.url], train=False) as graph,
            anyio.create_task_group() as tasks,
        ):
            # A query that is new to the endpoint would be blamed for the death.
            await graph.describe(timeout_s=300)
            for number in (0, 1, 2, 3) * 2:
                await recommend(number)
            for number in range(4):
                tasks.start_soon(caller, number)

    assert [(result.complete, len(result.answers) >= 10) for result in results] == [
        (True, True)
    ] * 16
