"""Small mistakes on small graphs: the first repair is what was meant, and none misleads."""

import pytest

from tests.support.small_mistakes import FURTHER, LIKE, REPORTED, mend_all, read_mistakes

pytestmark = pytest.mark.anyio


async def faults(mistakes, folder):
    done = await mend_all(mistakes, folder, "run_query")
    return {
        mistake.id: mending.reasons
        for mistake, mending in done.items()
        if mending.misleads or (mistake.meant and not mending.is_mended)
    }


KNOWN_FAILURES = {
    "empty-text-for-unbound": "the empty text is taken for a value, not for the lack of one",
    "qualifier-direct-on-value": "a qualifier that is written with wdt: is not moved to pq:",
    "restriction-and-class-as-type": "the right repair takes three steps, and comes second",
    "two-opaque-hierarchies": "two hierarchies with only ids for names are not found at once",
    "statement-for-a-plain-fact": "no rule turns a reified statement into a plain fact",
    "statement-layers-swapped": "the layers are mended one at a time, and then do not meet",
}


@pytest.mark.parametrize(
    "path",
    [REPORTED, LIKE, pytest.param(FURTHER, marks=pytest.mark.slow)],
    ids=["reported", "like", "further"],
)
async def test_the_first_repair_is_what_was_meant_and_none_misleads(path, tmp_path):
    mistakes = read_mistakes(path)
    known = {each.id for each in mistakes}.intersection(KNOWN_FAILURES)

    assert set(await faults(mistakes, tmp_path)) == known


async def test_a_hierarchy_that_runs_the_other_way_is_offered_as_another_question(tmp_path):
    [mistake] = [each for each in read_mistakes(FURTHER) if each.id == "closure-backwards"]
    mending = (await mend_all([mistake], tmp_path))[mistake]

    assert any("{ ?c rdfs:subClassOf+ :Strings }" in reason for reason in mending.reasons)
