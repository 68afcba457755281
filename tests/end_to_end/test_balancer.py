"""Two copies behind nginx, set up as the serving page says."""

import re
import shutil
from pathlib import Path

import anyio
import pytest
from mcp import Client

from tests.support.engines import free_ports, nginx_server, oxigraph_server
from tests.support.faults import Faults, faulty_proxy
from tests.support.graphs import EX, bundle_of, ex, write_graph
from tests.support.serving import call, http_server

pytestmark = pytest.mark.anyio

PAGE = Path(__file__).parents[2] / "docs" / "serving.md"
CLIENTS = 4
FACTS = [("ann", "knows", "bob"), ("bob", "knows", "cat"), ("cat", "likes", "ann")]


def configuration(port, first, second):
    (text,) = re.findall(r"```nginx\n(.*?)```", PAGE.read_text(), re.DOTALL)
    addresses = {"8000": f"127.0.0.1:{port}", "8001": first, "8002": second}
    return re.sub(r"127.0.0.1:(\d+)", lambda at: addresses[at[1]].removeprefix("http://"), text)


def bundle(folder, facts):
    folder.mkdir()
    points = {name: [place, 1] for place, fact in enumerate(facts) for name in fact[::2]}
    return bundle_of(folder, facts, points, {fact[1]: [1, 0] for fact in facts})


async def test_no_call_is_lost_when_one_copy_stops_and_the_bundle_is_replaced(tmp_path):
    graph = write_graph(tmp_path, "".join(f":{s} :{p} :{o} ." for s, p, o in FACTS))
    served, smaller = bundle(tmp_path / "served", FACTS), bundle(tmp_path / "new", FACTS[:1])
    faults, (port,), results = Faults(latency_s=0.1), free_ports(1), []

    async def client(url, number):
        async with Client(url) as session:
            while not finished.is_set():
                # No two calls in flight are alike, so that each copy has requests of its own.
                query = f"PREFIX : <{EX}> SELECT ?p {{ ?p :knows ?q{number} ; :likes :ann }}"
                results.append((await call(session, "recommend", query=query, top_k=5))[0])

    async def more_calls():
        wanted = len(results) + 2 * CLIENTS
        while len(results) < wanted:
            await anyio.sleep(0.02)

    def rankings():
        return {tuple((a["bindings"]["p"], a["score"]) for a in r["answers"]) for r in results}

    with oxigraph_server([graph]) as engine, faulty_proxy(engine.url, faults) as slow:
        flags = ("--graph", slow, "--embeddings", served)
        with (
            http_server(*flags) as (stopped, first),
            http_server(*flags) as (_, second),
            nginx_server(configuration(port, first, second), port) as nginx,
            anyio.fail_after(120),
        ):
            finished = anyio.Event()
            async with anyio.create_task_group() as tasks:
                for number in range(CLIENTS):
                    tasks.start_soon(client, f"{nginx.url}/mcp", number)
                await more_calls()
                stopped.terminate()
                status = await anyio.to_thread.run_sync(stopped.wait)
                shutil.copytree(smaller, served, dirs_exist_ok=True)
                while len(rankings()) < 2:  # The old bundle serves while the new one opens.
                    await anyio.sleep(0.02)
                await more_calls()
                finished.set()

    assert status == 0
    assert all(result["complete"] for result in results)
    assert len(rankings()) == 2  # the old bundle's and the new one's, and no mixture
    assert all({term for term, _ in ranking} >= {ex("ann"), ex("bob")} for ranking in rankings())
    assert not any(w["code"] == "no_vectors" for result in results for w in result["warnings"])
