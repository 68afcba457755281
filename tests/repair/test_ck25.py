"""The figures that the docs give for CK25, apart from the time."""

from statistics import median

import pytest

from benchmarks.repairs import BareEngine, logged_mistakes, own_mistakes, recovered, score

pytestmark = pytest.mark.anyio


@pytest.mark.parametrize("source", ["logged", "model-written"])
async def test_most_mistakes_are_repaired_in_few_requests(shared_data, source):
    path = shared_data / "ck25" / "graph.ttl"
    mistakes = logged_mistakes(shared_data) if source == "logged" else own_mistakes()
    scores = await score(path, BareEngine(path), mistakes)
    assert recovered(scores, within=3) >= 0.9
    assert recovered(scores, within=1) >= 0.75
    assert sum(each.failed_repairs for each in scores) == 0
    assert median(each.requests for each in scores) <= 25
