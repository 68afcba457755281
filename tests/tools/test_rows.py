"""`graph.rows` gives every row, or raises."""

import json
from collections import Counter

import httpx
import pytest

from tests.support.engines import virtuoso_server
from tests.support.graphs import StoreTransport, endpoint, ex, query_of, write_graph
from trquery_core import GraphError, connect
from trquery_core.query.terms import integer
from trquery_core.sources.embedded import source

pytestmark = pytest.mark.anyio

COUNT = 230
ITEMS = "\n".join(f":item{n} :rank {n} ; :size {n % 3} ." for n in range(COUNT))
RANKS = [integer(n) for n in range(COUNT)]
EVERY_RANK = "SELECT ?n { ?s :rank ?n }"


class Capped(StoreTransport):
    """Drops the rows past a cap and says nothing, as some servers do."""

    def answer(self, request):
        body = json.loads(super().answer(request).content)
        body["results"]["bindings"] = self.spoiled(body["results"]["bindings"], query_of(request))
        return httpx.Response(200, json=body)

    def spoiled(self, rows, query):
        return rows[:40]


async def column(graph, query, name="n"):
    return [row[name] async for row in graph.rows(query)]


@pytest.fixture(scope="module", params=["pages of a file", "a reply size", "a silent cap"])
async def graph(request, tmp_path_factory):
    path = write_graph(tmp_path_factory.mktemp("items"), ITEMS)
    with pytest.MonkeyPatch.context() as patch:
        opening = endpoint(Capped(ITEMS))
        if request.param == "pages of a file":
            patch.setattr(source, "PIECE_BYTES", 500)
            opening = connect(path, train=False)
        elif request.param == "a reply size":
            opening = connect(path, train=False, max_response_mb=0.0005)
        async with opening as opened:
            yield opened


async def test_every_row_comes_once_and_repeats_stay(graph):
    assert sorted(await column(graph, EVERY_RANK)) == sorted(RANKS)
    sizes = Counter(await column(graph, "SELECT ?n { ?s :size ?n }"))
    assert sizes == Counter(integer(n % 3) for n in range(COUNT))


async def test_order_limit_and_offset_hold_across_pages(graph):
    assert await column(graph, f"{EVERY_RANK} ORDER BY ?n LIMIT 150 OFFSET 7") == RANKS[7:157]
    assert await column(graph, f"{EVERY_RANK} LIMIT 0") == []
    tied = "SELECT ?size ?n { ?s :rank ?n ; :size ?size } ORDER BY DESC(?size)"
    rows = [row async for row in graph.rows(tied)]
    assert [row["size"] for row in rows] == sorted((row["size"] for row in rows), reverse=True)
    assert sorted(row["n"] for row in rows) == sorted(RANKS)


async def test_the_other_forms_are_rows_too(graph):
    assert (await column(graph, "ASK { ?s :rank 3 }", "boolean"))[0].startswith('"true"')
    made = "CONSTRUCT { [] :of ?s } { ?s :rank ?n }"
    assert len(set(await column(graph, made, "subject"))) == COUNT


async def test_a_graph_that_changes_midway_is_an_error_and_not_a_short_list():
    transport = Capped(ITEMS)
    async with endpoint(transport) as graph:
        with pytest.raises(GraphError, match=r"cut after \d+ rows. The rows changed"):
            async for row in graph.rows("SELECT ?s { ?s :rank ?n }"):
                transport.store.update(f"DELETE WHERE {{ {row['s']} {ex('rank')} ?n }}")


@pytest.mark.slow
async def test_virtuoso_is_read_past_its_row_cap_and_its_limit_on_sorting(tmp_path):
    path = write_graph(tmp_path, "\n".join(f":item{n} :rank {n} ." for n in range(10_500)))
    with virtuoso_server([path], max_rows=4_000) as server:
        async with connect(server.url, prefixes={"": ex("")[1:-1]}) as graph:
            ranks = [integer(n) for n in range(10_500)]
            assert sorted(await column(graph, EVERY_RANK)) == sorted(ranks)
            assert await column(graph, f"{EVERY_RANK} ORDER BY DESC(?n)") == ranks[::-1]


async def test_the_size_of_a_reply_may_be_unlimited(tmp_path):
    async with (
        connect(write_graph(tmp_path, ":a :b :c ."), train=False, max_response_mb=1e400) as local,
        endpoint(":a :b :c .", max_response_mb=1e400) as far,
    ):
        for graph in (local, far):
            result = await graph.run_query("SELECT * { ?s ?p ?o }", explain=False)
            assert (len(result.rows), result.complete) == (1, True)
