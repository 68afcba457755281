"""Pages add up to the whole result, whatever order the engine gives, or else the reply says so."""

import random
from collections import Counter

import pyoxigraph as ox
import pytest

from tests.support.engines import VIRTUOSO_GRAPH, jena_server, oxigraph_server, virtuoso_server
from tests.support.graphs import EX, PREFIXES, StoreTransport, codes, endpoint, write_graph
from trquery_core import connect
from trquery_core.fetching import all_rows, one_page
from trquery_core.query.terms import integer

pytestmark = pytest.mark.anyio

VALUES = ["1", "1.0", "1e0", '"1"', '"a"@en', '"a"@de', '"a"', ":a", '"10"', "9"]
FILMS = "\n".join(
    f":f{n} :director :p{n % 7} ; :writer :p{n % 11} ; :size {n % 3} ; :mark {VALUES[n % 10]} ."
    for n in range(40)
) + "".join(f'\n:p{n} :name "P{n % 9}" .' for n in range(11))
UNION = "{ ?f :director/:name ?n } UNION { ?f :writer/:name ?n }"
SAMPLED = "SELECT (SAMPLE(?f) AS ?any) ?d ?s { ?f :director ?d ; :size ?s } GROUP BY ?d ?s"
QUERIES = [
    f"SELECT * {{ {UNION} }}",
    f"SELECT ?n {{ {UNION} }}",
    "SELECT ?m { ?f :mark ?m }",
    "SELECT DISTINCT ?m ?s { ?f :mark ?m ; :size ?s }",
    "SELECT ?f { ?f :size ?s } ORDER BY DESC(?s)",
    "SELECT * { ?f :size ?s OPTIONAL { ?f :writer :p1 ; :director ?d } }",
    "SELECT (COUNT(?f) AS ?c) ?d ?s { ?f :director ?d ; :size ?s } GROUP BY ?d ?s",
    "SELECT (COUNT(?f) AS ?c) { ?f :director ?d ; :size ?s } GROUP BY ?d ?s",
    "SELECT * { { SELECT * { ?f :size ?s } ORDER BY ?s } ?f :director ?d }",
    "SELECT * { ?f :size ?s } VALUES ?s { 0 1 }",
    "CONSTRUCT { ?f :by ?n } { ?f :director/:name ?n }",
]


class Shuffled(StoreTransport):
    """Holds its triples in another order for each request."""

    def answer(self, request):
        triples = list(ox.parse(PREFIXES + FILMS, ox.RdfFormat.TURTLE))
        random.Random(len(self.queries)).shuffle(triples)
        self.store = ox.Store()
        self.store.extend(triples)
        return super().answer(request)


def bag(rows):
    return Counter(frozenset(row.items()) for row in rows)


def rows_of(result):
    return result.rows or [fact.model_dump() for fact in result.triples or ()]


async def in_pages(graph, query, sizes):
    rows = []
    while True:
        page = await graph.run_query(query, next(sizes), offset=len(rows), explain=False)
        assert "unsteady_pages" not in codes(page)
        rows += rows_of(page)
        if page.complete:
            return rows


def random_sizes(seed):
    rng = random.Random(seed)
    return iter(lambda: rng.randint(3, 19), None)


@pytest.mark.parametrize("query", QUERIES)
async def test_pages_of_random_sizes_add_up_on_an_engine_that_shuffles(query, monkeypatch):
    async with endpoint(Shuffled("")) as graph:
        whole = bag(rows_of(await graph.run_query(query, 1_000, explain=False)))
        for seed in range(3):
            assert bag(await in_pages(graph, query, random_sizes(seed))) == whole
            monkeypatch.setattr(all_rows, "PAGE_ROWS", next(random_sizes(seed)))
            assert bag([row async for row in graph.rows(query)]) == whole
    assert whole.total() > 19


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * { ?f :size ?s } LIMIT 25 OFFSET 3",
        "SELECT * { ?f :size ?s } ORDER BY ?s LIMIT 25",
        "SELECT * { { SELECT * { ?f :size ?s } ORDER BY ?s LIMIT 25 } }",
    ],
)
async def test_a_limit_takes_the_same_rows_for_every_page(query, monkeypatch):
    monkeypatch.setattr(all_rows, "PAGE_ROWS", 10)
    async with endpoint(Shuffled("")) as graph:
        rows = await in_pages(graph, query, random_sizes(0))
        streamed = [row async for row in graph.rows(query)]
    assert (len(rows), len(bag(rows)), len(streamed), len(bag(streamed))) == (25,) * 4
    if "ORDER" in query:
        assert [row["s"] for row in rows] == [integer(0)] * 14 + [integer(1)] * 11


async def test_each_group_comes_once_though_its_sample_varies():
    async with endpoint(Shuffled("")) as graph:
        rows = await in_pages(graph, SAMPLED, random_sizes(1))
    assert len(rows) == len({(row["d"], row["s"]) for row in rows}) == 21


@pytest.mark.slow
@pytest.mark.parametrize("start", [oxigraph_server, jena_server, virtuoso_server])
async def test_pages_add_up_on_real_engines(start, tmp_path, monkeypatch):
    monkeypatch.setattr(all_rows, "PAGE_ROWS", 15)
    long = f':f1 :mark "{"long " * 1_000}", [] .'
    graphs = [VIRTUOSO_GRAPH] if start is virtuoso_server else []
    with start([write_graph(tmp_path, FILMS + long)]) as server:
        async with connect(server.url, prefixes={"": EX}, default_graphs=graphs) as graph:
            for query in QUERIES:
                whole = bag(rows_of(await graph.run_query(query, 1_000, explain=False)))
                assert bag(await in_pages(graph, query, random_sizes(0))) == whole, query
                assert bag([row async for row in graph.rows(query)]) == whole, query


async def test_each_page_of_a_file_may_come_from_another_process(tmp_path):
    path, query, rows = write_graph(tmp_path, FILMS), QUERIES[0], []
    for offset in (0, 30, 60):
        async with connect(path, train=False) as graph:
            rows += (await graph.run_query(query, 30, offset=offset, explain=False)).rows
            whole = [row async for row in graph.rows(query)]
    assert bag(rows) == bag(whole)


@pytest.mark.parametrize(
    ("query", "why"),
    [
        ("SELECT * { ?s ?p ?o }", "too large"),
        ("SELECT * { ?f :size ?s } ORDER BY RAND()", "RAND() differs"),
        ("SELECT * { { SELECT * { ?f :size ?s } LIMIT 15 } }", "a subquery has a LIMIT"),
        (f"{SAMPLED} ORDER BY ?any", "SAMPLE may give another value"),
        (f"SELECT ?any {{ {{ {SAMPLED} }} }}", "SAMPLE may give another value"),
        ("CONSTRUCT { [] :of ?f } { ?f :size 1 }", "blank nodes"),
    ],
)
async def test_where_pages_may_not_add_up_each_says_so(query, why, monkeypatch):
    monkeypatch.setattr(one_page, "MOST_SORTED", 100)
    async with endpoint(FILMS) as graph:
        for offset in (0, 10):
            page = await graph.run_query(query, 10, offset=offset, explain=False)
            said = [each.message for each in page.warnings if each.code == "unsteady_pages"]
            assert why in said[0] and rows_of(page) and not page.complete


async def test_a_result_that_fits_one_page_takes_one_request():
    transport = StoreTransport(FILMS)
    async with endpoint(transport) as graph:
        assert (await graph.run_query(QUERIES[0], explain=False)).complete
    assert len(transport.queries) == 1


@pytest.mark.parametrize("kind", ["file", "endpoint"])
async def test_default_graphs_do_not_hide_the_named_ones(kind, tmp_path):
    path = write_graph(tmp_path, ":g { :a :p 1 } :h { :a :p 2 }", "graph.trig")
    with oxigraph_server([path]) as server:
        source = path if kind == "file" else server.url
        settings = {"default_graphs": f"{EX}g", "prefixes": {"": EX}, "train": False}
        async with connect(source, **settings) as graph:
            for where, found in (("", 1), ("GRAPH :g", 1), ("GRAPH ?g", 1), ("GRAPH :h", 2)):
                result = await graph.run_query(f"SELECT ?n {{ {where} {{ :a :p ?n }} }}")
                assert result.rows == [{"n": integer(found)}]
