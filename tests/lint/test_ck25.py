"""The figures that the docs give for CK25, apart from the time, each to within one query."""

from statistics import median

import pytest

from tests.support.repair_scores import BareEngine, logged_mistakes, own_mistakes, score

pytestmark = pytest.mark.anyio


@pytest.mark.parametrize(
    ("source", "queries", "first", "in_three", "same_question", "misleads", "requests"),
    [("logged", 31, 31, 31, 20, 0, 8), ("model-written", 102, 92, 98, 32, 0, 10)],
)
async def test_mistakes_are_repaired_as_documented(
    shared_data, source, queries, first, in_three, same_question, misleads, requests
):
    path = shared_data / "ck25" / "graph.ttl"
    mistakes = logged_mistakes(shared_data) if source == "logged" else own_mistakes()
    scores = await score(path, BareEngine(path), mistakes)
    known = [each for each in scores if each.mistake.meant]

    assert len(known) == queries
    assert sum(each.place == 1 for each in known) >= first - 1
    assert sum(each.place is not None for each in known) >= in_three - 1
    assert sum(each.keeps_question for each in known) >= same_question - 1
    assert sum(each.misleads for each in known) <= misleads + 1
    assert sum(each.failed_repairs for each in scores) == 0
    assert median(each.requests for each in scores) <= requests + 2
