import anyio
import httpx
import pytest

from tests.support.graphs import PEOPLE, StoreTransport, codes, endpoint, ex, query_of
from trquery_core.errors import GraphTimeout
from trquery_core.query.model import Pattern, Var
from trquery_core.query.walk import find
from trquery_core.sources.endpoint.source import EndpointSource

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


@pytest.mark.parametrize("body", ["?p :lives_in ?c ; :Age ?n", "?p :home :rome"])
async def test_a_long_deadline_is_not_spent_on_changed_queries(monkeypatch, body):
    allowed, execute = [], EndpointSource.execute

    async def never_finish_a_changed_query(source, query, deadline, on_send=None):
        predicates = {p.predicate for p in find(query, Pattern) if p.subject == Var("p")}
        if predicates - {ex(name) for name in ("lives_in", "Age", "home")}:
            allowed.append(deadline - anyio.current_time())
            raise GraphTimeout("A query ran past its deadline.")
        return await execute(source, query, deadline, on_send)

    monkeypatch.setattr(EndpointSource, "execute", never_finish_a_changed_query)
    async with endpoint(PEOPLE) as graph:
        diagnosis = await graph.diagnose_query(f"SELECT * {{ {body} }}", timeout_s=600)

    assert allowed and max(allowed) <= 30 and sum(allowed) < 200
    assert not diagnosis.complete and "timeout" in codes(diagnosis)


@pytest.mark.parametrize(("filters", "is_sought"), [(3, True), (200, False)])
async def test_a_very_large_query_is_judged_but_not_repaired(filters, is_sought):
    tests = "".join(f" FILTER(?p != {n})" for n in range(filters))
    async with endpoint(PEOPLE) as graph:
        result = await graph.diagnose_query(f"SELECT * {{ ?p :lives_in :rome {tests} }}")

    assert result.verdict == "mistaken"
    assert (bool(result.repairs), "repairs_limited" in codes(result)) == (is_sought, not is_sought)
