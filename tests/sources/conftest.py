import anyio
import pytest

from tests.support.engines import jena_server, oxigraph_server, virtuoso_server
from trquery_core.query.parse.parser import parse

PEOPLE = 300


@pytest.fixture(scope="session")
def graph_file(tmp_path_factory):
    """300 people, each with a type, a friend, an age and two labels, and a few odd terms."""
    people = "".join(
        f":p{n} a :Person ; :knows :p{(n + 1) % PEOPLE} ; :age {n} ;"
        f' rdfs:label "P{n}"@en, "Q"@de .\n'
        for n in range(PEOPLE)
    )
    path = tmp_path_factory.mktemp("graph") / "people.ttl"
    path.write_text(
        "@prefix : <http://e.org/> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .\n"
        f"{people}"
        ':odd :says "a \\"b\\"\\n\\t\\\\ {é😀}>"@en-GB ; :weighs 1.5 ; :has [ :part :p1 ] .\n'
        f':odd :long "{"x" * 20_000}" .\n',
        encoding="utf-8",
    )
    return path


@pytest.fixture(scope="session")
def oxigraph(graph_file):
    with oxigraph_server([graph_file]) as server:
        yield server


@pytest.fixture(scope="session")
def virtuoso(graph_file):
    with virtuoso_server([graph_file], max_rows=100) as server:
        yield server


@pytest.fixture(scope="session")
def jena(graph_file):
    with jena_server([graph_file]) as server:
        yield server


@pytest.fixture
def run():
    """Run SPARQL text, in which `:` is declared, on a source."""

    async def run(source, text, seconds=20):
        query = parse(f"PREFIX : <http://e.org/> {text}").query
        return await source.execute(query, anyio.current_time() + seconds)

    return run
