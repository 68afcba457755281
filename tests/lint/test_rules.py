"""A kind of mistake is one rule in one list, and a rule has no say in its fix's safety."""

from collections import Counter
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import pytest

from tests.support.graphs import PEOPLE, endpoint, ex
from trquery_core.lint import registry, runner
from trquery_core.lint.change import REPLACED, STORED_FORM, Change
from trquery_core.lint.context import Rule
from trquery_core.lint.fix import Fix
from trquery_core.query.walk import replaced

pytestmark = pytest.mark.anyio


async def repairs_with(monkeypatch, query, mend):
    async def mending(context):
        return [mend(context)]

    monkeypatch.setattr(runner, "RULES", [Rule(mend=mending)])
    async with endpoint(PEOPLE) as graph:
        return (await graph.diagnose_query(f"SELECT ?p {{ {query} }}")).repairs


@pytest.mark.parametrize(("changes", "is_other"), [(STORED_FORM, False), (REPLACED, True)])
async def test_a_listed_rule_has_its_fixes_run_and_offered(monkeypatch, changes, is_other):
    def translate(context):
        return Fix(replaced(context.query, {ex("zzz"): ex("wrote")}), "Translated.", changes)

    [repair] = await repairs_with(monkeypatch, "?p :livesIn :rome ; :zzz ?x", translate)

    assert (repair.reason, repair.min_answers) == ("Translated.", 1)
    assert (repair.changes_question, repair.safe) == (is_other, False)


async def test_a_term_that_the_graph_uses_is_no_misspelling_whatever_a_rule_says(monkeypatch):
    def respell(context):
        old, new = ex("wrote"), ex("livesIn")
        return Fix(replaced(context.query, {old: new}), "", (Change("respelling", old, new),))

    [repair] = await repairs_with(monkeypatch, "?p :wrote :rome", respell)

    assert repair.changes_question


async def test_a_fix_with_no_answers_is_not_offered(monkeypatch):
    def futile(context):
        return Fix(replace(context.query, offset=5), "Skipped.")

    assert await repairs_with(monkeypatch, "?p :zzz ?x", futile) == []


def test_each_rule_is_listed_once_and_opens_with_a_wrong_and_a_right_query():
    files = Path(registry.__file__).with_name("rules").glob("[a-z]*.py")
    modules = [import_module(f"trquery_core.lint.rules.{path.stem}") for path in files]

    assert Counter(registry.RULES) == Counter(module.RULE for module in modules)
    assert all("\nWrong: " in each.__doc__ and "\nRight: " in each.__doc__ for each in modules)
