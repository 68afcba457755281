import os
import shutil
import subprocess
import sys
import time
from functools import partial, reduce

import anyio
import psutil
import pytest

from trquery_core.concurrency import gather
from trquery_core.config import GraphConfig
from trquery_core.errors import GraphRefusal, GraphTimeout, InputError
from trquery_core.query import model as m
from trquery_core.query.terms import XSD, integer
from trquery_core.sources.embedded.source import EmbeddedSource
from trquery_core.sources.files.reading import fingerprint, read_triples

pytestmark = pytest.mark.anyio

RUNAWAY = "SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i . ?j ?k ?l }"
# The engine takes exponential time to parse this, and holds the interpreter's lock meanwhile.
TANGLE = reduce(lambda inner, _: m.Function("SUBSTR", (inner, '"1"')), range(45), '"a"')
SMALL = "ASK { :p1 :knows :p2 }"


@pytest.fixture(autouse=True)
def stores(tmp_path, monkeypatch):
    monkeypatch.setenv("TRQUERY_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache" / "stores"


def later(seconds=20):
    return anyio.current_time() + seconds


def store_processes(parent=None):
    found = []
    for child in psutil.Process(parent).children(recursive=True):
        try:
            if any("embedded.child" in word for word in child.cmdline()):
                found.append(child)
        except psutil.NoSuchProcess:
            continue
    return found


def alive(processes):
    def is_alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if is_alive(process)]


async def until(condition, seconds=15):
    with anyio.fail_after(seconds):
        while not condition():
            await anyio.sleep(0.02)


async def test_contents_and_blank_nodes_match_the_files(graph_file, run):
    async with EmbeddedSource(GraphConfig(source=graph_file)) as source:
        with pytest.raises(GraphTimeout, match="still loading"):
            await source.contents(later(0))
        contents = await source.contents(later())
        (row,) = (await run(source, "SELECT ?b { :odd :has ?b }")).rows
        named = await run(source, f"ASK {{ {row['b']} :part :p1 }}")
    assert (contents.triples, contents.has_blank_nodes) == (1505, True)
    assert contents.prefixes[""] == "http://e.org/"
    assert contents.fingerprint == fingerprint([graph_file])
    assert named.boolean
    assert row["b"] in {subject for subject, _, _ in read_triples([graph_file])}
    await until(lambda: not store_processes())


async def test_numbers_and_booleans_are_spelled_out(graph_file, run):
    async with EmbeddedSource(GraphConfig(source=graph_file)) as source:
        reply = await run(source, "SELECT ?x { VALUES ?x { true -3 0.5 1e3 UNDEF } }")
    spelled = [("true", "boolean"), ("-3", "integer"), ("0.5", "decimal"), ("1000", "double")]
    assert reply.rows == [*({"x": f'"{text}"^^<{XSD}{kind}>'} for text, kind in spelled), {}]


async def test_named_graphs_show_through_the_default_graph_once(tmp_path, run):
    path = tmp_path / "graphs.trig"
    path.write_text("PREFIX : <http://e.org/> :g { :a :p 1 } :h { :a :p 1, 2 } :a :p 3 .")

    async def values(source, query):
        return sorted(row["o"] for row in (await run(source, query)).rows)

    one, two, three = map(integer, (1, 2, 3))
    async with EmbeddedSource(GraphConfig(source=path)) as source:
        assert (await source.contents(later())).triples == 3
        assert await values(source, "SELECT ?o { ?s ?p ?o }") == [one, two, three]
        assert await values(source, "SELECT ?o { GRAPH ?g { ?s ?p ?o } }") == [one, one, two]
        assert await values(source, "SELECT ?o FROM :g { ?s ?p ?o }") == [one]
    async with EmbeddedSource(GraphConfig(source=path, default_graphs="http://e.org/h")) as source:
        assert await values(source, "SELECT ?o { ?s ?p ?o }") == [one, two]


async def test_a_file_that_is_mended_loads_on_the_next_call(tmp_path):
    path = tmp_path / "graph.nt"
    async with EmbeddedSource(GraphConfig(source=path)) as source:
        with pytest.raises(InputError, match="does not exist"):
            await source.contents(later())
        path.write_text("<urn:a> <urn:p> .")
        with pytest.raises(InputError, match="line 1"):
            await source.contents(later())
        path.write_text("<urn:a> <urn:p> <urn:b> .")
        assert (await source.contents(later())).triples == 1


@pytest.mark.parametrize("memory_triples", [10_000, 100])
async def test_runaways_hold_up_nothing_and_end_when_cancelled(graph_file, run, memory_triples):
    source = EmbeddedSource(GraphConfig(source=graph_file), memory_triples=memory_triples)
    async with source, anyio.create_task_group() as tasks:
        await source.contents(later())
        loaders = store_processes()
        for _ in range(5):
            tasks.start_soon(run, source, RUNAWAY, 60)
        await until(lambda: len(store_processes()) == len(loaders) + 5, seconds=20)
        runaways = set(store_processes()) - set(loaders)
        assert (await run(source, SMALL)).boolean
        assert len(alive(runaways)) == 5
        tasks.cancel_scope.cancel()
        with anyio.CancelScope(shield=True):
            await until(lambda: not alive(runaways))


async def test_a_runaway_ends_at_its_deadline(graph_file, run):
    async with EmbeddedSource(GraphConfig(source=graph_file)) as source:
        await run(source, SMALL)
        _loader, worker = store_processes()
        with pytest.raises(GraphTimeout, match="deadline"):
            await run(source, RUNAWAY, 0.2)
        await until(lambda: not alive([worker]))
        assert (await run(source, SMALL)).boolean


@pytest.mark.parametrize("memory_triples", [10_000, 100])
async def test_a_query_that_is_stuck_in_parsing_ends_when_cancelled(
    graph_file, run, memory_triples
):
    source = EmbeddedSource(GraphConfig(source=graph_file), memory_triples=memory_triples)
    async with source:
        await run(source, SMALL)
        worker = store_processes()[-1]
        with anyio.move_on_after(0.2) as scope:
            await source.execute(m.Query(m.Group((m.Filter(TANGLE),))), later())
        assert scope.cancelled_caught
        await until(lambda: not alive([worker]))


async def test_the_source_outlives_its_processes(graph_file, run):
    async with EmbeddedSource(GraphConfig(source=graph_file)) as source:
        await gather([partial(run, source, SMALL)] * 4)
        processes = store_processes()
        for process in processes:
            process.kill()
        await until(lambda: not alive(processes))
        assert (await run(source, SMALL)).boolean


async def test_a_reply_is_bounded_and_keeps_its_whole_rows(graph_file, run):
    async with EmbeddedSource(GraphConfig(source=graph_file, max_response_mb=0.05)) as source:
        reply = await run(source, "SELECT ?a ?b ?c { ?a :knows ?x . ?b :knows ?y . ?c :knows ?z }")
    assert "max_response_mb" in reply.cut
    assert 500 < len(reply.rows) < 1000
    assert all(len(row) == 3 and row["c"].endswith(">") for row in reply.rows)


async def test_a_long_query_runs_and_a_refused_one_harms_nothing(graph_file, run):
    total = m.Bind(m.Operation("+", (integer(1),) * 3000), m.Var("n"))
    async with EmbeddedSource(GraphConfig(source=graph_file)) as source:
        reply = await source.execute(m.Query(m.Group((total,))), later())
        assert reply.rows == [{"n": integer(3000)}]
        with pytest.raises(GraphRefusal, match="unknown"):
            await run(source, "SELECT (:unknown(1) AS ?x) {}")
        assert (await run(source, SMALL)).boolean


async def test_a_large_graph_is_built_once_by_one_of_two_builders(graph_file, stores, run):
    async def count():
        async with EmbeddedSource(GraphConfig(source=graph_file), memory_triples=100) as source:
            (row,) = (await run(source, "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }")).rows
            return row["n"], (await source.contents(later())).prefixes[""]

    expected = (integer(1505), "http://e.org/")
    assert await gather([count, count]) == [expected, expected]
    (record,) = stores.glob("*/contents.json")
    built = record.stat().st_mtime_ns
    assert await count() == expected
    assert record.stat().st_mtime_ns == built

    record.unlink()  # as a killed build leaves it
    assert await count() == expected
    next(record.parent.glob("*.sst")).unlink()  # as a cache cleaner leaves it
    assert await count() == expected


@pytest.mark.parametrize("harm", ["delete", "overwrite", "overwrite in silence"])
async def test_a_store_that_is_harmed_while_in_use_is_built_again(graph_file, stores, run, harm):
    async with EmbeddedSource(GraphConfig(source=graph_file), memory_triples=100) as source:
        await source.contents(later())
        if harm == "overwrite":
            await run(source, SMALL)
        for table in stores.glob("*/*.sst"):
            before = table.stat()
            table.write_bytes(bytes(before.st_size))
            if harm == "overwrite in silence":
                os.utime(table, ns=(before.st_atime_ns, before.st_mtime_ns))
        if harm == "delete":
            shutil.rmtree(stores)
        assert len((await run(source, "SELECT * { ?s ?p ?o }")).rows) == 1505


@pytest.mark.parametrize("memory_triples", [10_000, 0])
async def test_all_that_was_loaded_can_be_read_after_the_files_change(tmp_path, memory_triples):
    async def read(*graphs):
        return sorted(await anyio.to_thread.run_sync(list, source.read_all(graphs)))

    path = tmp_path / "graphs.trig"
    path.write_text(
        r'<a:g> { <a:s> <a:p> "x" } <a:h> { <a:s> <a:p> "x", [] } <a:s> <a:p> "\f\\f\u0001 ." .'
    )
    stated = sorted(set(read_triples([path])))
    async with EmbeddedSource(GraphConfig(source=path), memory_triples=memory_triples) as source:
        await source.contents(later())
        path.write_text("")
        assert await read() == stated
        assert await read("a:g", "a:h") == stated[1:]
        assert await read("a:g") == [("<a:s>", "<a:p>", '"x"')]
    with pytest.raises(InputError, match="ended"):
        await read()
    await until(lambda: not store_processes())


async def test_a_literal_of_20_mb_that_did_load_comes_back(tmp_path, run):
    path = tmp_path / "long.nt"
    path.write_text(f'<a:s> <a:p> "{"x" * 10_000_000}" .')
    async with EmbeddedSource(GraphConfig(source=path)) as source:
        reply = await run(source, "CONSTRUCT { ?s ?p ?l } { ?s ?p ?o BIND(CONCAT(?o, ?o) AS ?l) }")
    assert [len(value) for _, _, value in reply.triples] == [20_000_002]


LIKE_WINDOWS = """
import os, select, selectors, signal, socket, sys
del os.fork, os.register_at_fork, socket.send_fds, socket.recv_fds, signal.SIGKILL
del selectors.PollSelector
"""


def test_a_graph_is_served_and_followed_where_there_is_no_fork(tmp_path, stores):
    script = """
import anyio, pathlib, sys, trquery_core

async def main(path):
    async with trquery_core.connect(path, train=False) as graph:
        for name in ("Ann", "Bob"):
            path.write_text(f"<a:{name}> <a:p> 1 .")
            rows = (await graph.run_query("SELECT ?s { ?s ?p ?o }", explain=False)).rows
            print(rows[0]["s"], (await graph.search_terms(name)).matches[0].term)

anyio.run(main, pathlib.Path(sys.argv[1]))
"""
    (tmp_path / "sitecustomize.py").write_text(LIKE_WINDOWS)
    path = tmp_path / "José 東京.ttl"
    path.write_text("<a:a> <a:p> 1 .")
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONIOENCODING": "cp1252"}
    said = subprocess.check_output([sys.executable, "-c", script, path], env=environment)
    assert said.decode().split() == ["<a:Ann>"] * 2 + ["<a:Bob>"] * 2
    assert len(list(stores.glob("*/contents.json"))) == 1


SCRIPT = """
import sys, anyio
from trquery_core.config import GraphConfig
from trquery_core.query.parse.parser import parse
from trquery_core.sources.embedded.source import EmbeddedSource

async def main():
    async with EmbeddedSource(GraphConfig(source=sys.argv[1]), progress=True) as source:
        await source.execute(parse("ASK {}").query, float("inf"))
        runaway = parse(sys.argv[2]).query
        print("ready", flush=True)
        await source.execute(runaway, float("inf"))

anyio.run(main)
"""


def test_children_of_an_unguarded_script_are_silent_and_die_with_it(graph_file, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(SCRIPT)
    command = [sys.executable, script, graph_file, RUNAWAY]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as parent:
        try:
            assert parent.stdout.readline() == b"ready\n"
            children = store_processes(parent.pid)
            time.sleep(0.2)
        finally:
            parent.kill()
        assert parent.communicate(timeout=30) == (b"", b"")
    assert len(children) == 2
    anyio.run(until, lambda: not alive(children))
