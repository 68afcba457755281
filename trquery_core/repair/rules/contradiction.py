"""Edits for a variable that must have two values at once, where either was meant."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from trquery_core.query import model as m
from trquery_core.query.build import table
from trquery_core.query.walk import rewrite
from trquery_core.repair import costs
from trquery_core.repair.edits import Case, Edit, Rule
from trquery_core.repair.locate.conditions import conditions_of


def _propose(case: Case) -> Iterator[Edit]:
    """The query's text shows this mistake, so it takes no request."""
    changed = rewrite(case.query, _with_either)
    if changed != case.query:
        reason = "A variable cannot have two values at once, so it may have either."
        yield Edit(changed, reason, costs.STEP / 2, changes_question=True, is_likely=True)


def _with_either(item: Any) -> Any:
    if isinstance(item, m.Query) and item.values:
        joined = m.Group((*item.where.elements, item.values))
        merged = _with_either(joined)
        return item if merged == joined else replace(item, where=merged, values=None)
    if not isinstance(item, m.Group):
        return item
    conditions = conditions_of(item)
    choices = {c: choice for c in conditions if (choice := _choice(c))}
    for variable in dict.fromkeys(variable for variable, _ in choices.values()):
        own = {c: terms for c, (other, terms) in choices.items() if other == variable}
        if len(own) > 1 and not set.intersection(*map(set, own.values())):
            first, terms = next(iter(own)), dict.fromkeys(t for ts in own.values() for t in ts)
            either: m.Element = table(variable, terms)
            if isinstance(first, m.Filter):
                either = m.Filter(m.Operation("IN", (variable, *terms)))
            kept = (either if c == first else c for c in conditions if c == first or c not in own)
            return m.Group(tuple(kept))
    return item


def _choice(condition: m.Element) -> tuple[m.Var, list[m.Term]] | None:
    """The variable and the constants, of a condition that says only that it is one of them."""
    match condition:
        case m.Values((variable,), rows) if all(row[0] for row in rows):
            return variable, [str(row[0]) for row in rows]
        case m.Filter(m.Operation("=" | "IN", (m.Var() as variable, *terms))):
            if all(isinstance(term, str) for term in terms):
                return variable, list(map(str, terms))
    return None


RULE = Rule(_propose)
