"""Vectors for endpoints: trained on first use or by `prepare`, found again, and evicted."""

import os
import subprocess

import anyio
import pytest

from tests.support.engines import oxigraph_server
from tests.support.graphs import PEOPLE, StoreTransport, codes, endpoint, ex, write_graph
from trquery_core import InputError, connect
from trquery_core.bundles import folders
from trquery_core.bundles.facts import collect_facts
from trquery_core.config import GraphConfig
from trquery_core.query.terms import RDF_TYPE
from trquery_core.runtime.label_policy import LabelPolicy
from trquery_core.wikibase import WIKIDATA
from trquery_embeddings import Bundle
from trquery_server.cli import main
from trquery_server.text.terms import graphs_text

pytestmark = pytest.mark.anyio

QUERY = "SELECT ?p { ?p :livesIn :rome ; :wrote :saga }"
RING = "".join(f":n{i} :near :n{(i + 1) % 40} ." for i in range(40))


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TRQUERY_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    path = write_graph(tmp_path_factory.mktemp("graph"), PEOPLE)
    with oxigraph_server([path]) as server:
        yield server.url, path


async def listed(graph):
    return (await graph.list_graphs()).graphs[0]


async def command(*words):
    return await anyio.to_thread.run_sync(main, list(map(str, words)))


def stamps(cache):
    return {path: path.stat().st_mtime_ns for path in cache.glob("*/*/bundle.json")}


async def test_a_small_endpoint_is_trained_once_on_first_use(cache):
    async def ask(turtle):
        async with endpoint(turtle, train=True) as graph:
            result = await graph.recommend(QUERY, top_k=10)
            assert (result.scoring, (await listed(graph)).embeddings) == ("fixed", "ready")
            assert not {"no_vectors", "bundle_mismatch"} & codes(result)
        return stamps(cache)

    first = await ask(PEOPLE)

    assert len(first) == 1
    assert await ask(PEOPLE) == first
    assert len(await ask(PEOPLE + RING)) == 2


async def test_a_server_trains_a_small_endpoint_before_it_is_asked(cache):
    async with endpoint(PEOPLE, train=True, background=True) as graph:
        await graph.prepare()

        assert (await listed(graph)).embeddings == "ready"


async def test_an_endpoint_of_unknown_size_is_not_called_large(cache):
    async with endpoint(PEOPLE, train=True) as graph:
        assert "size is not known yet" in graph._session.bundles.absence


async def test_a_large_endpoint_is_not_read_and_says_how_to_get_vectors(large):
    transport = StoreTransport(PEOPLE)
    async with endpoint(transport, train=True) as graph:
        results = [await graph.recommend(QUERY, top_k=10) for _ in range(2)]
        with pytest.raises(InputError, match="trquery prepare"):
            await graph.missing_facts()
        text = graphs_text(await graph.list_graphs())

    assert [result.scoring for result in results] == ["neighbourhood"] * 2
    assert "embeddings none" in text and "run `trquery prepare`" in text
    assert sum("OFFSET 1" in query for query in transport.queries) == 1
    assert not stamps(large)


@pytest.mark.slow
@pytest.mark.parametrize("from_dump", [False, True])
async def test_a_running_server_finds_what_prepare_trained(large, served, capsys, from_dump):
    url, path = served
    words = ["prepare", "--graph", url, *(["--from", path] if from_dump else [])]
    async with connect(url, prefixes={"": ex("")[1:-1]}, background=True) as graph:
        assert await command(*words, "--no-train") == 0
        assert (await listed(graph)).embeddings == "none"
        assert await command(*words) == 0
        assert (await listed(graph)).embeddings == "ready"
        result = await graph.recommend(QUERY, top_k=10)
    trained = stamps(large)

    assert result.scoring == "fixed" and "bundle_mismatch" not in codes(result)
    assert "Trained the vectors of" in capsys.readouterr().out
    assert await command(*words) == 0
    assert "Kept the vectors" in capsys.readouterr().out and stamps(large) == trained
    assert [each.name for each in (large / "prepared").iterdir() if each.name[0] == "."] == []


@pytest.mark.slow
async def test_a_part_of_the_facts_is_trained_on_and_the_next_run_goes_on(large, served, capsys):
    async def note_after(*flags):
        assert await command("prepare", "--graph", served[0], *flags) == 0
        async with connect(served[0]) as graph:
            info = await listed(graph)
        assert info.embeddings == "ready"
        return info.embeddings_note

    note = await note_after("--max-triples", 12)

    assert "% of the graph's facts" in note and note in capsys.readouterr().out
    assert await note_after() is None


@pytest.mark.slow
async def test_a_damaged_prepared_bundle_is_named_and_the_graph_still_answers(large, served):
    assert await command("prepare", "--graph", served[0]) == 0
    next(large.glob("prepared/*/vectors/*.npy")).write_bytes(b"")
    async with connect(served[0], prefixes={"": ex("")[1:-1]}) as graph:
        assert (await graph.recommend(QUERY, top_k=10)).answers
        note = (await listed(graph)).embeddings_note

    assert "damaged" in note and "trquery prepare" in note


@pytest.mark.slow
async def test_without_lightgbm_the_vectors_are_kept_and_the_cause_is_told(
    tmp_path, cache, monkeypatch, capsys
):
    facts = "".join(f":n{i % 600} :r{i % 7} :n{i * i % 601} .\n" for i in range(4_500))
    path = write_graph(tmp_path, facts)
    failed = subprocess.CompletedProcess([], 1, b"", b"OSError: libgomp.so.1: cannot open")
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: failed)

    assert await command("prepare", "--graph", path) == 0
    trained = stamps(cache)
    async with connect(path) as graph:
        await graph.prepare()
        info = await listed(graph)

    assert "libgomp.so.1" in capsys.readouterr().out
    assert info.embeddings == "ready" and "libgomp.so.1" in info.embeddings_note
    assert stamps(cache) == trained
    assert Bundle.open(next(iter(trained)).parent).ranker.fact_model


@pytest.mark.parametrize(("limit", "value"), [("_MOST_KEPT", 2), ("_MOST_BYTES", 150)])
def test_the_bundles_used_longest_ago_are_evicted(cache, monkeypatch, limit, value):
    monkeypatch.setattr(folders, limit, value)
    names = ["in use", ".killed.partial", ".running.partial", "older", "newer"]
    for age, name in enumerate(names):
        (folder := cache / "bundles" / name).mkdir(parents=True)
        (folder / "data").write_bytes(bytes(100))
        os.utime(folder, (age, age))
    (cache / "bundles" / ".running.lock").touch()

    folders.note_use(cache / "bundles" / "in use")

    kept = {path.name for path in (cache / "bundles").iterdir() if path.is_dir()}
    assert kept == {"in use", "newer", ".running.partial"}


def test_a_wikibases_statements_are_not_trained_on():
    def term(name):
        prefix, local = name.split(":")
        return f"<{WIKIDATA.prefixes[prefix]}{local}>"

    direct = tuple(map(term, ("wd:Q1", "wdt:P2", "wd:Q3")))
    helpers = [
        (term("wd:Q1"), term("p:P2"), ex("statement")),
        (ex("statement"), term("ps:P2"), term("wd:Q3")),
        (ex("statement"), RDF_TYPE, "<http://wikiba.se/ontology#BestRank>"),
    ]
    labels = LabelPolicy.of(GraphConfig(source="demo"), WIKIDATA)

    facts = collect_facts([direct, *helpers], term("wdt:P31"), labels)

    assert len(facts) == 1 and facts.contains(*facts.ids([direct]).T).all()
