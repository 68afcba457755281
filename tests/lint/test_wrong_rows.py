"""Queries whose rows are wrong draw the right finding and a repair; right ones draw nothing."""

from contextlib import AsyncExitStack

import pytest

from tests.support import wrong_rows
from tests.support.graphs import codes
from trquery_core import connect

pytestmark = pytest.mark.anyio

CASES = [*wrong_rows.reported(), *wrong_rows.alike()]
ONLY_A_NOTE = {"one-gap-blanks-the-whole-optional"}
NO_REPAIR = {
    "areas-in-two-units",
    "closed-as-a-class",
    "constant-in-place-of-a-variable",
    "date-less-a-number",
    "division-by-zero",
    "filter-of-nothing-in-optional",
    "free-as-a-decimal",
    "mean-of-dates",
    "minus-of-a-constant-fact",
    "minus-of-a-subquery",
    "minutes-and-seconds",
    "one-gap-blanks-the-whole-optional",
    "not-bound-of-the-subject",
    "sum-of-entities",
    "twelve-hour-clock",
}


@pytest.fixture(scope="module")
async def graphs(tmp_path_factory):
    """Each case's graph as a file, with its map."""
    async with AsyncExitStack() as stack:
        opened = {}
        for turtle in dict.fromkeys(case.turtle for case in CASES):
            path = tmp_path_factory.mktemp("graph") / "graph.trig"
            path.write_text(turtle)
            opened[turtle] = await stack.enter_async_context(connect(path, train=False))
            await wrong_rows.mapped(opened[turtle])
        yield opened


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.id)
async def test_wrong_rows_are_doubted_and_repaired(graphs, case):
    result = await graphs[case.turtle].run_query(case.query)

    assert not case.is_meant(case.query)
    assert result.verdict == ("answered" if case.id in ONLY_A_NOTE else "doubtful")
    assert case.code in {finding.code for finding in result.findings}
    assert any(case.is_meant(r.sparql) for r in result.repairs) == (case.id not in NO_REPAIR)
    assert all(case.is_meant(r.sparql) for r in result.repairs if not r.changes_question)


async def test_right_queries_draw_nothing(graphs):
    results = [(q, await graphs[turtle].run_query(q)) for turtle, q in wrong_rows.right()]

    assert [(query, r.findings) for query, r in results if r.verdict != "answered"] == []
    assert [query for query, result in results if "unchecked" in codes(result)] == []
