"""A served graph follows its files."""

import gc
from functools import partial

import anyio
import pytest

from tests.sources.test_embedded import alive, store_processes, until
from tests.support.graphs import codes, ex, write_graph
from tests.support.serving import call, stdio_client
from trquery_core import connect
from trquery_core.concurrency import gather
from trquery_core.config import GraphConfig
from trquery_core.query.parse.parser import parse
from trquery_core.session import open_session

pytestmark = pytest.mark.anyio

ALL = "SELECT ?o { ?s ?p ?o } ORDER BY ?o"
TWO = ":s :p :a .\n:s :p :b .\n"


async def seen(graph):
    """The objects' local names as one word, and the warnings."""
    result = await graph.run_query(ALL, explain=False)
    return "".join(row["o"][-2] for row in result.rows), codes(result)


async def test_a_renamed_predicate_is_not_repaired_back_for_a_real_client(tmp_path):
    path = write_graph(tmp_path, ":ann :livesIn :rome . :bob :livesIn :oslo .")
    async with stdio_client("--graph", tmp_path, "--no-train") as client:
        before, _ = await call(client, "run_query", query="SELECT * { ?who :liveIn :rome }")
        await call(client, "search_terms", text="lives in")
        path.write_text(path.read_text().replace("livesIn", "liveIn"))
        after, _ = await call(client, "run_query", query="SELECT * { ?who :liveIn :rome }")
        found, _ = await call(client, "search_terms", text="lives in")
        _, overview = await call(client, "describe")

    assert (before["verdict"], after["verdict"]) == ("mistaken", "answered")
    assert [match["term"] for match in found["matches"]] == [ex("liveIn")]
    assert "liveIn" in overview and "livesIn" not in overview


@pytest.mark.parametrize("source", ["", "*.ttl"])
async def test_files_may_come_go_and_be_replaced(tmp_path, source):
    first = write_graph(tmp_path, ":s :p :a .", "1.ttl")
    async with connect(tmp_path / source, train=False) as graph:
        write_graph(tmp_path, "@prefix new: <urn:new:> . :s :p new:b .", "2.ttl")
        assert await seen(graph) == ("ab", set())
        assert (await graph.run_query("ASK { ?s ?p new:b }")).boolean
        write_graph(tmp_path, ":s :p :c .", ".swap").replace(first)
        assert await gather([partial(seen, graph)] * 5) == [("cb", set())] * 5
        first.unlink()
        assert await seen(graph) == ("b", set())


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: text[:-4],
        lambda text: text + ':s :p :c . :s :p "half',
        lambda text: text + ":g { :s :p :c .",
        lambda text: text.replace(":s :p :a .", ":s :p ."),
        lambda text: "",
        lambda text: "<?xml version='1.0'?><rdf:RDF",
        None,
    ],
    ids=["cut", "cut addition", "open graph", "typo", "emptied", "cut XML", "deleted"],
)
async def test_a_half_written_file_leaves_the_last_good_graph(tmp_path, spoil):
    path = write_graph(tmp_path, TWO)
    async with connect(path, train=False) as graph:
        path.write_text(spoil(path.read_text())) if spoil else path.unlink()
        assert await seen(graph) == ("ab", {"files_changed"})
        assert path.name in (await graph.run_query(ALL)).warnings[0].message
        write_graph(tmp_path, ":s :p :c .")
        assert await seen(graph) == ("c", set())


async def test_bad_lines_in_a_finished_file_do_not_hold_an_edit_back(tmp_path):
    async with connect(write_graph(tmp_path, TWO), train=False) as graph:
        write_graph(tmp_path, ":s :p :c, <a b> .")
        assert await seen(graph) == ("c", {"skipped_lines"})
        write_graph(tmp_path, "a stray line\n:s :p :c, :d .")
        assert await seen(graph) == ("cd", {"skipped_lines"})


async def test_a_call_keeps_its_state_which_ends_after_it(tmp_path):
    config = GraphConfig(source=write_graph(tmp_path, TWO), train=False)
    async with open_session(config) as session:
        old = await session.begin(60, "unused", None)
        write_graph(tmp_path, TWO)
        assert (await session.begin(60, "unused", None)).graph.builds is old.graph.builds
        processes = store_processes()
        write_graph(tmp_path, ":s :p :c .")
        new = await session.begin(60, "unused", None)
        for each, count in ((old, 2), (new, 1)):
            assert len((await each.fetch(parse(ALL).query)).rows) == count
            assert len(await anyio.to_thread.run_sync(list, each.graph.read_all())) == count
        assert new.graph.cache is not old.graph.cache and new.graph.builds is not old.graph.builds
        assert new.graph.fingerprint != old.graph.fingerprint
        del old
        gc.collect()
        await session.load(anyio.current_time() + 60)
        await until(lambda: not alive(processes))
    await until(lambda: not store_processes())


async def test_a_call_whose_store_is_lost_does_not_go_on_with_newer_files(tmp_path):
    config = GraphConfig(source=write_graph(tmp_path, TWO), train=False)
    async with open_session(config) as session:
        old = await session.begin(60, "unused", None)
        processes = store_processes()  # The loader, and any worker that the map has started.
        for process in processes:
            process.kill()
        await until(lambda: not alive(processes))
        write_graph(tmp_path, ":s :p :c .")
        reply = await old.fetch(parse(ALL).query)
        assert not reply.rows and "files have changed" in reply.cut
        new = await session.begin(60, "unused", None)
        assert (await new.fetch(parse(ALL).query)).rows == [{"o": ex("c")}]


async def test_a_call_that_cannot_wait_for_the_load_says_so(tmp_path):
    config = GraphConfig(source=write_graph(tmp_path, TWO), train=False)
    async with open_session(config) as session:
        write_graph(tmp_path, "".join(f":s :p {n} .\n" for n in range(20_000)))
        hurried = await session.begin(0.001, "unused", None)
        assert "being read again" in hurried.record.warnings[0].message
        await session.load(anyio.current_time() + 600)
        assert session.contents.triples == 20_000
