"""`trquery prepare` fills the cache that a server reads, from the endpoint or from a dump."""

import pytest

from tests.support.engines import free_ports, oxigraph_server, virtuoso_server
from tests.support.graphs import PEOPLE, endpoint, write_graph
from tests.support.large import Moody, is_page, item, wikibase
from tests.support.serving import call, run_command, stdio_client
from trquery_core.config import read_config
from trquery_core.errors import GraphError, InputError
from trquery_core.preparing import prepare

pytestmark = pytest.mark.anyio

URL = "http://127.0.0.1:9/sparql"


@pytest.mark.parametrize("preset", [None, "dbpedia"])
async def test_a_dump_stands_in_for_the_endpoint(large, tmp_path, preset):
    config = read_config({"source": URL, "preset": preset})
    made = await prepare(config, [write_graph(tmp_path, wikibase())])
    transport = Moody(wikibase(), is_page)
    async with endpoint(transport, preset=preset) as graph:
        found, shown = await graph.search_terms("merkle"), await graph.describe()
    assert (made.predicates, made.triples, made.estimated) == (14, len(transport.store), False)
    assert (found.matches[0].term, found.matches[0].facts) == (item("T6"), 4)
    assert found.complete == (preset is None)  # A public service is not scanned for a closer name.
    assert (shown.predicate_count, shown.estimated) == (14, False)


@pytest.mark.parametrize(
    ("source", "dump", "cause"),
    [("wikidata", [], "never crawled"), ("demo", ["x.nt"], "Drop it"), (URL, ["x.nt"], "x.nt")],
)
async def test_what_cannot_be_prepared_is_refused(source, dump, cause):
    with pytest.raises(InputError, match=cause):
        await prepare(read_config({"source": source}), dump)


async def test_an_endpoint_that_is_down_is_an_error():
    with pytest.raises(GraphError, match="cannot be reached"):
        await prepare(read_config({"source": f"http://127.0.0.1:{free_ports(1)[0]}/"}))


def test_a_file_is_prepared(tmp_path, large):
    status, out, _ = run_command("prepare", "--no-train", "--graph", write_graph(tmp_path, PEOPLE))
    assert (status, "3 classes" in out) == (0, True)
    assert list(large.glob("maps/*/terms/meta.json"))


@pytest.mark.slow
@pytest.mark.parametrize("engine", [oxigraph_server, virtuoso_server])
async def test_a_server_finds_what_was_prepared_on_a_real_engine(tmp_path, large, engine):
    with engine([write_graph(tmp_path, wikibase(17_000))]) as server:
        status, out, _ = run_command("prepare", "--no-train", "--graph", server.url)
        async with stdio_client("--graph", server.url, "--no-train") as client:
            found, _ = await call(client, "search_terms", text="pupli 16001", limit=1)
            shown, text = await call(client, "describe")
            listed, _ = await call(client, "list_graphs")
    assert (status, "2 classes and 14 predicates" in out) == (0, True)
    assert (found["matches"][0]["term"], found["matches"][0]["facts"]) == (item("T16001"), 4)
    assert (shown["classes"][0]["count"], listed["graphs"][0]["index"]) == (17_001, "ready")
    assert "INCOMPLETE" not in text
