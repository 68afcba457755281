"""The last resort: edits that drop a condition or make it optional, and so ask something else."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from trquery_core.query import model as m
from trquery_core.query.walk import conjuncts, find, in_scope, rewrite, variables
from trquery_core.repair import costs
from trquery_core.repair.edits import Case, Edit, Rule, replaced
from trquery_core.repair.locate.conditions import swapped

_A_PATTERN = 0.2
_A_LINK = 0.2


def _propose(case: Case) -> Iterator[Edit]:
    """An edit for each member that the query can do without."""
    if modified := case.failure.modified:
        yield from _without_clauses(case, modified)
        return
    is_filtered = any(isinstance(member, m.Filter) for member in case.failure.members)
    if case.well_typed and not (case.thorough or is_filtered):
        return  # Near-answers say more than a dropped pattern would.
    for member in case.failure.members:
        if isinstance(member, m.Filter | m.Minus):
            yield _edit(case, member, (), f"Drops {case.format(member)}", 0)
        elif isinstance(member, m.Pattern | m.Values):
            yield from _without_source(case, member)
        elif isinstance(member, m.InGraph):
            reason = f"Looks outside the named graph {case.format(member.name)}"
            yield _edit(case, member, member.group.elements, reason, 0)


def _without_clauses(case: Case, select: m.Query) -> Iterator[Edit]:
    changes = {
        "HAVING": replace(select, having=()),
        "OFFSET": replace(select, offset=None),
        "LIMIT 0": replace(select, limit=select.limit or None),
    }
    for clause, changed in changes.items():
        if changed != select:
            reason = f"Drops {clause}, so it asks another question."
            yield Edit(replaced(case.query, {select: changed}), reason, costs.LOOSENING, True)


def _without_source(case: Case, member: m.Pattern | m.Values) -> Iterator[Edit]:
    """Drop what only restricts, and make optional what gives a value; never cut a query in two."""
    scope = case.failure.scope
    rest = swapped(scope.conditions, member)
    parts = [
        [p for p in scope.parts(chosen) if variables(p)] for chosen in (scope.conditions, rest)
    ]
    if not any(find(rest, m.Pattern)):
        return
    if not parts[1] or len(parts[1]) > len(parts[0]) or len(scope.usable(rest)) < len(rest):
        return
    if case.prober.is_forbidden(rest):
        return
    own = set(in_scope(member)).difference(*map(in_scope, rest))
    dropped = _edit(case, member, (), f"Drops {{ {case.format(member)} }}", _A_PATTERN)
    is_needed = not own.isdisjoint(variables(dropped.query))
    if not is_needed:
        is_link = len(variables(member)) > 1 and not own
        yield dropped._replace(cost=dropped.cost + _A_LINK * is_link)
    elif not own.isdisjoint(variables(list(find(case.query, m.Aggregate)))):
        return  # The optional pattern would match nothing, so every count would be 0.
    elif not any(variable.hidden for variable in variables(member)):
        optional = m.LeftJoin(m.Group((member,)))
        query = rewrite(case.query, partial(_moved_last, member, optional))
        reason = f"Makes {{ {case.format(member)} }} optional, so it asks another question."
        yield Edit(query, reason, costs.LOOSENING + _A_PATTERN, True)


def _edit(case: Case, old: m.Element, new: tuple[m.Element, ...], what: str, cost: float) -> Edit:
    query = rewrite(case.query, partial(_without, old, new))
    return Edit(query, f"{what}, so it asks another question.", costs.LOOSENING + cost, True)


def _without(old: m.Element, new: tuple[m.Element, ...], item: Any) -> Any:
    match item:
        case m.Query(values=values) if values == old:
            return replace(item, values=None)
        case m.Group(elements):
            return m.Group(
                tuple(part for e in swapped(elements, old, *new) for part in _less(e, old))
            )
    return item


def _less(element: m.Element, old: m.Element) -> tuple[m.Element, ...]:
    """The element, without the conjunct `old` if it is a FILTER that has it."""
    parts = conjuncts(element.condition) if isinstance(element, m.Filter) else []
    kept = tuple(part for part in parts if m.Filter(part) != old)
    if len(kept) == len(parts):
        return (element,)
    return (m.Filter(m.Operation("&&", kept) if len(kept) > 1 else kept[0]),) if kept else ()


def _moved_last(old: m.Element, new: m.Element, item: Any) -> Any:
    if isinstance(item, m.Group) and old in item.elements:
        return m.Group((*swapped(item.elements, old), new))
    return item


RULE = Rule(_propose, drops_a_condition=True)
