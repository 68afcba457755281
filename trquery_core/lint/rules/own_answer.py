"""Steps that lead back to where they started, so that an entity is among its own "others".

Wrong: :ash :borders ?m . ?m :borders ?f
Right: :ash :borders ?m . ?m :borders ?f FILTER(?f != :ash)
"""

import re

from trquery_core.lint.change import ADDED
from trquery_core.lint.context import Checks, Context, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import Fix
from trquery_core.query import model as m
from trquery_core.query.terms import is_iri
from trquery_core.query.walk import find

_OTHERS = re.compile(r"\b(other|others|else|besides|apart from|except|co \w+|siblings?|fellow)\b")


def check(context: Context) -> Checks:
    """An entity from which the query starts, and which a column gives back."""
    query, scope = context.query, context.tree.scopes[0]
    if len(scope.patterns) < 2 and not any(find(scope.patterns, m.Chain)):
        return
    ends = (
        end
        for p in scope.patterns
        if p.predicate != context.typing
        for end in (p.subject, p.object)
    )
    starts = set(filter(is_iri, ends))
    cells = (cell for row in context.outcome.rows for cell in row.items())
    name, start = next(((name, term) for name, term in cells if term in starts), ("", ""))
    if not start or m.Var(name) not in scope.bound or query.form != "SELECT":
        return
    is_other = m.Filter(m.Operation("!=", (m.Var(name), start)))
    shown = context.show(start)
    fix = Fix(
        context.tree.regrouped(scope, [*scope.elements, is_other]), f"It leaves out {shown}.", ADDED
    )
    message = f"{shown}, from which the query starts, is itself among the values of ?{name}."
    if context.says(_OTHERS, m.Var(name)):
        yield Diagnostic("own_answer", message, start, "difference", (fix,))
    else:
        yield Diagnostic("own_answer", message, start, "evidence", severity="note")


RULE = Rule(check=check)
