"""What holds alike in memory, on disk, on Oxigraph, on Virtuoso and on Jena."""

import anyio
import pytest

from trquery_core.config import GraphConfig
from trquery_core.errors import InputError
from trquery_core.query import model as m
from trquery_core.query.terms import XSD, integer, literal
from trquery_core.sources.embedded.source import EmbeddedSource
from trquery_core.sources.endpoint.source import EndpointSource

pytestmark = pytest.mark.anyio


@pytest.fixture(params=["memory", "disk", "oxigraph", "virtuoso", "jena"])
def source(request, graph_file):
    if request.param == "memory":
        return EmbeddedSource(GraphConfig(source=graph_file))
    if request.param == "disk":
        copy = graph_file.with_name("copy.ttl")
        copy.write_bytes(graph_file.read_bytes() + b"\n")
        return EmbeddedSource(GraphConfig(source=copy), memory_triples=100)
    return EndpointSource(GraphConfig(source=request.getfixturevalue(request.param).url))


def person(number):
    return f"<http://e.org/p{number}>"


async def test_terms_come_back_in_one_spelling(source, run):
    async with source:
        reply = await run(
            source, "SELECT * { :odd :says ?t ; :weighs ?w . :p7 :age ?n OPTIONAL { :p7 :no ?x } }"
        )
        long = await run(source, "SELECT (STR(?o) AS ?text) { :odd :long ?o }")
    text = literal('a "b"\n\t\\ {é😀}>', "en-gb")
    assert reply.rows == [{"t": text, "w": f'"1.5"^^<{XSD}decimal>', "n": integer(7)}]
    assert long.rows == [{"text": literal("x" * 20_000)}]
    assert reply.cut is long.cut is None


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        ("SELECT * { :p1 :knows :p2 }", [{}]),
        ("SELECT * { :p1 :knows :p3 }", []),
        ("SELECT * { :p1 :knows [ :knows ?x ] }", [{"x": person(3)}]),
        ("SELECT ?end_of_rows { :p1 :knows ?end_of_rows }", [{"end_of_rows": person(2)}]),
        ("SELECT ?x { ?x :knows ?y } LIMIT 0", []),
        (
            "SELECT (STRLEN(GROUP_CONCAT(STR(?n))) AS ?size) { ?x :age ?n FILTER(?n < 3) }",
            [{"size": integer(len("0 1 2"))}],
        ),
        ("SELECT (COUNT(*) AS ?n) { ?x a :Person }", [{"n": integer(300)}]),
        (
            "SELECT ?x { ?x :age ?n FILTER(?n < 12) } ORDER BY DESC(?n) OFFSET 1 LIMIT 50",
            [{"x": person(n)} for n in range(10, -1, -1)],
        ),
        (
            "SELECT ?x ?y { ?x :knows ?y } VALUES (?x ?y) { (:p1 UNDEF) }",
            [{"x": person(1), "y": person(2)}],
        ),
        (
            "SELECT ?k (COUNT(*) AS ?n) { ?x :age ?a } GROUP BY (DATATYPE(?a) AS ?k)",
            [{"k": f"<{XSD}integer>", "n": integer(300)}],
        ),
    ],
)
async def test_a_result_that_hits_no_limit_is_whole(source, run, query, rows):
    async with source:
        reply = await run(source, query)
    assert (reply.rows, reply.cut) == (rows, None)


async def test_ask_construct_and_describe(source, run):
    knows = "<http://e.org/knows>"
    async with source:
        assert (await run(source, "ASK { :p1 :knows ?x }")).boolean is True
        assert (await run(source, "ASK { :p1 :knows :p1 }")).boolean is False
        made = await run(
            source, "CONSTRUCT { ?x :knows :p1 . ?n :knows ?x, ?no } { :p1 :knows ?x ; :age ?n }"
        )
        fresh = await run(source, "CONSTRUCT { [] :knows ?x } { ?x a :Person } LIMIT 3")
        described = await run(source, "DESCRIBE :p1")
    assert made.triples == [(person(2), knows, person(1))]
    assert len({subject for subject, _, _ in fresh.triples}) == 3
    assert (person(1), knows, person(2)) in described.triples
    assert made.cut is fresh.cut is described.cut is None


@pytest.mark.parametrize("address", ["<urn:elsewhere>", m.Var("where")])
async def test_a_service_is_refused_at_any_depth(source, address):
    hidden = m.Exists(m.Group((m.Service(address, m.Group(), silent=True),)))
    inner = m.Query(m.Group(), order_by=(m.Order(m.Operation("!", (hidden,))),))
    async with source:
        with pytest.raises(InputError, match=r"SERVICE .* is not allowed"):
            await source.execute(m.Query(m.Group((inner,))), anyio.current_time() + 5)


async def test_an_error_in_the_block_leaves_as_itself(source):
    with pytest.raises(KeyError):
        async with source:
            raise KeyError
