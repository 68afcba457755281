import io
import json
import signal
import subprocess

import pytest

from tests.support.engines import free_ports, oxigraph_server
from tests.support.graphs import PEOPLE, ex, write_graph
from tests.support.serving import COMMAND, run_command
from trquery_core.config import DEMO_GRAPH
from trquery_server.cli import main

QUERY = "SELECT ?p {\n  ?p :livesIn :rome ; # más\n    :wrote :saga }\n"


@pytest.fixture
def graph(tmp_path):
    return write_graph(tmp_path, PEOPLE)


@pytest.fixture
def trquery(capsys, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")

    def run(*arguments):
        status = main(list(map(str, arguments)))
        return status, *capsys.readouterr()

    return run


def test_the_demo_ranks_a_writer_first():
    status, out, _ = run_command("demo")

    assert status == 0
    assert "NOT IN THE GRAPH: dbr:Carlo_Gabriel_Nero rdf:type dbo:ScreenWriter" in out
    assert "nearest types of ?child: dbo:ScreenWriter [guess]" in out
    assert "unlikely" not in out and "The repair was run: ?film = dbr:Camelot" in out
    assert "False. The query fits the graph, and nothing matches" in out
    assert len(out.splitlines()) <= 32 and max(map(len, out.splitlines())) <= 100


@pytest.mark.parametrize("way", ["text", "stdin", "utf-8-sig", "utf-16"])
def test_a_query_is_text_a_file_or_standard_input(trquery, graph, tmp_path, monkeypatch, way):
    argument = {"text": QUERY, "stdin": "-"}.get(way, tmp_path / "my query.rq")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(QUERY.encode())))
    if way.startswith("utf"):
        argument.write_bytes(QUERY.replace("\n", "\r\n").encode(way))
    status, out, _ = trquery("recommend", argument, "--graph", graph, "--no-train", "--json")

    assert status == 0
    assert {a["bindings"]["p"] for a in json.loads(out)["answers"]} == set(
        map(ex, ["ann", "bob", "cat"])
    )


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["diagnose", "SELECT * { ?p :lives_in :rome }"], ":livesIn"),
        (["search", "ames"], ':ann ("Ann Ames"): entity'),
        (["describe"], ":knows \N{MULTIPLICATION SIGN}4 → :Person"),
        (["describe", ":bob"], ":wrote :ode"),
    ],
)
def test_the_other_tools_have_commands(trquery, graph, arguments, expected):
    status, out, _ = trquery(*arguments, "--graph", graph)

    assert status == 0
    assert expected in out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["recommend", "ASK {}"], "No graph is named"),
        (["serve"], "No graph is named"),
        (["recommend", "ASK {}", "--graph", "gone.ttl"], "gone.ttl"),
        (["recommend", "gone.rq", "--graph", "demo"], "Cannot read gone.rq"),
        (["recommend", "SELECT * { ?a", "--graph", "demo"], "line 1, column"),
        (["recommend", "CLEAR ALL", "--graph", "demo"], "update"),
        (["recommend", "ASK {}", "--graph", "demo", "--embeddings", "gone"], "no bundle at gone"),
        (["recommend", "ASK {}", "--config", "gone.toml"], "gone.toml"),
        (["recommend", "ASK {}", "--graph", "demo", "--top-k", "0"], "top_k"),
        (["train", "--graph", "demo", "--out", "x", "--dim", "0"], "dim must be"),
        (["train", "--graph", "demo", "--out", "x", "--vectors", "v", "--dim", "8"], "model.json"),
        (["train", "--graph", "demo", "--out", "x", "--model", "rotate"], "transe, transh"),
        (["evaluate", "--test", "x.nt"], "No bundle is named"),
        (["serve", "--graph", "demo", "--port", "1"], "need --http"),
        (["serve", "--graph", "demo", "--http", "--host", "0.0.0.0"], "TRQUERY_HTTP_TOKEN"),
    ],
)
def test_bad_input_is_one_line_and_status_2(trquery, arguments, cause):
    status, out, err = trquery(*arguments)

    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_a_dead_endpoint_is_one_line_and_status_1(trquery):
    status, _, err = trquery(
        "recommend", "ASK {}", "--graph", f"http://127.0.0.1:{free_ports(1)[0]}"
    )

    assert (status, err.count("\n")) == (1, 1)


def test_train_then_evaluate_and_recommend(trquery, tmp_path):
    bundle = tmp_path / "bundle"
    fact = "<http://dbpedia.org/resource/Franco_Nero> <http://dbpedia.org/ontology/spouse> "
    test = write_graph(tmp_path, f"{fact} <http://dbpedia.org/resource/Vanessa_Redgrave> .")
    assert trquery("train", "--graph", "demo", "--out", bundle, "--model", "transh")[0] == 0

    measured = json.loads(trquery("evaluate", "--embeddings", bundle, "--test", test, "--json")[1])
    query = DEMO_GRAPH.with_name("worked_example.rq")
    _, out, _ = trquery("recommend", query, "--graph", "demo", "--embeddings", bundle, "--json")

    assert measured["hits_at_10"] == 1
    assert measured["hits_at_1"] <= measured["mrr"]
    assert json.loads(out)["answers"][0]["nearest_types"]["child"][0]["distance"] > 0


def test_training_from_an_endpoint_reports_its_share(trquery, graph, tmp_path):
    with oxigraph_server([graph]) as server:
        status, _, err = trquery("train", "--graph", server.url, "--out", tmp_path / "bundle")
        assert trquery("export", "--graph", server.url, "--out", tmp_path / "facts")[0] == 0

    assert status == 0
    assert "100.0% of the graph" in err
    assert (
        f"{ex('ann')}\t{ex('knows')}\t{ex('bob')}\n" in (tmp_path / "facts/triples.tsv").read_text()
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bundle", "facts", "graph.ttl"]


def test_ctrl_c_stops_the_stdio_server_with_no_traceback():
    command = [COMMAND, "serve", "--graph", "demo", "--no-train"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as server:
        assert b"is ready" in server.stderr.readline()
        server.send_signal(signal.SIGINT)

        assert server.wait(60) == -signal.SIGINT
        assert b"Traceback" not in server.stderr.read()
