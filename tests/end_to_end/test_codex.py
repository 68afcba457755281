"""A real MCP client on CoDEx-M, as a file and behind a real Oxigraph server."""

import pytest

from tests.support.engines import oxigraph_server
from tests.support.ranking_cases import read_cases
from tests.support.serving import call, run_command, stdio_client

pytestmark = pytest.mark.anyio


async def test_a_file_and_an_endpoint_agree(shared_data, tmp_path):
    graph = shared_data / "codex-m" / "graph.nt.gz"
    brief = ("--epochs", 1, "--dim", 16, "--no-ranker")
    assert run_command("train", "--graph", graph, "--out", tmp_path, *brief)[0] == 0
    every = read_cases(shared_data / "codex-m" / "queries-valid.jsonl.gz")
    cases = {case.shape: case for case in reversed(every)}.values()
    capped = set()
    with oxigraph_server([graph]) as server:
        async with (
            stdio_client("--graph", graph, "--embeddings", tmp_path) as from_file,
            stdio_client("--graph", server.url, "--embeddings", tmp_path) as from_endpoint,
        ):
            for case, scoring in ((case, s) for case in cases for s in ("auto", "paper")):
                arguments = {"query": case.query, "scoring": scoring, "timeout_s": 120}
                arguments["top_k"] = 10  # Vectors this brief leave some lists under the floor.
                one, text = await call(from_file, "recommend", **arguments)
                other, _ = await call(from_endpoint, "recommend", **arguments)

                assert one["status"] == "approximate"
                assert all(
                    a["missing"] and all(a["nearest_types"].values()) for a in one["answers"]
                )
                assert "NOT IN THE GRAPH" in text and len(text) < 4000
                said = {w["code"] for result in (one, other) for w in result["warnings"]}
                if "row_limit" in said:  # Each engine chooses which rows it sends.
                    capped.add(case.shape)
                    continue
                assert one["answers"] == other["answers"]
                # A busy machine can cut the search for repairs short, which changes no answer.
                assert (one["complete"] and other["complete"]) or "repairs_limited" in said

    assert len(cases) == 6 and capped <= {"ring"}
