"""Small mistakes, each on its own graph: the first repair is what was meant, and none misleads."""

import pytest

from tests.support.small_mistakes import LIKE, REPORTED, mend, read_mistakes

pytestmark = pytest.mark.anyio

ELSEWHERE = {"group-by-alias-a", "not-exists-on-another-variable"}
MISTAKES = {
    each.id: each
    for path in (REPORTED, LIKE)
    for each in read_mistakes(path)
    if each.id not in ELSEWHERE
}


@pytest.mark.parametrize("name", MISTAKES)
async def test_the_first_repair_is_what_was_meant_and_none_misleads(name, tmp_path):
    mending = await mend(MISTAKES[name], tmp_path, "run_query")

    assert mending.is_mended == bool(MISTAKES[name].meant), mending.reasons
    assert not mending.misleads, mending.reasons
