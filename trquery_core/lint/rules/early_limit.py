"""A subselect whose LIMIT cuts its rows before the rest of the query has chosen them.

Wrong: { SELECT ?p { ?p a :Person } LIMIT 5 } ?p :livesIn :rome
Right: { SELECT ?p { ?p a :Person ; :livesIn :rome } LIMIT 5 }
"""

from dataclasses import replace

from trquery_core.lint.change import ADDED
from trquery_core.lint.context import FailureContext, Rule
from trquery_core.lint.fix import Fix
from trquery_core.query import model as m
from trquery_core.query.walk import in_scope, projected, replaced, variables


async def mend(context: FailureContext) -> list[Fix]:
    """The other failing conditions are tested inside it too."""
    members, fixes = context.failure.members, []
    for inner in (member for member in members if isinstance(member, m.Query) and member.limit):
        others = tuple(member for member in members if member != inner)
        own = set(variables(others)) - set(in_scope(inner.where))
        if own and not all(isinstance(other, m.Filter) for other in others):
            others = (m.Filter(m.Exists(m.Group(others))),)  # A join could multiply its rows.
        where = m.Group((*inner.where.elements, *others))
        changed = replace(inner, where=where, projection=inner.projection or projected(inner))
        reason = (
            f"The subselect's LIMIT {inner.limit} is applied before the conditions outside it, so "
            "they are tested inside it too."
        )
        is_superlative = inner.limit == 1 and bool(inner.order_by)  # As "the oldest" is.
        fix = Fix(replaced(context.query, {inner: changed}), reason, ADDED, is_guess=is_superlative)
        fixes += [fix] if others else []
    return fixes


RULE = Rule(mend=mend)
