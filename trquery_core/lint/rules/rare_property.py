"""A required column that most members of a class lack, so that they are left out.

Wrong: ?s a :Shelf ; :name ?n ; :parent ?p
Right: ?s a :Shelf ; :name ?n OPTIONAL { ?s :parent ?p }
"""

import re

from trquery_core.lint.context import Checks, Context, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import Fix
from trquery_core.probes.counts import counted
from trquery_core.query import model as m
from trquery_core.query.build import count_of, select
from trquery_core.query.scope import Scope
from trquery_core.query.terms import is_iri
from trquery_core.query.walk import is_aggregated, variables

_ALL = re.compile(r"\b(all|every|each|list)\b")
_MOST_COUNTED = 10_000


def check(context: Context) -> Checks:
    """Each required pattern that only gives a column, for the members of a class."""
    query, scope = context.query, context.tree.scopes[0]
    if query.form != "SELECT" or is_aggregated(query) or not context.call.graph.may_scan:
        return
    typings = [p for p in scope.patterns if p.predicate == context.typing and is_iri(p.object)]
    for typing in typings:
        columns = [
            pattern
            for pattern in scope.patterns
            if pattern.subject == typing.subject and isinstance(pattern.predicate, str)
            if pattern.object in (query.projection or ()) and _is_only_shown(context, pattern)
        ]
        # One column beside the members is what the query is about, and not a detail of them.
        for pattern in columns if len(columns) > 1 else ():
            if _may_be_rare(context, str(typing.object), str(pattern.predicate)):
                yield _suspect(context, scope, typing, pattern)


def _is_only_shown(context: Context, pattern: m.Pattern) -> bool:
    return isinstance(pattern.object, m.Var) and context.tree.mentions[pattern.object] == 2


def _may_be_rare(context: Context, class_: m.Term, predicate: m.Term) -> bool:
    if not (graph := context.vocabulary.whole_map):
        return True
    kinds = graph.kinds_of_class(class_)
    having = sum(link.subjects for link in graph.links_with(predicate) if link.subject in kinds)
    return having < sum(kind.size for kind in kinds) or len(graph.links_with(predicate)) > 1


async def _suspect(
    context: Context, scope: Scope, typing: m.Pattern, pattern: m.Pattern
) -> list[Diagnostic]:
    rest, members = scope.without(pattern), variables(typing)
    replies = await context.ask(
        count_of(select(scope.reached(body), members, _MOST_COUNTED, distinct=True))
        for body in (rest, scope.elements)
    )
    everyone, kept = map(counted, replies)
    if any(reply.cut for reply in replies) or 2 * kept >= everyone:
        return []
    show = context.show
    amount = (
        f"At least {everyone - kept:,}" if everyone >= _MOST_COUNTED else f"{everyone - kept:,}"
    )
    message = (
        f"{amount} of the {everyone:,} matching {show(typing.object)} were left out, because they "
        f"have no {show(pattern.predicate)}. OPTIONAL would keep them."
    )
    query = context.tree.regrouped(scope, [*rest, m.LeftJoin(m.Group((pattern,)))])
    fix = Fix(query, f"{{ {show(pattern)} }} is now OPTIONAL.")
    fixes = (fix,) if context.says(_ALL) else ()
    return [Diagnostic("rows_left_out", message, pattern, "evidence", fixes, severity="note")]


RULE = Rule(check=check)
