"""A FILTER outside an OPTIONAL that fails wherever the OPTIONAL did not match.

Wrong: OPTIONAL { ?a :age ?n } FILTER(?n > 3)
Right: OPTIONAL { ?a :age ?n FILTER(?n > 3) }
"""

from collections.abc import Iterator
from dataclasses import replace

from trquery_core.lint.context import FailureContext, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import LIKELY, POSSIBLE, SURE, Fix
from trquery_core.query import model as m
from trquery_core.query.scope import Scope, ScopeTree, filter_of, is_unbound, parts_of
from trquery_core.query.variables import certain
from trquery_core.query.walk import conjuncts, in_scope, variables


def read(tree: ScopeTree) -> Iterator[Diagnostic]:
    """Each test that needs a variable which only an OPTIONAL binds."""
    for scope in tree.scopes:
        parent, inner = scope.parent, scope
        if not parent or scope.role != "optional":
            continue
        others = [each for each in parent.elements if each is not scope.holder]
        while parent.role == "group" and parent.parent and not parent.filters:
            parent, inner = parent.parent, parent
            others += (each for each in parent.elements if each is not inner.holder)
        if not (filters := parent.filters):
            continue
        own = scope.bound - set(in_scope(m.Group(tuple(others)))) - parent.given
        if parent.parent and parent.role == "optional":
            own -= parent.parent.bound_before(parent.place)
        for bind in (each for each in others if isinstance(each, m.Bind)):
            own |= {bind.variable} if needed_by(bind.expression) & own else set()
        tests = [test for each in filters for test in conjuncts(each.condition)]
        if any(m.Function("BOUND", (each,)) in tests for each in own):
            continue  # The query says outright that it wants only the rows that match.
        for each in filters:
            undoing = [test for test in conjuncts(each.condition) if needed_by(test) & own]
            if undoing:
                variable = min(needed_by(undoing[0]) & own, key=lambda v: v.name)
                yield _diagnostic(tree, scope, parent, each, undoing, variable)


def needed_by(test: m.Expression) -> set[m.Var]:
    """The variables without which a test cannot be true."""
    match test:
        case m.Var():
            return {test}
        case m.Operation("||", operands):
            return set.intersection(*map(needed_by, operands))
        case m.Function("IF", (condition, *_)):
            return needed_by(condition)
        case m.Function("BOUND" | "COALESCE"):
            return set()
        case m.Operation("!", (m.Operation("&&", operands),)):
            return set.intersection(*map(needed_by, operands))
        case m.Operation(operands=inner) | m.Function(arguments=inner):
            return set().union(*map(needed_by, inner))
    return set()


def _diagnostic(
    tree: ScopeTree,
    scope: Scope,
    parent: Scope,
    test: m.Filter,
    undoing: list[m.Expression],
    variable: m.Var,
) -> Diagnostic:
    kept = filter_of([each for each in conjuncts(test.condition) if each not in undoing])
    inside = m.LeftJoin(m.Group((*scope.elements, *filter_of(undoing))))
    moved = tree.swapped((test, kept), (scope.holder, inside))
    either = [m.Filter(m.Operation("||", (is_unbound(variable), each))) for each in undoing]
    spared = tree.swapped((test, [*kept, *either]))
    parts = [part for each in undoing for part in parts_of(each)]
    picks_language = any(isinstance(p, m.Function) and p.name == "LANG" for p in parts)
    excludes = any(getattr(p, "operator", "") in ("!=", "NOT IN", "!") for p in parts)
    fixes = [
        Fix(moved, "The test is now inside the OPTIONAL.", cost=POSSIBLE if excludes else LIKELY),
        Fix(
            spared,
            f"Rows without ?{variable.name} now pass.",
            cost=LIKELY if excludes else POSSIBLE,
        ),
    ]
    if picks_language and variable in scope.bound:
        fixes = [replace(fixes[0], cost=SURE)]
    elif not scope.visible.issuperset(variables(undoing)):
        del fixes[0]
    rest = parent.without(test)
    lost = parent.probe([*rest, *kept, m.Filter(is_unbound(variable))])
    message = (
        f"This FILTER fails wherever the OPTIONAL leaves ?{variable.name} unbound, "
        "so those rows are dropped as if it were required."
    )
    fixes.sort(key=lambda fix: fix.cost)
    present = () if picks_language else (lost,)
    return Diagnostic(
        "filter_undoes_optional", message, test, "difference", tuple(fixes), present, topic=scope
    )


async def mend(context: FailureContext) -> list[Fix]:
    """The converse: `!BOUND` of a variable that a required pattern always binds."""
    for scope in context.tree.scopes:
        for pattern in scope.patterns:
            rest = scope.without(pattern)
            own = set(variables(pattern)) - certain(m.Group(tuple(rest)))
            is_tested = any(is_unbound(variable) in scope.tests for variable in own)
            if is_tested and len(own) < len(variables(pattern)):
                query = context.tree.regrouped(scope, [*rest, m.LeftJoin(m.Group((pattern,)))])
                reason = "A required pattern always binds its variables, so it is now OPTIONAL."
                return [Fix(query, reason, cost=SURE)]
    return []


RULE = Rule(read=read, mend=mend)
