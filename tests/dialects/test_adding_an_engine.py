"""An engine is one `Dialect` and its line in the list."""

import anyio
import httpx
import pytest

from trquery_core import dialects
from trquery_core.config import GraphConfig
from trquery_core.dialects.dialect import GENERIC, Dialect
from trquery_core.errors import GraphRefusal, GraphTimeout
from trquery_core.query.parse.parser import parse
from trquery_core.sources.endpoint.source import EndpointSource

pytestmark = pytest.mark.anyio

ACME = Dialect(
    "acme",
    timeout_sign="out of sand",
    row_cap_header="acme-cap",
    table_sign='"acme":',
    keeps_union_order=True,
)
ROW = {"x": {"type": "uri", "value": "urn:a"}}
END = {"end_of_rows": {"type": "literal", "value": "true"}}


@pytest.fixture(params=[True, False], ids=["listed", "unlisted"])
def listed(request):
    if request.param:
        dialects.DIALECTS.append(ACME)
    yield request.param
    if request.param:
        dialects.DIALECTS.remove(ACME)


def serving(handle):
    config = GraphConfig(source="http://mock.invalid/")
    return EndpointSource(config, transport=httpx.MockTransport(handle))


async def ask(source):
    return await source.execute(parse("SELECT ?x { ?x ?p ?o }").query, anyio.current_time() + 20)


async def test_it_is_recognised_from_a_reply_and_then_spared_the_sort(listed):
    sorts = []

    def handle(request):
        sorts.append(b"ORDER" in request.content)
        return httpx.Response(200, json={"acme": 1, "results": {"bindings": [ROW, END]}})

    async with serving(handle) as source:
        assert source.dialect is GENERIC
        await ask(source)
        await ask(source)
        assert (source.dialect, sorts) == (ACME if listed else GENERIC, [True, not listed])


async def test_its_time_out_is_told_from_a_refusal(listed):
    async with serving(lambda _: httpx.Response(500, text="Out of sand")) as source:
        with pytest.raises(GraphTimeout if listed else GraphRefusal):
            await ask(source)


async def test_its_row_cap_is_named(listed):
    body = {"results": {"bindings": [ROW]}}
    async with serving(lambda _: httpx.Response(200, json=body, headers={"acme-cap": "1"})) as s:
        assert ("at most 1 rows" in (await ask(s)).cut) == listed
