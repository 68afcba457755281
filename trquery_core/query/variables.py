"""Which variables the elements of a group bind, and how those variables join them."""

from collections.abc import Iterable

from trquery_core.query import model as m
from trquery_core.query.walk import in_scope, projected, variables
from trquery_core.query.well_known import LABEL_SERVICE

Vars = frozenset[m.Var]

ORDER_SENSITIVE = (m.LeftJoin, m.Minus, m.Bind)
"""Elements whose meaning depends on what is bound before them. All others commute."""


def certain(element: m.Element) -> Vars:
    """The variables that are bound in every solution of the element."""
    match element:
        case m.Pattern():
            return frozenset(variables(element))
        case m.Bind(expression=str(), variable=variable):
            return frozenset([variable])
        case m.Values(variables=names, rows=rows):
            return frozenset(v for i, v in enumerate(names) if all(row[i] for row in rows))
        case m.Group(elements=elements):
            return frozenset().union(*map(certain, elements))
        case m.Union(branches=branches):
            return frozenset.intersection(*map(certain, branches))
        case m.InGraph(name=name, group=group):
            return certain(group).union(variables(name))
        case m.Query():
            return certain(element.where).intersection(projected(element))
    return frozenset()


def joins(element: m.Element) -> Vars:
    """The variables that the element ties together; none for one that only tests or adorns rows."""
    if isinstance(element, m.Bind):
        return frozenset(variables(element))
    if isinstance(element, m.Service) and element.address != LABEL_SERVICE:
        return frozenset(in_scope(element))
    return certain(element)


def components(links: Iterable[Vars]) -> tuple[Vars, ...]:
    """The sets of variables that the links connect. A shared constant connects nothing."""
    found: list[Vars] = []
    for link in filter(None, links):
        touched = [part for part in found if not part.isdisjoint(link)]
        found = [part for part in found if part.isdisjoint(link)]
        found.append(link.union(*touched))
    return tuple(found)
