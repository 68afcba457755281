"""A kind of repair is one rule in one list."""

from dataclasses import replace

import pytest

from tests.support.graphs import PEOPLE, endpoint, ex
from trquery_core.repair import best_first
from trquery_core.repair.edits import Edit, Rule, replaced

pytestmark = pytest.mark.anyio

QUERY = "SELECT ?p { ?p :livesIn :rome ; :zzz ?x }"


def translate(case):
    if ex("zzz") in case.failure.unknown:
        yield Edit(replaced(case.query, {ex("zzz"): ex("wrote")}), "Translated.", cost=0.01)


async def repairs_with(monkeypatch, *rules):
    monkeypatch.setattr(best_first, "RULES", rules)
    async with endpoint(PEOPLE) as graph:
        repairs = (await graph.diagnose_query(QUERY)).repairs
    return [repair for repair in repairs if repair.reason in ("Translated.", "Skipped.")]


async def test_a_listed_rule_has_its_edits_run_and_offered(monkeypatch):
    [repair] = await repairs_with(monkeypatch, Rule(translate))

    assert (repair.reason, repair.sample) == ("Translated.", [{"p": ex("bob")}])
    assert not repair.changes_question


async def test_a_rule_that_drops_a_condition_changes_the_question_at_any_cost(monkeypatch):
    [repair] = await repairs_with(monkeypatch, Rule(translate, drops_a_condition=True))

    assert repair.changes_question


async def test_an_edit_with_no_answers_is_not_offered(monkeypatch):
    def futile(case):
        yield Edit(replace(case.query, offset=5), "Skipped.", cost=0.01)

    assert await repairs_with(monkeypatch, Rule(futile)) == []
