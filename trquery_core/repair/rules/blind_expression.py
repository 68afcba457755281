"""Edits for a FILTER, BIND or HAVING that cannot see a variable which the query binds elsewhere.

A group is evaluated on its own, a BIND sees only what is before it, a subselect shows only its
columns, and the columns of a SELECT are computed last.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from trquery_core.query import model as m
from trquery_core.query.walk import (
    conjuncts,
    find,
    in_scope,
    is_aggregated,
    projected,
    rewrite,
    substitute,
    variables,
    walk,
)
from trquery_core.repair import costs
from trquery_core.repair.alternatives.rephrasing import with_same_columns
from trquery_core.repair.edits import Case, Edit, Rule
from trquery_core.repair.locate.conditions import conditions_of, swapped

_SOURCES = (m.Pattern, m.Values, m.Bind, m.InGraph, m.Union, m.Query, m.Group)


def _propose(case: Case) -> Iterator[Edit]:
    """The query's text shows these mistakes, so they take no request."""
    query = case.query
    changes = {
        "A FILTER or BIND cannot see a variable that is bound outside its braces, so the two now "
        "stand together.": replace(query, where=_with_sources(query.where, ())),
        "A BIND sees only what is written before it, so it moves after the patterns that it "
        "reads.": rewrite(query, _binds_last),
        "A subselect hides the variables that it does not select, and the query needs one "
        "outside it.": rewrite(query, _with_hidden_columns),
        "A test cannot see the columns that SELECT computes, so it computes the value itself; "
        "for an aggregate, in HAVING.": rewrite(query, _without_aliases),
        "A VALUES after the braces is joined last, so it moves inside, where the tests can see "
        "it.": rewrite(query, _with_values_inside),
        "EXISTS binds nothing outside its braces, so the FILTER that reads its variable moves "
        "inside.": rewrite(query, _tests_inside_exists),
    }
    for reason, changed in changes.items():
        if changed != query:
            yield Edit(with_same_columns(query, changed), reason, costs.RESPELLING)
    if (joined := rewrite(query, _branches_joined)) != query:
        reason = (
            "A row comes from one branch of a UNION, and the FILTER needs values from several, so "
            "the branches are joined."
        )
        yield Edit(joined, reason, costs.CORRECTION, changes_question=True, is_likely=True)


def _read(element: object) -> set[m.Var]:
    """The variables whose values a FILTER or a BIND needs."""
    match element:
        case m.Filter(condition=expression) | m.Bind(expression=expression):
            return {item for item in walk(expression, (m.Exists,)) if isinstance(item, m.Var)}
    return set()


def _bound(elements: Iterable[m.Element]) -> set[m.Var]:
    return {variable for element in elements for variable in in_scope(element)}


def _unseen(elements: Sequence[m.Element]) -> set[m.Var]:
    return set().union(*map(_read, elements)) - _bound(elements)


def _sources(wanted: set[m.Var], outer: Sequence[m.Element]) -> list[m.Element]:
    """The first of the outer elements to bind each variable, and what a BIND of them needs."""
    found: list[m.Element] = []
    for variable in sorted(wanted, key=lambda variable: variable.name):
        for source in [e for e in outer if isinstance(e, _SOURCES) and variable in in_scope(e)][:1]:
            found += [*_sources(_read(source), [e for e in outer if e != source]), source]
    return list(dict.fromkeys(found))


def _with_sources(group: m.Group, outer: Sequence[m.Element], is_optional: bool = False) -> m.Group:
    """The group with a copy of the outer patterns that it reads. An OPTIONAL's FILTER sees out."""
    elements = [e for e in group.elements if not (is_optional and isinstance(e, m.Filter))]
    copied = _sources(_unseen(elements), outer)
    changed: list[m.Element] = []
    for element in group.elements:
        around = [*(other for other in group.elements if other is not element), *outer]
        changed += _opened(element, around)
    return m.Group((*copied, *changed))


def _opened(element: m.Element, outer: Sequence[m.Element]) -> Sequence[m.Element]:
    match element:
        case m.Group(elements):
            is_blind = not _unseen(elements).isdisjoint(_bound(outer))
            return elements if is_blind else [_with_sources(element, outer)]
        case m.InGraph(name, m.Group(elements)):
            missing = _unseen(elements) & _bound(outer)
            blind = [e for e in elements if not _read(e).isdisjoint(missing)]
            kept = m.Group(tuple(e for e in elements if e not in blind))
            return [m.InGraph(name, _with_sources(kept, ())), *blind]
        case m.Union(branches):
            return [m.Union(tuple(_with_sources(branch, outer) for branch in branches))]
        case m.LeftJoin(group) | m.Minus(group):
            inner = _with_sources(group, outer, isinstance(element, m.LeftJoin))
            return [replace(element, group=inner)]
        case m.Query(where):
            return [replace(element, where=_with_sources(where, outer))]
    return [element]


def _binds_last(item: Any) -> Any:
    if not isinstance(item, m.Group):
        return item
    elements = list(item.elements)
    for bind in [element for element in elements if isinstance(element, m.Bind)]:
        place = elements.index(bind)
        missing = _read(bind) - _bound(elements[: place + 1])
        later = (i for i, e in enumerate(elements) if not missing.isdisjoint(in_scope(e)))
        last = max(later, default=place)
        if bind.variable not in _bound(e for e in elements[: last + 1] if e != bind):
            elements.insert(last, elements.pop(place))
    return m.Group(tuple(elements))


def _with_hidden_columns(item: Any) -> Any:
    """A subselect shows what is read outside it; one that groups takes the test inside instead."""
    if not isinstance(item, m.Query):
        return item
    elements = list(item.where.elements)
    columns = variables(
        [c.expression if isinstance(c, m.Bind) else c for c in item.projection or ()]
    )
    missing = (_unseen(elements) | set(columns)) - _bound(elements)
    for inner in [element for element in elements if isinstance(element, m.Query)]:
        deep = [v for select in find(inner, m.Query) for v in in_scope(select.where)]
        hidden = [variable for variable in dict.fromkeys(deep) if variable in missing]
        if not hidden:
            continue
        changed = replace(inner, projection=(*(inner.projection or projected(inner)), *hidden))
        if is_aggregated(inner):
            tests = [e for e in elements if isinstance(e, m.Filter) and _read(e) & set(hidden)]
            elements = [element for element in elements if element not in tests]
            changed = replace(inner, where=m.Group((*inner.where.elements, *tests)))
        elements[elements.index(inner)] = _with_hidden_columns(changed)
    shown = item.projection or projected(item)
    if tuple(elements) == item.where.elements:
        return item
    return replace(
        item, where=m.Group(tuple(elements)), projection=shown if item.form == "SELECT" else None
    )


def _without_aliases(item: Any) -> Any:
    if not isinstance(item, m.Query):
        return item
    bound = {*in_scope(item.where), *variables(item.group_by)}
    aliases: dict[str, Any] = {}
    for column in item.projection or ():
        if isinstance(column, m.Bind) and column.variable not in bound:
            aliases[column.variable.name] = substitute(column.expression, aliases)
    elements: list[m.Element] = []
    having = list(substitute(item.having, aliases))
    for element in item.where.elements:
        if isinstance(element, m.Bind):
            computed = substitute(element.expression, aliases)
            is_a_total = any(find(computed, m.Aggregate))
            elements.append(element if is_a_total else replace(element, expression=computed))
            continue
        if not (isinstance(element, m.Filter) and any(v.name in aliases for v in _read(element))):
            elements.append(element)
            continue
        for test in conjuncts(substitute(element.condition, aliases)):
            if any(find(test, m.Aggregate)):
                having.append(test)
            else:
                elements.append(m.Filter(test))
    return replace(item, where=m.Group(tuple(elements)), having=tuple(having))


def _with_values_inside(item: Any) -> Any:
    if isinstance(item, m.Query) and item.values:
        is_read = not _unseen(item.where.elements).isdisjoint(item.values.variables)
        if is_read:
            return replace(item, where=m.Group((item.values, *item.where.elements)), values=None)
    return item


def _tests_inside_exists(item: Any) -> Any:
    if not isinstance(item, m.Group):
        return item
    elements, unseen = list(item.elements), _unseen(item.elements)
    for element in item.elements:
        match element:
            case m.Filter(m.Exists(group) as exists):
                hidden = unseen.intersection(in_scope(group))
                tests = [e for e in elements if isinstance(e, m.Filter) and _read(e) & hidden]
                inner = m.Filter(replace(exists, group=m.Group((*group.elements, *tests))))
                elements = [inner if e == element else e for e in elements if e not in tests]
    return m.Group(tuple(elements))


def _branches_joined(item: Any) -> Any:
    if not isinstance(item, m.Group):
        return item
    tests = [c.condition for c in conditions_of(item) if isinstance(c, m.Filter)]
    needed = {variable for test in tests if _is_strict(test) for variable in variables(test)}
    for union in (element for element in item.elements if isinstance(element, m.Union)):
        own = needed.intersection(in_scope(union)) - _bound(swapped(item.elements, union))
        if not any(own.issubset(in_scope(branch)) for branch in union.branches):
            joined = (part for branch in union.branches for part in branch.elements)
            return m.Group(swapped(item.elements, union, *joined))
    return item


def _is_strict(test: m.Expression) -> bool:
    """Whether it fails as soon as one of its variables is unbound."""
    names = {call.name for call in find(test, m.Function)}
    names |= {operation.operator for operation in find(test, m.Operation)}
    return names.isdisjoint({"BOUND", "COALESCE", "IF", "||", "IN"}) and not any(
        find(test, m.Exists)
    )


RULE = Rule(_propose)
