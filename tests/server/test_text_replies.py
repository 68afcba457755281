"""`serve --replies text`: the text is all that the model gets, so it must be enough."""

import json

import pytest
from google.genai._mcp_utils import mcp_to_gemini_tool
from mcp import Client

from tests.support.graphs import PEOPLE, write_graph
from tests.support.serving import call, refusal, stdio_client
from trquery_core.config import read_config
from trquery_core.results import Diagnosis, FailingSubquery, Repair
from trquery_server.server import build_server, declare
from trquery_server.size_limit import MAX_RESULT_BYTES, fit_message
from trquery_server.tools import TOOLS

pytestmark = pytest.mark.anyio

ESSAY = " ".join(f"word{i}" for i in range(2_000))


@pytest.fixture
def client(tmp_path):
    things = "".join(f':n{i} :number {i} ; :note "{i} {"x" * 400}" .\n' for i in range(400))
    path = write_graph(tmp_path, f'{PEOPLE} {things} :ode :text "{ESSAY}" .')
    return Client(
        build_server({"g": read_config({"source": path, "train": False})}, text_only=True)
    )


async def test_the_flag_leaves_out_every_structured_part():
    async with stdio_client("--graph", "demo", "--replies", "text") as client:
        tools = (await client.list_tools()).tools
        examples = {
            tool.name: json.loads(tool.description.partition("Example: ")[2]) for tool in tools
        }
        replies = [await call(client, name, **example) for name, example in examples.items()]

    assert [tool.output_schema for tool in tools] == [None] * len(TOOLS)
    assert all(data is None and "structured" not in text for data, text in replies)
    listed = [tool.model_dump(mode="json", by_alias=True, exclude_none=True) for tool in tools]
    assert len(json.dumps(listed)) < 8_500


@pytest.mark.parametrize("name", TOOLS)
def test_a_tool_passes_the_gemini_conversion(name):
    declared = declare(TOOLS[name], text_only=True)
    [function] = mcp_to_gemini_tool(declared).function_declarations
    schema = json.dumps(declared.input_schema)

    assert set(function.parameters.properties or ()) == set(declared.input_schema["properties"])
    assert not any(form in schema for form in ("exclusiveM", '"type": [', 'Properties": false'))


async def test_every_row_within_the_limit_is_shown(client):
    async with client:
        _, text = await call(client, "run_query", query="SELECT * { ?x :number ?n }", limit=300)

    assert text.startswith("Rows 1 to 300 of 400; pass offset=300 for the next.\n?x | ?n\n")
    assert len(text.splitlines()) == 302


async def test_rows_that_overflow_a_reply_are_cut_aloud(client):
    query = "SELECT ?x ?t { ?x :note ?t ; :number ?n } ORDER BY ?n"
    async with client:
        _, text = await call(client, "run_query", query=query, limit=400)
        shown = text.count("\n:n")
        _, rest = await call(client, "run_query", query=query, limit=1, offset=shown)

    assert len(text) < 45_000
    assert f"pass offset={shown} for more" in text.splitlines()[0]
    assert "[cut from 402 characters]" in text
    assert f':n{shown} | "{shown} {"x" * 400}"' in rest


async def test_a_long_literal_can_be_read_whole(client):
    async with client:
        _, text = await call(client, "run_query", query="SELECT ?t { :ode :text ?t }")

    assert text == f'1 row.\n?t\n"{ESSAY}"'


async def test_a_repair_shows_a_query_that_runs_and_its_rows(client):
    async with client:
        _, text = await call(client, "run_query", query="SELECT ?p { ?p :lives_in :oslo }")
        [query] = [line for line in text.splitlines() if line.startswith("    ")]
        _, rows = await call(client, "run_query", query=query)

    assert text.startswith("MISTAKEN: ")
    assert "asks the same question" in text.splitlines()[0]
    assert "Warning" not in text
    assert (
        {line.strip() for line in text.splitlines()}
        >= set(rows.splitlines()[1:])
        == {"?p", ":cat", ":dan"}
    )


async def test_the_rows_of_another_question_never_answer_one_that_fits(client):
    query = "SELECT (COUNT(*) AS ?n) { ?p :age ?a FILTER(?a > 900) }"
    async with client:
        _, text = await call(client, "run_query", query=query)
        _, diagnosis = await call(client, "diagnose_query", query=query)

    assert text.startswith("NONE: ")
    assert text.endswith("?n\n0")
    assert "It was run" not in text
    assert "diagnose_query" not in text
    assert "A different question: Drops" in diagnosis
    assert "Repair" not in diagnosis


QUERY_TOOLS = ("run_query", "recommend", "diagnose_query")


async def replies(client, query):
    return [(await call(client, tool, query=query))[1] for tool in QUERY_TOOLS]


async def test_every_tool_answers_an_ask_with_true_or_false(client):
    async with client:
        true = await replies(client, "ASK { :ann :livesIn :rome }")
        false = await replies(client, "ASK { ?p :age 900 }")
        mended = await replies(client, "ASK { :ann :livesin :rome }")
        mended += await replies(client, "ASK { ?p :livesin ?c }")
        _, unchecked = await call(client, "run_query", query="ASK { ?p :age 900 }", explain=False)

    assert true == ["True.", "True. 1 exact answer.", "True."]
    assert all(text.startswith("NONE: False. ") for text in false)
    assert all("\n  It was run, and gives true." in text for text in mended)
    assert not any("\n  ?" in text for text in mended)
    assert unchecked.startswith("UNKNOWN: False. ")


async def test_every_tool_shows_a_repair_with_its_labels_and_all_its_columns(client):
    query = "SELECT ?w ?p { ?p :age 30 ; :livesin ?c OPTIONAL { ?p :wrote ?w } }"
    async with client:
        texts = await replies(client, query)

    assert all('\n  ?w | ?p\n  - | :ann ("Ann Ames")' in text for text in texts)


async def test_a_label_that_its_row_holds_is_not_repeated(client):
    query = "SELECT ?p ?c ?name { ?p :age 30 ; :knows ?c ; rdfs:label ?name . ?c :age 41 }"
    async with client:
        rows, answers, _ = await replies(client, query)

    assert all(':ann | :bob ("Bob Burr") | "Ann Ames"@en' in text for text in (rows, answers))


async def test_a_repair_says_how_to_read_a_text_that_it_cuts(client):
    async with client:
        _, text = await call(client, "run_query", query="SELECT ?t { :ode :Text ?t }")

    assert "gives 1 row; run it to read the cut text whole:" in text


async def test_near_answers_that_are_left_out_or_only_fill_the_list_are_counted(tmp_path):
    staff = "".join(
        f":p{i} a :Person ; :team :t{i % 2} {f'; :site :s{i % 2}' * (i > 9)} . " for i in range(60)
    )
    away = "".join(f":p{i} :on :leave . " for i in (0, 2, 4, 6, 11))
    config = read_config({"source": write_graph(tmp_path, staff + away), "train": False})
    query = "SELECT ?p { ?p :on :leave ; :site :s0 }"
    async with Client(build_server({"g": config}, text_only=True)) as client:
        _, rows = await call(client, "run_query", query=query)
        _, limited = await call(client, "recommend", query=f"{query} LIMIT 2")
        _, filled = await call(client, "recommend", query=query, top_k=30)

    assert "it has 4 plausible near-answers" in rows
    assert "The best 3 are listed; recommend lists more." in rows
    assert "Listed: 2 of 4 plausible near-answers; raise its LIMIT for more." in limited
    assert "listed only to fill top_k: 26 near-answers." in filled


async def test_a_time_out_is_read_as_the_tool_reads_it(client):
    totals = []

    async def note(progress, total, message):
        totals.append(total)

    async with client:
        arguments = {"query": "ASK { ?s ?p ?o }", "timeout_s": "120"}
        await client.call_tool("run_query", arguments, progress_callback=note)
        too_long = await refusal(client, "run_query", query="ASK {}", timeout_s="1e400")

    assert set(totals) == {120}
    assert "timeout_s is past its limit" in too_long


def test_an_oversize_result_keeps_its_only_repair():
    repair = Repair(sparql="ASK {}", reason="r", min_answers=3, sample=[{"x": "y" * 500_000}] * 3)
    failing = [FailingSubquery(patterns=[1], filters=[], reason="r")]
    result = fit_message(Diagnosis(empty=True, failing=failing, repairs=[repair], summary="Empty."))

    assert [each.sparql for each in result.repairs] == ["ASK {}"]
    assert (result.failing, result.complete) == (failing, False)
    assert len(result.model_dump_json()) <= MAX_RESULT_BYTES
    assert "To fit one message" in result.summary


MAPPED = """<http://db.test/stock_item/1> a <http://db.test/stock_item> ;
    <http://db.test/stock_item#name> "<http://db.test/stock_item#x>" ;
    <http://db.test/stock_item#size> 3 ."""


async def test_a_repair_is_written_with_made_up_prefixes_and_runs_as_shown(tmp_path):
    config = read_config({"source": write_graph(tmp_path, MAPPED), "train": False})
    query = 'SELECT ?n { ?i :name "<http://db.test/stock_item#x>" ; :size ?n }'
    async with Client(build_server({"g": config}, text_only=True)) as client:
        _, text = await call(client, "run_query", query=query)
        shown = next(line for line in text.split("\n") if line.startswith("    SELECT"))
        _, rerun = await call(client, "run_query", query=shown)

    assert '?i stock_item:name "<http://db.test/stock_item#x>" ; stock_item:size ?n' in shown
    assert "stock_item: <http://db.test/stock_item#>" in text
    assert rerun.split("\n")[:3] == ["1 row.", "?n", "3"]


async def test_a_query_that_nothing_mends_gets_the_map_round_its_terms(client):
    async with client:
        _, lost = await call(client, "run_query", query="ASK { ?c a :City ; :zzqx 987654 }")
        _, mended = await call(client, "run_query", query="SELECT * { ?p :livesin ?c }")

    assert ":livesIn → :City" in lost.partition("What the graph has near this query")[2]
    assert "What the graph has" not in mended
