"""A pattern that starts from a variable which an earlier OPTIONAL may leave unbound.

Wrong: OPTIONAL { ?a :owner ?o } OPTIONAL { ?o :name ?n }
Right: OPTIONAL { ?a :owner ?o OPTIONAL { ?o :name ?n } }
"""

from collections.abc import Iterator

from trquery_core.lint.context import Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import Fix
from trquery_core.query import model as m
from trquery_core.query.build import select
from trquery_core.query.scope import ScopeTree, is_unbound
from trquery_core.query.variables import certain
from trquery_core.query.walk import in_scope


def read(tree: ScopeTree) -> Iterator[Diagnostic]:
    """Where the variable is unbound, the pattern matches every fact, and adds each to the row."""
    for scope in tree.scopes:
        parent = scope.parent
        if not parent or scope.role != "optional" or scope.holder is parent.elements[-1]:
            continue
        before = parent.bound_before(scope.place) | parent.given
        if before.isdisjoint(scope.bound):
            continue
        own, outer = certain(scope.group) - before, set(before)
        followers: list[m.Element] = []
        for element in parent.elements[scope.place + 1 :]:
            binds = set(in_scope(element))
            if not isinstance(element, m.Pattern | m.LeftJoin) or binds & outer:
                own, outer = own - binds, outer | binds
            elif binds & own:
                followers.append(element)
                own |= binds
        if not followers:
            continue
        variable = next((v for v in in_scope(followers[0]) if v in scope.bound), None)
        if not variable:
            continue
        inside = m.LeftJoin(m.Group((*scope.elements, *followers)))
        query = tree.swapped((scope.holder, inside), *((each, []) for each in followers))
        fix = Fix(query, f"What starts from ?{variable.name} is now inside its OPTIONAL.")
        message = (
            f"An earlier OPTIONAL may leave ?{variable.name} unbound, and then this part "
            "matches unrelated facts and adds them to the row."
        )
        unmatched = [*parent.elements[: scope.place + 1], m.Filter(is_unbound(variable))]
        present = (select(parent.in_graph(unmatched), (), 1),)
        yield Diagnostic(
            "unguarded_optional",
            message,
            followers[0],
            "difference",
            (fix,),
            present,
            needs_graph=True,
        )


RULE = Rule(read=read)
