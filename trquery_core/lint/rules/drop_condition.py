"""The last resort: a condition that nothing meets is dropped, which asks something else.

Wrong: ?b a :Novel ; :loans ?n FILTER(?n > 1000)
Right: ?b a :Novel ; :loans ?n
"""

from dataclasses import replace

from trquery_core.lint.change import Change, QueryPart
from trquery_core.lint.context import FailureContext, Rule
from trquery_core.lint.fix import LAST_RESORT, LIKELY, Fix
from trquery_core.lint.locate.conditions import swapped
from trquery_core.query import model as m
from trquery_core.query.walk import find, in_scope, replaced, variables


async def mend(context: FailureContext) -> list[Fix]:
    """A fix for each failing condition that the query can do without."""
    failure = context.failure
    if failure.optional:
        return []
    if select := failure.modified:
        clauses = {
            "HAVING": replace(select, having=()),
            "OFFSET": replace(select, offset=None),
            "LIMIT 0": replace(select, limit=select.limit or None),
        }
        return [
            _fix(replaced(context.query, {select: changed}), name, name)
            for name, changed in clauses.items()
        ]
    fixes = []
    for member in failure.members:
        part = member.condition if isinstance(member, m.Filter) else member
        scope = next((s for s in context.tree.scopes if part in (*s.elements, *s.tests)), None)
        if scope and (isinstance(member, m.Filter | m.Minus) or _is_spare(context, member)):
            rest = [each for each in scope.without(part) if each != member]
            shown = context.show(member)
            shown = f"{{ {shown} }}" if isinstance(member, m.Pattern) else shown
            fixes.append(_fix(context.tree.regrouped(scope, rest), member, shown))
    return fixes


def _is_spare(context: FailureContext, member: m.Element) -> bool:
    """Whether the query stays in one piece without it, and still has all that it reads."""
    scope = context.failure.scope
    rest = swapped(scope.conditions, member)
    before, after = (
        sum(bool(variables(p)) for p in scope.parts(c)) for c in (scope.conditions, rest)
    )
    own = set(in_scope(member)).difference(*map(in_scope, rest))
    is_read = any(context.tree.mentions[variable] > 1 for variable in own)
    return (
        isinstance(member, m.Pattern | m.Values)
        and 0 < after <= before
        and any(find(rest, m.Pattern))
        and not is_read
        and not context.prober.is_forbidden(rest)
    )


def _fix(query: m.Query, part: QueryPart, shown: str) -> Fix:
    reason = f"Drops {shown}, so it asks another question."
    cost = LAST_RESORT + LIKELY if isinstance(part, m.Pattern) else LAST_RESORT
    return Fix(query, reason, (Change("dropped", part),), cost, is_guess=True)


RULE = Rule(mend=mend)
