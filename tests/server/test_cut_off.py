import anyio
import pytest

from tests.support.serving import call, refusal
from trquery_core import Graph

pytestmark = pytest.mark.anyio


async def test_a_tool_that_overruns_its_deadline_is_cancelled(client_for, monkeypatch):
    cancelled = anyio.Event()

    async def overrun(self, **arguments):
        try:
            await anyio.sleep_forever()
        finally:
            cancelled.set()

    async with client_for(demo={"source": "demo", "train": False}) as client:
        monkeypatch.setattr(Graph, "run_query", overrun)
        with anyio.fail_after(20):
            error = await refusal(client, "run_query", query="ASK {}", timeout_s=0.1)
        listed, _ = await call(client, "list_graphs")

    assert "ran past timeout_s" in error
    assert cancelled.is_set()
    assert listed["graphs"][0]["name"] == "demo"
