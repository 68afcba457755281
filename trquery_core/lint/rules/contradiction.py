"""Conditions that no row can meet at once, whatever the graph holds.

Wrong: FILTER(?c = :red && ?c = :blue)
Right: FILTER(?c IN (:red, :blue))
"""

from dataclasses import replace
from typing import Any

from trquery_core.lint.change import MOVED
from trquery_core.lint.context import FailureContext, Rule
from trquery_core.lint.fix import SURE, Fix
from trquery_core.lint.locate.conditions import conditions_of, swapped
from trquery_core.lint.rules.undone_optional import needed_by
from trquery_core.query import model as m
from trquery_core.query.build import table, with_values_first
from trquery_core.query.walk import find, in_scope, rewrite, variables


async def mend(context: FailureContext) -> list[Fix]:
    """The query's text shows these mistakes, so they take no request."""
    query = context.query
    either = "A variable cannot have two values at once, so it may have either."
    joined = "The FILTER needs values from several branches of a UNION, so the branches are joined."
    fixes = [Fix(rewrite(query, _with_either), either), Fix(rewrite(query, _joined), joined)]
    if query.values and set(query.values.variables) & set(variables([*find(query, m.Filter)])):
        reason = "A VALUES after the braces is joined last, so it moves to where the tests see it."
        fixes.append(Fix(with_values_first(query), reason, MOVED, SURE))
    return fixes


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


def _joined(item: Any) -> Any:
    if not isinstance(item, m.Group):
        return item
    needed = {v for e in item.elements if isinstance(e, m.Filter) for v in needed_by(e.condition)}
    for union in (element for element in item.elements if isinstance(element, m.Union)):
        outside = in_scope(m.Group(swapped(item.elements, union)))
        own = needed.intersection(in_scope(union)).difference(outside)
        if not any(own.issubset(in_scope(branch)) for branch in union.branches):
            joined = (part for branch in union.branches for part in branch.elements)
            return m.Group(swapped(item.elements, union, *joined))
    return item


RULE = Rule(mend=mend)
