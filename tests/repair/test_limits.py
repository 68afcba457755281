import anyio
import httpx
import pytest

from tests.support.graphs import PEOPLE, StoreTransport, codes, endpoint, query_of

pytestmark = pytest.mark.anyio

QUERY = "SELECT * { ?p :lives_in :rome }"


async def test_a_search_that_runs_out_of_time_says_so():
    store = StoreTransport(PEOPLE)

    async def stall_on_a_repair(request):
        if "livesIn" in query_of(request):
            await anyio.sleep_forever()
        return store.answer(request)

    async with endpoint(store) as graph:
        whole = await graph.diagnose_query(QUERY)
    async with endpoint(httpx.MockTransport(stall_on_a_repair)) as graph:
        cut = await graph.diagnose_query(QUERY, timeout_s=2)

    assert whole.complete and whole.repairs and "repairs_limited" not in codes(whole)
    assert cut.empty and not cut.complete and "repairs_limited" in codes(cut)
