"""The same queries on an endpoint, where the checks have only their probes."""

from contextlib import AsyncExitStack

import pytest

from tests.support import wrong_rows
from tests.support.graphs import codes, endpoint

pytestmark = pytest.mark.anyio

CASES = [*wrong_rows.reported(), *wrong_rows.alike()]
SEEN_ONLY_ON_A_MAP = {
    "declared-transitive",
    "entity-in-the-wrong-namespace",
    "equivalent-class",
    "subject-found-by-label",
    "subproperty",
    "two-cidoc-namespaces",
    "two-versions",
}


@pytest.fixture(scope="module")
async def graphs():
    async with AsyncExitStack() as stack:
        turtles = dict.fromkeys(case.turtle for case in CASES)
        yield {turtle: await stack.enter_async_context(endpoint(turtle)) for turtle in turtles}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.id)
async def test_wrong_rows_are_doubted(graphs, case):
    result = await graphs[case.turtle].run_query(case.query)

    is_found = case.code in {finding.code for finding in result.findings}
    assert is_found == (case.id not in SEEN_ONLY_ON_A_MAP)


async def test_right_queries_draw_nothing(graphs):
    results = [(q, await graphs[turtle].run_query(q)) for turtle, q in wrong_rows.right()]

    assert [(query, r.findings) for query, r in results if r.verdict != "answered"] == []
    assert [query for query, result in results if "unchecked" in codes(result)] == []
