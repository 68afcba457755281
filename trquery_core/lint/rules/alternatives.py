""" "Either of these" written as "the first that there is", or the reverse.

Wrong: OPTIONAL { ?e :heldOn ?d } OPTIONAL { ?e :opensOn ?d } FILTER(?d > ?start)
Right: { ?e :heldOn ?d } UNION { ?e :opensOn ?d } FILTER(?d > ?start)
"""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from trquery_core.lint.context import Checks, Context, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import SURE, Fix
from trquery_core.query import model as m
from trquery_core.query.scope import Scope, is_unbound, read_by
from trquery_core.query.variables import certain
from trquery_core.query.walk import find, in_scope

_FALLBACK = re.compile(
    r"\b(otherwise|fall ?back|failing that|or .* if|if .* (no|not|none|missing))\b"
)


def check(context: Context) -> Checks:
    """OPTIONALs that compete for a tested variable, and a UNION where one value was wanted."""
    for scope in context.tree.scopes:
        optionals = [each for each in scope.elements if isinstance(each, m.LeftJoin)]
        for first, second in pairwise(optionals):
            yield from _competing(context, scope, first, second)
        for union in (each for each in scope.elements if isinstance(each, m.Union)):
            yield from _union_as_fallback(context, scope, union)


def _own(scope: Scope, parts: Sequence[m.Group], *holders: m.Element) -> set[m.Var]:
    """The variables that all the parts bind, and nothing else in the group."""
    outside = in_scope(m.Group(tuple(scope.without(*holders))))
    return set(frozenset.intersection(*map(certain, parts))).difference(outside)


def _competing(
    context: Context, scope: Scope, first: m.LeftJoin, second: m.LeftJoin
) -> Iterator[Diagnostic]:
    own = _own(scope, (first.group, second.group), first, second)
    tested = [v for test in scope.tests for v in read_by(test) if v in own]
    is_a_preference = any(find((first, second), m.Filter)) or context.says(_FALLBACK)
    if not tested or is_a_preference or any(is_unbound(v) in scope.tests for v in own):
        return
    either = m.LeftJoin(m.Group((m.Union((first.group, second.group)),)))
    fix = Fix(context.tree.swapped((first, either), (second, [])), "A UNION takes both.", cost=SURE)
    message = (
        f"Two OPTIONALs bind ?{tested[0].name}. Where the first matches, the second's value is "
        "never tested, so rows are lost."
    )
    yield Diagnostic("competing_optionals", message, second, "difference", (fix,))


def _union_as_fallback(context: Context, scope: Scope, union: m.Union) -> Iterator[Diagnostic]:
    own = _own(scope, union.branches, union)
    if len(own) != 1 or len(certain(union)) < 2 or not context.says(_FALLBACK):
        return
    optionals = [m.LeftJoin(branch) for branch in union.branches]
    query = context.tree.regrouped(scope, [*scope.without(union), *optionals])
    fix = Fix(query, "OPTIONALs take the first value that there is.")
    message = (
        f"A UNION gives a row for each branch that matches, so ?{own.pop().name} has the fallback "
        "beside the preferred value."
    )
    yield Diagnostic("union_as_fallback", message, union, "difference", (fix,))


RULE = Rule(check=check, rows=("some", "none"))
