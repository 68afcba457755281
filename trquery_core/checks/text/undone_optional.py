"""A FILTER outside an OPTIONAL that fails wherever the OPTIONAL did not match."""

from collections.abc import Iterator

from trquery_core.checks.doubt import LIKELY, POSSIBLE, Doubt, Fix
from trquery_core.checks.outline import Outline, Scope, filter_of, is_unbound, parts_of
from trquery_core.query import model as m
from trquery_core.query.walk import conjuncts, in_scope, variables


def check(outline: Outline) -> Iterator[Doubt]:
    """Each test that needs a variable which only an OPTIONAL binds."""
    for scope in outline.scopes:
        parent, inner = scope.parent, scope
        if not parent or scope.role != "optional":
            continue
        others = [each for each in parent.elements if each is not scope.holder]
        while parent.role == "group" and parent.parent and not _filters(parent):
            parent, inner = parent.parent, parent
            others += (each for each in parent.elements if each is not inner.holder)
        if not (filters := _filters(parent)):
            continue
        own = scope.bound - set(in_scope(m.Group(tuple(others)))) - parent.given
        if parent.parent and parent.role == "optional":
            own -= parent.parent.bound_before(parent.place)
        for bind in (each for each in others if isinstance(each, m.Bind)):
            own |= {bind.variable} if _needs(bind.expression) & own else set()
        tests = [test for each in filters for test in conjuncts(each.condition)]
        if any(m.Function("BOUND", (each,)) in tests for each in own):
            continue  # The query says outright that it wants only the rows that match.
        for each in filters:
            undoing = [test for test in conjuncts(each.condition) if _needs(test) & own]
            if undoing:
                variable = min(_needs(undoing[0]) & own, key=lambda v: v.name)
                yield _doubt(outline, scope, parent, each, undoing, variable)


def _filters(scope: Scope) -> list[m.Filter]:
    return [each for each in scope.elements if isinstance(each, m.Filter)]


def _needs(test: m.Expression) -> set[m.Var]:
    """The variables without which a test cannot be true."""
    match test:
        case m.Var():
            return {test}
        case m.Operation("||", operands):
            return set.intersection(*map(_needs, operands))
        case m.Function("IF", (condition, *_)):
            return _needs(condition)
        case m.Function("BOUND" | "COALESCE"):
            return set()
        case m.Operation("!", (m.Operation("&&", operands),)):
            return set.intersection(*map(_needs, operands))
        case m.Operation(operands=inner) | m.Function(arguments=inner):
            return set().union(*map(_needs, inner))
    return set()


def _doubt(
    outline: Outline,
    scope: Scope,
    parent: Scope,
    test: m.Filter,
    undoing: list[m.Expression],
    variable: m.Var,
) -> Doubt:
    kept = filter_of([each for each in conjuncts(test.condition) if each not in undoing])
    inside = m.LeftJoin(m.Group((*scope.elements, *filter_of(undoing))))
    moved = outline.swapped((test, kept), (scope.holder, inside))
    either = [m.Filter(m.Operation("||", (is_unbound(variable), each))) for each in undoing]
    spared = outline.swapped((test, [*kept, *either]))
    parts = [part for each in undoing for part in parts_of(each)]
    picks_language = any(isinstance(p, m.Function) and p.name == "LANG" for p in parts)
    excludes = any(getattr(p, "operator", "") in ("!=", "NOT IN", "!") for p in parts)
    fixes = [
        Fix(moved, "The test is now inside the OPTIONAL.", POSSIBLE if excludes else LIKELY),
        Fix(spared, f"Rows without ?{variable.name} now pass.", LIKELY if excludes else POSSIBLE),
    ]
    if picks_language and variable in scope.bound:
        fixes = [fixes[0]._replace(changes_question=False, confidence=0.9)]
    elif not scope.visible.issuperset(variables(undoing)):
        del fixes[0]
    rest = [each for each in parent.elements if each is not test]
    lost = parent.probe([*rest, *kept, m.Filter(is_unbound(variable))])
    message = (
        f"This FILTER fails wherever the OPTIONAL leaves ?{variable.name} unbound, "
        "so those rows are dropped as if it were required."
    )
    fixes.sort(key=lambda fix: -fix.confidence)
    present = () if picks_language else (lost,)
    return Doubt(
        "filter_undoes_optional", message, test, "difference", tuple(fixes), present, topic=scope
    )
