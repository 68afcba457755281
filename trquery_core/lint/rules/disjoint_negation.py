"""A MINUS or NOT EXISTS that shares no variable with the rows that it should thin out.

Wrong: ?a a :Cat MINUS { ?b a :Pet }
Right: ?a a :Cat MINUS { ?a a :Pet }
"""

from collections.abc import Iterator

from trquery_core.lint.change import MOVED
from trquery_core.lint.context import Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import LIKELY, POSSIBLE, SURE, Fix
from trquery_core.lint.variable_names import meant_by, respelling
from trquery_core.query import model as m
from trquery_core.query.build import absent
from trquery_core.query.scope import Scope, ScopeTree
from trquery_core.query.walk import in_scope, projected, substitute, variables


def read(tree: ScopeTree) -> Iterator[Diagnostic]:
    """Such a MINUS removes no row. Such a NOT EXISTS removes all or none."""
    for scope in tree.scopes:
        parent = scope.parent
        if parent and scope.role == "minus":
            if scope.bound.isdisjoint(parent.bound_before(scope.place) | parent.given):
                message = (
                    "This MINUS shares no variable with what precedes it, so it removes nothing."
                )
                fixes = tuple(_minus_fixes(tree, scope, parent))
                yield Diagnostic(
                    "disjoint_minus", message, scope.holder, "text", fixes, topic=scope
                )
        elif parent and scope.role == "not_exists" and parent.visible:
            own = variables(scope.group)
            subjects = [pattern.subject for pattern in tree.within(scope)]
            starts_from_a_variable = subjects and all(isinstance(s, m.Var) for s in subjects)
            if starts_from_a_variable and parent.visible.isdisjoint(own):
                message = (
                    "This NOT EXISTS shares no variable with the rows that it tests, "
                    "so it removes all of them or none."
                )
                fixes = tuple(_renamings(tree, scope, parent.visible))
                yield Diagnostic(
                    "disjoint_negation", message, scope.holder, "text", fixes, topic=scope
                )


def _minus_fixes(tree: ScopeTree, scope: Scope, parent: Scope) -> Iterator[Fix]:
    holder = scope.holder
    if scope.bound & parent.bound:
        query = tree.regrouped(parent, [*(e for e in parent.elements if e is not holder), holder])
        yield Fix(query, "The MINUS now follows the patterns that it thins out.", MOVED, SURE)
    elif parent.parent and parent.role == "group" and scope.bound & parent.parent.bound:
        rest = m.Group(tuple(each for each in parent.elements if each is not holder))
        if parent.holder is parent.group:
            outer = [rest if e is parent.group else e for e in parent.parent.elements]
            query = tree.regrouped(parent.parent, [*outer, holder])
            yield Fix(query, "The MINUS now stands by the patterns that it thins out.", MOVED, SURE)
    elif not scope.bound or parent.bound.intersection(variables(scope.group)):
        query = tree.swapped((holder, absent(*scope.elements)))
        yield Fix(query, "NOT EXISTS, unlike MINUS, needs no shared variable.", MOVED, SURE)
    else:
        yield from _renamings(tree, scope, parent.bound)


def _renamings(tree: ScopeTree, scope: Scope, outer: frozenset[m.Var]) -> Iterator[Fix]:
    """The negation with one of its variables as an outer one: a near name, or else a selected."""
    own = in_scope(scope.group)
    for variable in own:
        if meant := meant_by(tree, variable, outer):
            yield respelling(tree, variable, meant)
            return
    subjects = [p.subject for _, p in tree.patterns if p.subject in outer]
    targets = [
        each for each in dict.fromkeys((*subjects, *projected(scope.select))) if each in outer
    ]
    for target in targets[:2]:
        for variable in own[:2]:
            assert isinstance(target, m.Var)
            query = tree.swapped((scope.group, substitute(scope.group, {variable.name: target})))
            reason = f"{tree.show(variable)} is now ?{target.name}, which ties it to the rows."
            yield Fix(query, reason, cost=LIKELY if len(own) == len(outer) == 1 else POSSIBLE)


RULE = Rule(read=read)
