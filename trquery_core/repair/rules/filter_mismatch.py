"""Edits that make a test mean what it says for the values that the graph really has."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from trquery_core.names.similarity import likeness
from trquery_core.names.stems import is_respelling, stems
from trquery_core.query import model as m
from trquery_core.query.walk import rewrite, walk
from trquery_core.repair.alternatives.term_score import SURE
from trquery_core.repair.costs import by_evidence
from trquery_core.repair.edits import Case, Edit, LazyEdits, Rule
from trquery_core.repair.rules.filters import dates, numbers, tags, text
from trquery_core.repair.rules.filters.fix import Fix

_MISSPELT = 0.6


def _propose(case: Case) -> Iterator[LazyEdits]:
    """Edits, if a filter is among the failing conditions."""
    if any(isinstance(member, m.Filter) for member in case.failure.members):
        yield LazyEdits(0.0, partial(_fixed, case))


async def _fixed(case: Case) -> list[Edit]:
    failure = case.failure
    tried = [(fix, rewrite(failure.members, fix.change)) for fix in _fixes(case)]
    tried = [(fix, members) for fix, members in tried if members != failure.members]
    cured = await case.prober.holds_each(failure.scope, [members for _, members in tried])
    return [
        Edit(
            rewrite(case.query, fix.change),
            fix.reason,
            fix.cost,
            fix.changes_question,
            is_likely=fix.is_likely,
        )
        for (fix, _), holds in zip(tried, cured, strict=True)
        if holds
    ]


def _fixes(case: Case) -> Iterator[Fix]:
    if seen := {variable: values for variable, values in case.failure.seen.items() if values}:
        for sort in (numbers, dates, text, tags):
            yield from sort.fixes(case, seen)
    yield from _misspelt_variables(case)


def _misspelt_variables(case: Case) -> Iterator[Fix]:
    bindable = case.failure.scope.bindable
    filters = [member for member in case.failure.members if isinstance(member, m.Filter)]
    for free in (
        v for v in walk(filters, (m.Exists,)) if isinstance(v, m.Var) and v not in bindable
    ):
        scores = {v: likeness(stems(free.name), stems(v.name)) for v in bindable if not v.hidden}
        for variable in sorted((v for v in scores if scores[v] >= _MISSPELT), key=lambda v: v.name):
            yield Fix(
                partial(_renamed, free, variable),
                f"No pattern binds {case.format(free)}; {case.format(variable)} takes its place.",
                by_evidence(scores[variable]),
                not is_respelling(free.name, variable.name),
                scores[variable] >= SURE,
            )


def _renamed(old: m.Var, new: m.Var, item: Any) -> Any:
    return new if item == old else item


RULE = Rule(_propose)
