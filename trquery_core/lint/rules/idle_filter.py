"""A test that, where and as it is written, can remove no row.

Wrong: FILTER(?c != :red || ?c != :blue)
Right: FILTER(?c != :red && ?c != :blue)
"""

from collections import Counter
from collections.abc import Iterator

from trquery_core.lint.context import Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import POSSIBLE, SURE, Fix
from trquery_core.query import model as m
from trquery_core.query.build import absent
from trquery_core.query.scope import Scope, ScopeTree, is_unbound, outer_expressions, parts_of
from trquery_core.query.variables import certain
from trquery_core.query.walk import find

_CODE = "negation_removes_nothing"
_TRAPPED = "This FILTER removes nothing: inside an OPTIONAL, a row that fails it is still kept."


def read(tree: ScopeTree) -> Iterator[Diagnostic]:
    """A FILTER that is trapped in an OPTIONAL, and `!=` tests that are joined by `||`."""
    for scope in tree.scopes:
        for test in scope.filters:
            if scope.role == "optional" and _is_trapped(scope, test):
                yield _moved_out(tree, scope, test)
            elif scope.role == "optional" and _is_unread(tree, scope):
                yield _unread(tree, scope, test)
            for part in parts_of(test.condition):
                if isinstance(part, m.Operation) and _is_always_true(part):
                    message = "These != tests are joined by ||, so every value passes one of them."
                    query = tree.swapped((part, m.Operation("&&", part.operands)))
                    fix = Fix(query, "They are now joined by &&.", cost=SURE)
                    yield Diagnostic(_CODE, message, part, "difference", (fix,))


def _is_trapped(scope: Scope, test: m.Filter) -> bool:
    """Whether the OPTIONAL has nothing to add, or adds only what the test wants unbound."""
    return not scope.bound or any(test.condition == is_unbound(each) for each in scope.bound)


def _moved_out(tree: ScopeTree, scope: Scope, test: m.Filter) -> Diagnostic:
    rest = tuple(each for each in scope.elements if each is not test)
    kept = [m.LeftJoin(m.Group(rest))] if rest else []
    fix = Fix(
        tree.swapped((scope.holder, [*kept, test])), "It now follows the OPTIONAL.", cost=SURE
    )
    return Diagnostic(_CODE, _TRAPPED, test, "difference", (fix,), topic=scope)


def _is_unread(tree: ScopeTree, scope: Scope) -> bool:
    """Whether nothing reads what the OPTIONAL binds, so that only its test can be its purpose."""
    if not scope.parent or scope.select.projection is None:
        return False
    inside = Counter(find(scope.group, m.Var))
    own = scope.bound - certain(m.Group(scope.parent.elements[: scope.place]))
    is_counted = m.Aggregate("COUNT") in find(outer_expressions(scope.select), m.Aggregate)
    return not is_counted and all(tree.mentions[each] == inside[each] for each in own)


def _unread(tree: ScopeTree, scope: Scope, test: m.Filter) -> Diagnostic:
    failing = m.Filter(m.Operation("!", (test.condition,)))
    sparing = tree.swapped((scope.holder, absent(*scope.without(test), failing)))
    required = tree.swapped((scope.holder, list(scope.elements)))
    fixes = (
        Fix(sparing, "Rows that fail the test are now removed, and those with no value stay."),
        Fix(required, "The patterns and the test are now required.", cost=POSSIBLE),
    )
    return Diagnostic(_CODE, _TRAPPED, test, "difference", fixes, topic=scope, needs_graph=True)


def _is_always_true(test: m.Operation) -> bool:
    unequal = [
        e.operands for e in test.operands if isinstance(e, m.Operation) and e.operator == "!="
    ]
    if test.operator != "||" or len(unequal) < len(test.operands):
        return False
    tested, constants = ({pair[side] for pair in unequal} for side in (0, 1))
    return len(tested) == 1 and len(constants) > 1 and all(isinstance(c, str) for c in constants)


RULE = Rule(read=read)
