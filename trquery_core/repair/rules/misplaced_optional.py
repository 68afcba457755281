"""Edits for an OPTIONAL that removes rows, because of where it or its FILTER stands."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from trquery_core.query import model as m
from trquery_core.query.variables import certain
from trquery_core.query.walk import find, in_scope, rewrite, variables
from trquery_core.repair import costs
from trquery_core.repair.alternatives.rephrasing import with_same_columns
from trquery_core.repair.edits import Case, Edit, Rule, replaced
from trquery_core.repair.locate.conditions import conditions_of, swapped


def _propose(case: Case) -> Iterator[Edit]:
    """The query's text shows these mistakes, so they take no request."""
    changed = rewrite(case.query, _optionals_last)
    if changed != case.query:
        reason = (
            "An OPTIONAL adds only to what is before it in its own braces, so it moves after the "
            "required patterns."
        )
        yield Edit(with_same_columns(case.query, changed), reason, costs.RESPELLING)
    if (changed := rewrite(case.query, _absent_made_optional)) != case.query:
        reason = "A required pattern always binds its variables, so !BOUND needs it in an OPTIONAL."
        yield Edit(with_same_columns(case.query, changed), reason, costs.CORRECTION)
    suspects = case.failure.scope.conditions if case.well_typed else case.failure.members
    for test in (suspect for suspect in suspects if isinstance(suspect, m.Filter)):
        yield from _filter_inside(case, test)


def _optionals_last(item: Any) -> Any:
    if not isinstance(item, m.Group):
        return item
    elements = [
        part for e in item.elements for part in (_freed(e) if len(item.elements) > 1 else [e])
    ]
    required = [place for place, element in enumerate(elements) if certain(element)]
    early = [
        element
        for place, element in enumerate(elements)
        if isinstance(element, m.LeftJoin) and _binds_too_soon(element, elements, place)
    ]
    if not early:
        return m.Group(tuple(elements))
    before = [element for element in elements[: required[-1] + 1] if element not in early]
    return m.Group((*before, *early, *elements[required[-1] + 1 :]))


def _absent_made_optional(item: Any) -> Any:
    for condition in conditions_of(item) if isinstance(item, m.Group) else ():
        match condition:
            case m.Filter(m.Operation("!", (m.Function("BOUND", (m.Var() as absent,)),))):
                sources = [e for e in item.elements if absent in certain(e)]
                rest = tuple(e for e in item.elements if e not in sources)
                is_plain = len(sources) == 1 and isinstance(sources[0], m.Pattern)
                if is_plain and not certain(m.Group(rest)).isdisjoint(variables(sources)):
                    tests = [e for e in rest if isinstance(e, m.Filter)]
                    others = [e for e in rest if e not in tests]
                    return m.Group((*others, m.LeftJoin(m.Group(tuple(sources))), *tests))
    return item


def _binds_too_soon(optional: m.LeftJoin, elements: list[m.Element], place: int) -> bool:
    """Whether it hangs on nothing before it, and a later pattern has one of its variables."""
    before, after = (certain(m.Group(tuple(part))) for part in (elements[:place], elements[place:]))
    return before.isdisjoint(in_scope(optional)) and not after.isdisjoint(in_scope(optional))


def _freed(element: m.Element) -> list[m.Element]:
    """The OPTIONALs of a block that has nothing else, each outside it."""
    block = element.group if isinstance(element, m.InGraph) else element
    inner = block.elements if isinstance(block, m.Group) else ()
    optionals = [part for part in inner if isinstance(part, m.LeftJoin)]
    if not optionals or len(optionals) < len(inner):
        return [element]
    if isinstance(element, m.InGraph):
        return [m.LeftJoin(m.Group((replace(element, group=o.group),))) for o in optionals]
    return [*optionals]


def _filter_inside(case: Case, test: m.Filter) -> Iterator[Edit]:
    """A language is a wish, but any other test may be meant to remove the rows."""
    calls = {call.name for call in find(test, m.Function)}
    for group in find(case.query, m.Group) if "BOUND" not in calls else ():
        conditions = conditions_of(group)
        own = set(variables(test)) - certain(group) if test in conditions else set()
        optionals = [c for c in conditions if isinstance(c, m.LeftJoin) and own & set(in_scope(c))]
        if len(optionals) == 1:
            inside = m.LeftJoin(m.Group((*optionals[0].group.elements, test)))
            changed = m.Group(swapped(swapped(conditions, test), optionals[0], inside))
            reason = (
                f"Outside its OPTIONAL, {case.format(test)} removes the rows that have no such "
                "value, so it moves inside."
            )
            is_a_wish = "LANG" in calls
            cost = costs.REVERSAL if is_a_wish else costs.STEP
            yield Edit(
                replaced(case.query, {group: changed}), reason, cost, True, is_likely=is_a_wish
            )


RULE = Rule(_propose)
