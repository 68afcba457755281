"""An OPTIONAL that comes before the patterns it adorns, and so acts as a required pattern."""

from collections.abc import Iterator
from dataclasses import replace

from trquery_core.checks.doubt import SURE, Doubt, Fix
from trquery_core.checks.outline import Outline, Scope
from trquery_core.query import model as m
from trquery_core.query.variables import certain

_MESSAGE = (
    "This OPTIONAL comes before the patterns that bind {}, so it acts as a required pattern, "
    "and rows without a match are lost."
)


def check(outline: Outline) -> Iterator[Doubt]:
    """Each OPTIONAL that shares variables only with what follows it, or with another group."""
    for scope in outline.scopes:
        parent = scope.parent
        if not parent or scope.role != "optional":
            continue
        if not scope.bound.isdisjoint(parent.bound_before(scope.place) | parent.given):
            continue
        rest = [each for each in parent.elements if each is not scope.holder]
        needed = [i for i, each in enumerate(rest) if certain(each) & scope.bound]
        if needed:
            shared = certain(rest[needed[0]]) & scope.bound
            end = max(i for i, each in enumerate(rest) if certain(each)) + 1
            leading = [
                e for e in rest[:end] if isinstance(e, m.LeftJoin) and rest.index(e) < needed[0]
            ]
            kept = [each for each in rest[:end] if each not in leading]
            query = outline.regrouped(parent, [*kept, scope.holder, *leading, *rest[end:]])
            yield _doubt(outline, scope, shared, query)
        elif parent.role == "group" and parent.parent and not certain(parent.group):
            shared = certain(parent.parent.group) & scope.bound
            if shared:
                yield _doubt(outline, scope, shared, _hoisted(outline, parent, parent.parent))


def _hoisted(outline: Outline, lone: Scope, outer: Scope) -> m.Query:
    """The OPTIONALs of a group that holds nothing required, moved to the end of the outer one."""
    holder, moved = lone.holder, list(lone.elements)
    if isinstance(holder, m.InGraph):
        moved = [
            m.LeftJoin(m.Group((replace(holder, group=e.group),)))
            if isinstance(e, m.LeftJoin)
            else e
            for e in moved
        ]
    return outline.regrouped(outer, [*(e for e in outer.elements if e is not holder), *moved])


def _doubt(outline: Outline, scope: Scope, shared: frozenset[m.Var], query: m.Query) -> Doubt:
    message = _MESSAGE.format(min(map(outline.show, shared)))
    fix = Fix(query, "The OPTIONAL now follows the required patterns.", SURE, False)
    return Doubt(
        "leading_optional", message, scope.holder, "difference", (fix,), topic=scope.parent
    )
