"""A MINUS or NOT EXISTS that shares no variable with the rows that it should thin out."""

from collections.abc import Iterator

from trquery_core.checks.doubt import LIKELY, POSSIBLE, SURE, Doubt, Fix
from trquery_core.checks.outline import Outline, Scope
from trquery_core.checks.text.spelling import meant_by, respelling
from trquery_core.query import model as m
from trquery_core.query.walk import in_scope, projected, substitute, variables


def check(outline: Outline) -> Iterator[Doubt]:
    """Such a MINUS removes no row. Such a NOT EXISTS removes all or none."""
    for scope in outline.scopes:
        parent = scope.parent
        if parent and scope.role == "minus":
            if scope.bound.isdisjoint(parent.bound_before(scope.place) | parent.given):
                message = (
                    "This MINUS shares no variable with what precedes it, so it removes nothing."
                )
                fixes = tuple(_minus_fixes(outline, scope, parent))
                yield Doubt("disjoint_minus", message, scope.holder, "text", fixes, topic=scope)
        elif parent and scope.role == "not_exists" and parent.visible:
            own = variables(scope.group)
            starts_from_a_variable = all(isinstance(p.subject, m.Var) for p in scope.patterns)
            if own and starts_from_a_variable and parent.visible.isdisjoint(own):
                message = (
                    "This NOT EXISTS shares no variable with the rows that it tests, "
                    "so it removes all of them or none."
                )
                fixes = tuple(_renamings(outline, scope, parent.visible))
                yield Doubt("disjoint_negation", message, scope.holder, "text", fixes, topic=scope)


def _minus_fixes(outline: Outline, scope: Scope, parent: Scope) -> Iterator[Fix]:
    holder = scope.holder
    if scope.bound & parent.bound:
        query = outline.regrouped(
            parent, [*(e for e in parent.elements if e is not holder), holder]
        )
        yield Fix(query, "The MINUS now follows the patterns that it thins out.", SURE, False)
    elif parent.parent and parent.role == "group" and scope.bound & parent.parent.bound:
        rest = m.Group(tuple(each for each in parent.elements if each is not holder))
        if parent.holder is parent.group:
            outer = [rest if e is parent.group else e for e in parent.parent.elements]
            query = outline.regrouped(parent.parent, [*outer, holder])
            yield Fix(query, "The MINUS now stands by the patterns that it thins out.", SURE, False)
    elif not scope.bound or parent.bound.intersection(variables(scope.group)):
        query = outline.swapped((holder, m.Filter(m.Exists(scope.group, negated=True))))
        yield Fix(query, "NOT EXISTS, unlike MINUS, needs no shared variable.", SURE, False)
    else:
        yield from _renamings(outline, scope, parent.bound)


def _renamings(outline: Outline, scope: Scope, outer: frozenset[m.Var]) -> Iterator[Fix]:
    """The negation with one of its variables as an outer one: a near name, or else a selected."""
    own = in_scope(scope.group)
    for variable in own:
        if meant := meant_by(outline, variable, outer):
            yield respelling(outline, variable, meant)
            return
    subjects = [p.subject for _, p in outline.patterns if p.subject in outer]
    targets = [
        each for each in dict.fromkeys((*subjects, *projected(scope.select))) if each in outer
    ]
    for target in targets[:2]:
        for variable in own[:2]:
            assert isinstance(target, m.Var)
            query = outline.swapped((scope.group, substitute(scope.group, {variable.name: target})))
            reason = f"{outline.show(variable)} is now ?{target.name}, which ties it to the rows."
            yield Fix(query, reason, LIKELY if len(own) == len(outer) == 1 else POSSIBLE)
