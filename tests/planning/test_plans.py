"""Which subqueries are planned, from a query's text and its patterns' sizes alone."""

import pytest

from tests.support.graphs import EX
from trquery_core.planning.plans import plan_branch
from trquery_core.planning.relaxable import relaxable_of
from trquery_core.query.parse.parser import parse

STAR = "?a :p :x . ?a :q :y . ?a :r :z"


def branches(where):
    return relaxable_of(parse(f"PREFIX : <{EX}> SELECT * {{ {where} }}").query).branches


def plans(where, sizes, **choices):
    (branch,) = branches(where)
    choices = {"max_missing": 1, "required": (), "strategy": "auto", "budget": 20} | choices
    return plan_branch(branch, dict(enumerate(sizes, 1)), **choices)


@pytest.mark.parametrize(
    ("sizes", "choices", "dropped"),
    [
        ((30, 10, 20), {}, [(2,), (3,), (1,)]),
        ((30, 10, 20), {"required": [2]}, [(3,), (1,)]),
        ((30, 10, 20), {"max_missing": 0}, []),
        ((30, 0, 20), {}, [(2,)]),
        ((30, 0, 20), {"max_missing": 2}, [(2,), (2, 3), (1, 2)]),
        ((30, 0, 20), {"required": [2]}, []),
        ((0, 0, 20), {}, []),
    ],
)
def test_the_most_selective_pattern_is_dropped_first_and_an_empty_one_always(
    sizes, choices, dropped
):
    planned = plans(STAR, sizes, **choices)

    assert [plan.dropped for plan in planned.connected] == dropped
    assert planned.exhaustive


def test_a_budget_that_cuts_the_plans_is_reported():
    planned = plans(STAR, (1, 2, 3), budget=2)

    assert (len(planned.connected), planned.exhaustive) == (2, False)


def test_dropping_the_only_link_between_two_variables_is_planned_apart():
    planned = plans("?a :p :x . ?a :q ?b . ?b :r :y", (1, 2, 3))

    assert [plan.dropped for plan in planned.connected] == [(1,), (3,)]
    assert [(plan.bridge, len(plan.components)) for plan in planned.bridges] == [(2, 2)]


def test_each_arm_of_a_union_is_relaxed_alone_and_an_optional_pattern_never():
    arms = branches("{ ?a :p :x OPTIONAL { ?a :q ?b } } UNION { ?a :r :y . ?a :s :z }")

    assert [list(arm.patterns) for arm in arms] == [[1], [3, 4]]
