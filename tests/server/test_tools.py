import json
import os
from pathlib import Path

import pytest
from mcp import MCPError

from tests.support.engines import free_ports
from tests.support.graphs import PEOPLE, WORKED_EXAMPLE, ex, write_graph
from tests.support.serving import call, refusal, stdio_client
from trquery_server.server import declare
from trquery_server.tools import TOOLS

pytestmark = pytest.mark.anyio

SNAPSHOTS = Path(__file__).with_name("snapshots")
QUERY = "SELECT ?p { ?p :livesIn :rome ; :wrote :saga }"


@pytest.fixture
def people(tmp_path):
    return {"source": write_graph(tmp_path, PEOPLE), "train": False}


@pytest.mark.parametrize("name", TOOLS)
def test_a_tools_schema_is_its_snapshot(name):
    """To accept a change, run with UPDATE_SNAPSHOTS=1 and read the diff."""
    declared = declare(TOOLS[name]).model_dump(mode="json", by_alias=True, exclude_none=True)
    snapshot = SNAPSHOTS / f"{name}.json"
    if os.environ.get("UPDATE_SNAPSHOTS"):
        snapshot.write_text(json.dumps(declared, indent=1, sort_keys=True) + "\n")

    assert declared == json.loads(snapshot.read_text())


async def test_the_example_in_each_description_runs_on_the_demo_graph(client_for):
    async with client_for(demo={"source": "demo"}) as client:
        tools = (await client.list_tools()).tools
        for tool in tools:
            example = json.loads(tool.description.partition("Example: ")[2])
            _, text = await call(client, tool.name, **example)
            assert 0 < len(text) < (6000 if tool.name == "describe" else 4000)
            assert tool.annotations.read_only_hint

    assert {tool.name for tool in tools} == {path.stem for path in SNAPSHOTS.iterdir()}


async def test_the_worked_example_over_stdio():
    async with stdio_client("--graph", "demo") as client:
        result, text = await call(
            client, "recommend", query=WORKED_EXAMPLE, top_k=20, timeout_s=120
        )
        graphs, _ = await call(client, "list_graphs")

    best = result["answers"][0]
    assert result["status"] == "approximate"
    assert [fact["object"] for fact in best["missing"]] == [
        "<http://dbpedia.org/ontology/ScreenWriter>"
    ]
    assert set(best["nearest_types"]) == {"film", "actor1", "actor2", "child"}
    assert "NOT IN THE GRAPH: dbr:Carlo_Gabriel_Nero" in text
    assert len(text) < 4000
    assert graphs["graphs"][0]["embeddings"] == "ready"


@pytest.mark.parametrize(
    ("tool", "arguments", "cause"),
    [
        ("recommend", {"query": QUERY, "topk": 3}, "Unknown argument 'topk'. Did you mean top_k?"),
        ("list_graphs", {"graph": "people"}, "Unknown argument 'graph'"),
        ("recommend", {}, "query is required"),
        ("recommend", {"query": QUERY, "top_k": 101}, "top_k is past its limit of 100"),
        ("recommend", {"query": QUERY, "max_missing": 4}, "max_missing is past its limit of 3"),
        ("run_query", {"query": QUERY, "limit": 1001}, "limit is past its limit of 1,000"),
        ("recommend", {"query": QUERY, "required": [3]}, "the query has 2"),
        ("recommend", {"query": QUERY, "scoring": "best"}, "'auto' or 'paper'"),
        ("recommend", {"query": QUERY, "timeout_s": "soon"}, "timeout_s"),
        ("recommend", {"query": QUERY, "graph": "http://127.0.0.1:9/"}, "not a URL or a path"),
        ("recommend", {"query": "SELECT * {\n ?a :p ?b .\n ] :p ?c }"}, "line 3, column 2"),
        ("run_query", {"query": "DELETE WHERE { ?s ?p ?o }"}, "update"),
        ("run_query", {"query": "ASK { SERVICE <http://127.0.0.1:9/> { ?s ?p ?o } }"}, "SERVICE"),
        ("score_candidates", {"query": QUERY, "candidates": [{"x": ":ann"}]}, "no value for p"),
    ],
)
async def test_bad_input_is_refused_by_its_cause(client_for, people, tool, arguments, cause):
    async with client_for(people=people) as client:
        assert cause in await refusal(client, tool, **arguments)


async def test_null_stands_for_a_left_out_argument(client_for, people):
    async with client_for(people=people) as client:
        result, _ = await call(
            client, "recommend", query=QUERY, top_k=10, required=None, graph=None
        )

    assert len(result["answers"]) == 3


async def test_the_server_outlives_each_broken_graph(client_for, people, tmp_path):
    (tmp_path / "bundle").mkdir()
    (tmp_path / "bundle" / "bundle.json").write_text("{")
    graphs = {
        "people": people,
        "gone": {"source": tmp_path / "gone.ttl"},
        "dead": {"source": f"http://127.0.0.1:{free_ports(1)[0]}/sparql", "prefixes": {"": "x:"}},
        "damaged": people | {"embeddings": tmp_path / "bundle"},
    }
    async with client_for(**graphs) as client:
        assert "gone.ttl" in await refusal(client, "recommend", query=QUERY, graph="gone")
        assert "127.0.0.1" in await refusal(client, "recommend", query=QUERY, graph="dead")
        assert "damaged" in await refusal(client, "recommend", query=QUERY, graph="damaged")
        assert "people, gone, dead" in await refusal(client, "recommend", query=QUERY)
        result, _ = await call(client, "recommend", query=QUERY, top_k=10, graph="people")
        listed, _ = await call(client, "list_graphs")

    assert result["status"] == "approximate"
    assert [bool(graph["error"]) for graph in listed["graphs"]] == [False, True, False, True]


async def test_a_failed_load_is_listed_until_another_succeeds(client_for, tmp_path, monkeypatch):
    monkeypatch.setattr("trquery_core.graph._LISTING_WAIT_S", 0)  # As if loading were slow.
    async with client_for(late={"source": tmp_path / "late.ttl", "train": False}) as client:
        await refusal(client, "run_query", query="ASK {}")
        failed, _ = await call(client, "list_graphs")
        write_graph(tmp_path, PEOPLE, "late.ttl")
        # The load that the listing began may have missed the file.
        await client.call_tool("run_query", {"query": "ASK {}"})
        await call(client, "run_query", query="ASK {}")
        mended, _ = await call(client, "list_graphs")

    assert "late.ttl does not exist" in failed["graphs"][0]["error"]
    assert mended["graphs"][0]["error"] is None


async def test_an_empty_result_explains_itself(client_for, people):
    async with client_for(people=people) as client:
        result, text = await call(client, "run_query", query=QUERY)

    assert (result["rows"], result["complete"]) == ([], True)
    assert text.startswith(f"{result['verdict'].upper()}: The query fits the graph")


async def test_a_call_reports_progress(client_for, people):
    reports = []

    async def note(progress, total, message):
        reports.append(total)

    async with client_for(people=people) as client:
        await client.call_tool(
            "recommend", {"query": QUERY, "timeout_s": 9}, progress_callback=note
        )

    assert set(reports) == {9}


async def test_a_result_too_large_for_one_message_is_cut_and_says_so(client_for, tmp_path):
    long = "".join(f':s{i} :text "{"x" * 5000}" .\n' for i in range(400))
    async with client_for(long={"source": write_graph(tmp_path, long), "train": False}) as client:
        result, text = await call(client, "run_query", query="SELECT * { ?s :text ?t }", limit=400)

    assert result["rows"][0]["s"].startswith(ex("s")[:-1])
    assert (len(result["rows"]), result["complete"]) == (100, False)
    assert len(text) < 4000


async def test_the_prompt_carries_the_question(client_for, people):
    async with client_for(people=people) as client:
        (prompt,) = (await client.list_prompts()).prompts
        filled = await client.get_prompt(prompt.name, {"question": "Who wrote {this}?"})
        with pytest.raises(MCPError, match="give it a question"):
            await client.get_prompt(prompt.name, {})

    assert filled.messages[0].content.text.endswith("Question: Who wrote {this}?")
