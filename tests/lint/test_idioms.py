"""Small mistakes on small graphs: the first repair is what was meant, and none misleads."""

import pytest

from tests.support.small_mistakes import FURTHER, LIKE, REPORTED, mend_all, read_mistakes

pytestmark = pytest.mark.anyio

ONE_OF_EACH_KIND = """
    redirect-in-filter instances-by-opaque-hierarchy subject-under-broader category-two-up
    two-types-summed two-subproperties-counted restriction-closure restriction-on-the-class
    restriction-in-path restriction-on-superclass restriction-of-union list-shared-member
    qualifier-on-simple-value property-by-label nickname-by-regex one-day-as-midnights
    unpadded-days compact-days dotted-dates-cast decimal-text-cast-to-integer currency-summed
    continental-numbers filter-on-exists-variable filter-across-union nested-subquery-hides
    alias-in-bind area-two-up unbound-test-inside-optional
"""
OTHER_QUESTIONS = """
    is-child grade-minus c-sharp follows-the-other-way father-the-other-way version-fifteen
    patent states sulfite player parent-of-the-child over-eighteen another-day next-property
"""


async def faults(mistakes, folder):
    done = await mend_all(mistakes, folder, "run_query")
    return {
        mistake.id: mending.reasons
        for mistake, mending in done.items()
        if mending.misleads or mending.is_mended != bool(mistake.meant)
    }


@pytest.mark.parametrize("path", [REPORTED, LIKE], ids=["reported", "like"])
async def test_the_first_repair_is_what_was_meant_and_none_misleads(path, tmp_path):
    assert await faults(read_mistakes(path), tmp_path) == {}


@pytest.mark.parametrize("names", [ONE_OF_EACH_KIND, OTHER_QUESTIONS], ids=["kinds", "others"])
async def test_rarer_kinds_are_mended_and_near_meanings_are_other_questions(names, tmp_path):
    """The benchmark runs the whole file."""
    mistakes = {each.id: each for each in read_mistakes(FURTHER)}

    assert await faults([mistakes[name] for name in names.split()], tmp_path) == {}


async def test_a_hierarchy_that_runs_the_other_way_is_offered_as_another_question(tmp_path):
    [mistake] = [each for each in read_mistakes(FURTHER) if each.id == "closure-backwards"]
    mending = (await mend_all([mistake], tmp_path))[mistake]

    assert any("{ ?c rdfs:subClassOf+ :Strings }" in reason for reason in mending.reasons)
