"""Queries whose rows are wrong draw the right finding and a repair; right ones draw nothing."""

from contextlib import AsyncExitStack

import pytest

from tests.support import wrong_rows
from tests.support.graphs import codes, endpoint
from trquery_core import connect

pytestmark = pytest.mark.anyio

CASES = [*wrong_rows.reported(), *wrong_rows.alike()]
RIGHT = wrong_rows.right()
NO_REPAIR = {
    "wrong-variable-of-the-row",
    "no-such-day",
    "sum-of-entities",
}
SEEN_ONLY_ON_A_MAP = {"no-such-day", "subproperty", "declared-transitive", "two-versions"}
each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case.id)


@pytest.fixture(scope="module")
async def graphs(tmp_path_factory):
    """Each case's graph as a file, which has a map, and as an endpoint, which has none."""
    async with AsyncExitStack() as stack:
        opened = {}
        for turtle in dict.fromkeys(case.turtle for case in CASES):
            path = tmp_path_factory.mktemp("graph") / "graph.trig"
            path.write_text(turtle)
            opened[turtle, "file"] = await stack.enter_async_context(connect(path, train=False))
            opened[turtle, "endpoint"] = await stack.enter_async_context(endpoint(turtle))
            await wrong_rows.mapped(opened[turtle, "file"])
        yield opened


@each_case
async def test_wrong_rows_are_doubted_and_repaired(graphs, case):
    result = await graphs[case.turtle, "file"].run_query(case.query)

    assert not case.is_meant(case.query)
    assert result.verdict == "doubtful"
    assert case.code in {finding.code for finding in result.findings}
    assert any(case.is_meant(r.sparql) for r in result.repairs) == (case.id not in NO_REPAIR)
    assert all(case.is_meant(r.sparql) for r in result.repairs if not r.changes_question)


@each_case
async def test_wrong_rows_are_doubted_without_a_map(graphs, case):
    result = await graphs[case.turtle, "endpoint"].run_query(case.query)

    is_found = case.code in {finding.code for finding in result.findings}
    assert is_found == (case.id not in SEEN_ONLY_ON_A_MAP)


@pytest.mark.parametrize("source", ["file", "endpoint"])
async def test_right_queries_draw_nothing(graphs, source):
    results = [(query, await graphs[turtle, source].run_query(query)) for turtle, query in RIGHT]

    assert [(query, r.findings) for query, r in results if r.verdict != "answered"] == []
    assert [query for query, result in results if "unchecked" in codes(result)] == []
