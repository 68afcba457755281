"""An OPTIONAL that comes before the patterns it adorns, and so acts as a required pattern.

Wrong: OPTIONAL { ?a :age ?n } ?a a :Cat
Right: ?a a :Cat OPTIONAL { ?a :age ?n }
"""

from collections.abc import Iterator
from dataclasses import replace

from trquery_core.lint.change import Change
from trquery_core.lint.context import Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import SURE, Fix
from trquery_core.query import model as m
from trquery_core.query.build import select, with_values_first
from trquery_core.query.scope import Scope, ScopeTree
from trquery_core.query.variables import certain

_MESSAGE = (
    "This OPTIONAL comes before the patterns that bind {}, so it acts as a required pattern, "
    "and rows without a match are lost."
)


def read(tree: ScopeTree) -> Iterator[Diagnostic]:
    """Each OPTIONAL that shares variables only with what follows it, or with another group."""
    for scope in tree.scopes:
        parent = scope.parent
        if not parent or scope.role != "optional":
            continue
        closing = parent.select.values if parent.role == "where" else None
        given = parent.given.difference(closing.variables if closing else ())
        if not scope.bound.isdisjoint(parent.bound_before(scope.place) | given):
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
            query = tree.regrouped(parent, [*kept, scope.holder, *leading, *rest[end:]])
            yield _diagnostic(tree, scope, shared, query)
        elif closing and (shared := scope.bound.intersection(closing.variables)):
            moved = with_values_first(parent.select)
            yield _diagnostic(tree, scope, shared, tree.swapped((parent.select, moved)))
        elif parent.role == "where" and scope.place == 0:
            yield from _only_optionals(tree, scope, parent)
        elif parent.role == "group" and parent.parent and not certain(parent.group):
            shared = certain(parent.parent.group) & scope.bound
            if shared:
                yield _diagnostic(tree, scope, shared, _hoisted(tree, parent, parent.parent))


def _only_optionals(tree: ScopeTree, first: Scope, parent: Scope) -> Iterator[Diagnostic]:
    """OPTIONALs about one variable that nothing else binds. The first decides which rows exist."""
    groups = [each.group for each in parent.elements if isinstance(each, m.LeftJoin)]
    shared = frozenset.intersection(*map(certain, groups))
    if len(groups) < 2 or not shared:
        return
    names = sorted(shared, key=lambda each: each.name)
    either = select([m.Union(tuple(groups))], names, distinct=True)
    query = tree.regrouped(parent, [either, *parent.elements])
    name = tree.show(names[0])
    message = (
        f"No required pattern binds {name}, so this first OPTIONAL acts as one, "
        "and rows that match only a later one are lost."
    )
    fix = Fix(query, f"It now starts from each {name} that matches any of the OPTIONALs.")
    yield Diagnostic("leading_optional", message, first.holder, "difference", (fix,), topic=parent)


def _hoisted(tree: ScopeTree, lone: Scope, outer: Scope) -> m.Query:
    """The OPTIONALs of a group that holds nothing required, moved to the end of the outer one."""
    holder, moved = lone.holder, list(lone.elements)
    if isinstance(holder, m.InGraph):
        moved = [
            m.LeftJoin(m.Group((replace(holder, group=e.group),)))
            if isinstance(e, m.LeftJoin)
            else e
            for e in moved
        ]
    return tree.regrouped(outer, [*(e for e in outer.elements if e is not holder), *moved])


def _diagnostic(
    tree: ScopeTree, scope: Scope, shared: frozenset[m.Var], query: m.Query
) -> Diagnostic:
    moved = Change("moved", scope.holder)
    message = _MESSAGE.format(min(map(tree.show, shared)))
    fix = Fix(query, "The OPTIONAL now follows the required patterns.", (moved,), SURE)
    return Diagnostic(
        "leading_optional", message, scope.holder, "difference", (fix,), topic=scope.parent
    )


RULE = Rule(read=read)
