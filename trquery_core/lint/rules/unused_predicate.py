"""A predicate that no fact has, in a query that has rows all the same.

Wrong: { ?p :email ?e } UNION { ?p :fax ?e }
Right: ?p :email ?e
"""

from trquery_core.lint.context import Checks, Context, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.query import model as m


def check(context: Context) -> Checks:
    """The predicates of the nested groups. The rows may be right, so this only warns."""
    nested = (pattern for scope, pattern in context.tree.patterns if scope.parent)
    named = dict.fromkeys(p.predicate for p in nested if isinstance(p.predicate, str))
    return (_warn(context, predicate) for predicate in named)


async def _warn(context: Context, predicate: m.Term) -> list[Diagnostic]:
    if await context.vocabulary.in_use([predicate], "predicate") == []:
        name = context.show(predicate)
        message = f"No fact has {name} as its predicate, so that part never matches."
        context.call.warn("unused_predicate", message)
    return []


RULE = Rule(check=check)
