"""First-use training, its cache, and graphs that differ from their bundle."""

import json
import os
import pickle
import shutil
import subprocess
import sys
from functools import partial

import anyio
import pytest

from tests.support.graphs import (
    PEOPLE,
    WORKED_EXAMPLE,
    StoreTransport,
    codes,
    endpoint,
    ex,
    lacking,
    write_graph,
)
from trquery_core import connect
from trquery_core.bundles.cache import SMALL_GRAPH
from trquery_core.bundles.snapshot import read_loaded_files
from trquery_core.bundles.train_job import TrainJob
from trquery_core.config import DEMO_GRAPH, GraphConfig
from trquery_core.query.terms import RDF_TYPE
from trquery_core.runtime.label_policy import LabelPolicy
from trquery_embeddings import Origin
from trquery_embeddings.ranker import models
from trquery_server.cli import main

pytestmark = pytest.mark.anyio

QUERY = "SELECT ?p { ?p :livesIn :rome ; :wrote :saga }"
DBR = "http://dbpedia.org/resource/"
NEWCOMER = """
dbr:Franco_Nero dbo:child dbr:New_Child . dbr:Vanessa_Redgrave dbo:child dbr:New_Child .
dbr:Broken_English dbo:writer dbr:New_Child .
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TRQUERY_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache" / "bundles"


@pytest.fixture(scope="module")
def demo_bundle(tmp_path_factory):
    out = tmp_path_factory.mktemp("bundle")
    assert main(["train", "--graph", "demo", "--out", str(out)]) == 0
    return out


async def state(graph):
    return (await graph.list_graphs()).graphs[0].embeddings


async def test_a_file_is_trained_once_for_each_content(tmp_path, cache):
    async def ask(turtle, name):
        async with connect(write_graph(tmp_path, turtle, name)) as graph:
            assert "no_vectors" not in codes(await graph.recommend(QUERY, top_k=10))
            assert await state(graph) == "ready"
        return {path: path.stat().st_mtime_ns for path in cache.glob("*/bundle.json")}

    first = await ask(PEOPLE, "a.ttl")

    assert len(first) == 1
    assert await ask(PEOPLE, "renamed.ttl") == first
    assert len(await ask(f"{PEOPLE} :dan :knows :ann .", "a.ttl")) == 2


async def test_a_damaged_cached_bundle_is_trained_again(tmp_path, cache):
    for _ in range(2):
        async with connect(write_graph(tmp_path, PEOPLE)) as graph:
            assert "no_vectors" not in codes(await graph.recommend(QUERY, top_k=10))
        next(cache.glob("*/vectors/*.npy")).write_bytes(b"")


async def test_nothing_is_trained_when_told_not_to_or_when_no_tool_needs_it(tmp_path, cache):
    async with connect(write_graph(tmp_path, PEOPLE), train=False) as graph:
        assert "no_vectors" in codes(await graph.recommend(QUERY, top_k=10))
        assert await state(graph) == "none"
    async with connect(write_graph(tmp_path, PEOPLE)) as graph:
        assert (await graph.run_query(QUERY)).rows == []

    assert not cache.exists()


async def test_a_graph_with_nothing_to_learn_from_still_answers(tmp_path, cache):
    async with connect(write_graph(tmp_path, ":a :age 1 ; :name 'A' . :b :age 2 .")) as graph:
        result = await graph.recommend("SELECT * { ?p :age 2 ; :name 'A' }", top_k=10)

    assert len(result.answers) == 2
    [message] = (w.message for w in result.warnings if w.code == "no_vectors")
    assert message.startswith("Ranked without vectors: training failed")


async def test_in_the_background_calls_are_answered_while_it_trains(tmp_path, cache):
    filler = "".join(f":n{i % 700} :r{i % 3} :n{i * i % 701} .\n" for i in range(SMALL_GRAPH * 2))
    async with connect(write_graph(tmp_path, PEOPLE + filler), background=True) as graph:
        meanwhile = await graph.recommend(QUERY, top_k=10, timeout_s=120)
        assert await state(graph) == "training"
        with anyio.fail_after(300):
            await graph.prepare()
        after = await graph.recommend(QUERY, top_k=10)

    assert (meanwhile.scoring, len(meanwhile.answers)) == ("neighbourhood", 3)
    assert "no_vectors" in codes(meanwhile) - codes(after)


@pytest.mark.parametrize("scoring", ["paper", "auto"])
async def test_a_new_entity_gets_a_vector_from_its_neighbours(tmp_path, demo_bundle, scoring):
    path = tmp_path / "grown.ttl"
    path.write_text(DEMO_GRAPH.read_text(encoding="utf-8") + NEWCOMER, encoding="utf-8")
    async with connect(path, embeddings=demo_bundle) as graph:
        result = await graph.recommend(WORKED_EXAMPLE, top_k=100, scoring=scoring)

    new = next(a for a in result.answers if a.bindings["child"] == f"<{DBR}New_Child>")
    assert new.no_vector == []
    assert new.nearest_types["child"][0].distance is not None
    assert {"bundle_mismatch", "new_entities"} <= codes(result)


async def test_an_endpoint_is_compared_with_a_sample_of_the_bundle(demo_bundle):
    same = DEMO_GRAPH.read_text(encoding="utf-8")
    grown = same.replace(" rdfs:label ", " dbo:seenAt dbr:Somewhere ; rdfs:label ")
    for turtle, differs in ((same, False), (PEOPLE, True), (grown, True)):
        async with endpoint(turtle, embeddings=demo_bundle) as graph:
            assert ("bundle_mismatch" in codes(await graph.recommend(QUERY))) == differs


async def test_evidence_that_the_graph_no_longer_holds_is_not_cited(demo_bundle):
    transport = StoreTransport(DEMO_GRAPH.read_text(encoding="utf-8"))

    async def cited():
        answers = (await graph.recommend(WORKED_EXAMPLE)).answers
        return {fact.predicate for a in answers for each in a.evidence for fact in each.facts}

    writer = "<http://dbpedia.org/ontology/writer>"
    async with endpoint(transport, embeddings=demo_bundle) as graph:
        assert writer in await cited()
        transport.store.update(f"DELETE WHERE {{ ?film {writer} ?who }}")
        assert writer not in await cited()


async def test_one_pattern_is_answered_by_the_model_with_no_scan(demo_bundle):
    transport = StoreTransport(DEMO_GRAPH.read_text(encoding="utf-8"))
    async with endpoint(transport, embeddings=demo_bundle) as graph:
        result = await graph.recommend("SELECT ?who { ?who dbo:child dbr:Franco_Nero }", top_k=10)

    assert [lacking(answer) for answer in result.answers] == [(1,)] * 10
    assert "bridged" in codes(result)


async def test_a_bridge_is_joined_by_the_model_and_never_fetched_as_a_product(demo_bundle):
    transport = StoreTransport(DEMO_GRAPH.read_text(encoding="utf-8"))
    query = "SELECT * { ?a a dbo:Actor . ?a dbo:artist ?b . ?b a dbo:Film FILTER(?a != ?b) }"
    async with endpoint(transport, embeddings=demo_bundle) as graph:
        result = await graph.fetch_candidates(query, required=[1, 3], limit=1000)

    assert {lacking(candidate) for candidate in result.candidates} == {(2,)}
    assert max(len(list(transport.store.query(sent))) for sent in transport.queries) < 500


async def test_past_the_row_limit_the_likeliest_rows_are_kept(demo_bundle):
    query = "SELECT * { ?film dbo:starring ?who . ?who a dbo:Album }"
    arguments = {"required": [1], "scoring": "paper", "top_k": 1}
    async with connect("demo", embeddings=demo_bundle) as graph:
        whole = await graph.recommend(query, **arguments)
    async with connect("demo", embeddings=demo_bundle, max_subquery_rows=60) as graph:
        cut = await graph.recommend(query, **arguments)

    assert (whole.complete, cut.complete) == (True, False)
    assert cut.answers[0].missing == whole.answers[0].missing


@pytest.mark.parametrize("typing", [":instanceOf", "<http://www.wikidata.org/prop/direct/P31>"])
async def test_the_type_predicate_is_detected(typing):
    async with endpoint(PEOPLE.replace(" a ", f" {typing} ")) as graph:
        result = await graph.recommend(QUERY, top_k=10)

    assert ex("Person") in {near.type for near in result.answers[0].nearest_types["p"]}


async def test_a_fact_that_two_patterns_lack_is_charged_once(demo_bundle):
    witness = {"x": "dbr:Franco_Nero", "y": "dbr:Franco_Nero"}
    async with connect("demo", embeddings=demo_bundle) as graph:
        once, twice = [
            (await graph.score_candidates(f"ASK {{ dbr:Gattaca {edges} }}", [witness])).answers[0]
            for edges in ("dbo:starring ?x", "dbo:starring ?x, ?y")
        ]

    assert lacking(twice) == (1, 2)
    assert twice.score == pytest.approx(once.score)
    assert twice.evidence == once.evidence


async def test_with_no_bundle_a_guessed_object_is_one_that_the_predicate_takes():
    async with endpoint(f"{PEOPLE} :eve :bornIn :rome ; :knows :ann .") as graph:
        result = await graph.recommend("SELECT ?where { :eve :livesIn ?where }")

    assert [answer.bindings["where"] for answer in result.answers] == [ex("rome"), ex("oslo")]


async def test_search_finds_what_was_loaded_after_the_file_has_gone(tmp_path):
    path = write_graph(tmp_path, PEOPLE)
    async with connect(path, train=False) as graph:
        path.unlink()
        result = await graph.search_terms("Ann Ames")

    assert [match.term for match in result.matches] == [ex("ann")]


async def test_a_small_edit_keeps_the_bundle_and_a_large_one_trains_again(tmp_path, cache):
    async def bundles_after(turtle):
        write_graph(tmp_path, turtle)
        result = await graph.recommend(QUERY, top_k=10)
        assert result.answers and not {"no_vectors", "bundle_mismatch"} & codes(result)
        return len(list(cache.glob("*/bundle.json")))

    blanks = "".join(f":n{n} :has [ :near :n{n + 1} ] ." for n in range(60))
    async with connect(write_graph(tmp_path, "")) as graph:
        assert await bundles_after(PEOPLE + blanks) == 1
        assert await bundles_after(f"{PEOPLE} :zoe :has [] ; :livesIn :rome . {blanks}") == 1
        assert await bundles_after(PEOPLE + blanks.replace("[ :near", "").replace("]", "")) == 2


async def test_a_cached_bundle_with_a_ranker_of_another_version_is_trained_again(
    tmp_path, cache, monkeypatch
):
    async def version_after_use():
        async with connect(write_graph(tmp_path, PEOPLE)) as graph:
            assert "no_vectors" not in codes(await graph.recommend(QUERY, top_k=10))
        return json.loads(next(cache.glob("*/ranker/ranker.json")).read_bytes())["version"]

    assert await version_after_use() == models.VERSION
    monkeypatch.setattr(models, "VERSION", models.VERSION + 1)
    assert await version_after_use() == models.VERSION


async def test_a_bundle_that_is_copied_over_is_taken_up_only_when_whole(tmp_path, demo_bundle):
    async def distances():
        result = await graph.recommend(WORKED_EXAMPLE, scoring="paper")
        return [answer.score for answer in result.answers]

    served, new = shutil.copytree(demo_bundle, tmp_path / "served"), tmp_path / "new"
    command = ["train", "--graph", "demo", "--dim", "8", "--epochs", "2", "--out", str(new)]
    assert await anyio.to_thread.run_sync(main, command) == 0
    async with connect("demo", embeddings=new) as graph:
        expected = await distances()
    async with connect("demo", embeddings=served) as graph:
        old = await distances()
        shutil.copy(new / "bundle.json", served)
        for path in served.rglob("*.npy"):
            path.write_bytes(b"")
        assert await distances() == old != expected
        shutil.copytree(new, served, dirs_exist_ok=True)
        assert await distances() == expected
        shutil.rmtree(served)
        assert await distances() == expected


def test_the_training_process_reads_its_job_whatever_the_locale(tmp_path):
    (tmp_path / "José 東京").mkdir()
    path = write_graph(tmp_path / "José 東京", PEOPLE)
    config = GraphConfig(source=path)
    read = partial(read_loaded_files, config, RDF_TYPE, LabelPolicy.of(config), "of other files")
    job = TrainJob(read, Origin("g"), tmp_path / "out", progress=False)
    command = [sys.executable, "-m", TrainJob.__module__]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, **pipes
    ) as child:
        child.stdin.write(pickle.dumps(job))
        child.stdin.flush()
        assert child.stdout.read() == b"the files changed after they were loaded"
