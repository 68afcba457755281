"""A quick part of the gate: no real attempt on the small graphs does worse than its record."""

import pytest

from tests.support.gate import GOOD, outcomes, recorded, sample

pytestmark = pytest.mark.anyio
GRAPHS = ("spider/pets_1", "spider/concert_singer", "spider/orchestra", "spider/singer")


@pytest.mark.parametrize("is_endpoint", [False, True], ids=["files", "endpoint"])
async def test_what_was_mended_or_trusted_still_is(shared_data, is_endpoint):
    record = recorded(is_endpoint)
    found = await outcomes([a for a in sample(shared_data) if a.graph_name in GRAPHS], is_endpoint)

    assert sum(record[key] == "mended" for key in found) >= 15
    assert [key for key in found if record[key] in GOOD and found[key] not in GOOD] == []
