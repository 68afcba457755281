"""A test that, where and as it is written, can remove no row."""

from collections import Counter
from collections.abc import Iterator

from trquery_core.checks.doubt import POSSIBLE, SURE, Doubt, Fix
from trquery_core.checks.outline import Outline, Scope, is_unbound, outer_expressions, parts_of
from trquery_core.query import model as m
from trquery_core.query.walk import find

_CODE = "negation_removes_nothing"
_TRAPPED = "This FILTER removes nothing: inside an OPTIONAL, a row that fails it is still kept."


def check(outline: Outline) -> Iterator[Doubt]:
    """A FILTER that is trapped in an OPTIONAL, and `!=` tests that are joined by `||`."""
    for scope in outline.scopes:
        for test in (each for each in scope.elements if isinstance(each, m.Filter)):
            if scope.role == "optional" and _is_trapped(scope, test):
                yield _moved_out(outline, scope, test)
            elif scope.role == "optional" and _is_unread(outline, scope):
                yield _unread(outline, scope, test)
            for part in parts_of(test.condition):
                if isinstance(part, m.Operation) and _is_always_true(part):
                    message = "These != tests are joined by ||, so every value passes one of them."
                    query = outline.swapped((part, m.Operation("&&", part.operands)))
                    fix = Fix(query, "They are now joined by &&.", SURE, False)
                    yield Doubt(_CODE, message, part, "difference", (fix,))


def _is_trapped(scope: Scope, test: m.Filter) -> bool:
    """Whether the OPTIONAL has nothing to add, or adds only what the test wants unbound."""
    return not scope.bound or any(test.condition == is_unbound(each) for each in scope.bound)


def _moved_out(outline: Outline, scope: Scope, test: m.Filter) -> Doubt:
    rest = tuple(each for each in scope.elements if each is not test)
    kept = [m.LeftJoin(m.Group(rest))] if rest else []
    fix = Fix(outline.swapped((scope.holder, [*kept, test])), "It now follows the OPTIONAL.", SURE)
    return Doubt(_CODE, _TRAPPED, test, "difference", (fix,), topic=scope)


def _is_unread(outline: Outline, scope: Scope) -> bool:
    """Whether nothing reads what the OPTIONAL binds, so that only its test can be its purpose."""
    if not scope.parent or scope.select.projection is None:
        return False
    inside = Counter(find(scope.group, m.Var))
    own = scope.bound - scope.parent.bound_before(scope.place)
    is_counted = m.Aggregate("COUNT") in find(outer_expressions(scope.select), m.Aggregate)
    return not is_counted and all(outline.mentions[each] == inside[each] for each in own)


def _unread(outline: Outline, scope: Scope, test: m.Filter) -> Doubt:
    failing = m.Filter(m.Operation("!", (test.condition,)))
    violation = m.Group(tuple(failing if each is test else each for each in scope.elements))
    sparing = outline.swapped((scope.holder, m.Filter(m.Exists(violation, negated=True))))
    required = outline.swapped((scope.holder, list(scope.elements)))
    fixes = (
        Fix(sparing, "Rows that fail the test are now removed, and those with no value stay."),
        Fix(required, "The patterns and the test are now required.", POSSIBLE),
    )
    return Doubt(_CODE, _TRAPPED, test, "difference", fixes, topic=scope, needs_graph=True)


def _is_always_true(test: m.Operation) -> bool:
    unequal = [
        e.operands for e in test.operands if isinstance(e, m.Operation) and e.operator == "!="
    ]
    if test.operator != "||" or len(unequal) < len(test.operands):
        return False
    tested, constants = ({pair[side] for pair in unequal} for side in (0, 1))
    return len(tested) == 1 and len(constants) > 1 and all(isinstance(c, str) for c in constants)
