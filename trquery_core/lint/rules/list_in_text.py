"""A value that is sought whole, where the graph joins several values into one text.

Wrong: ?p :terrain "desert", where the graph has "rock, desert, mountain"
Right: ?p :terrain ?t FILTER(REGEX(?t, "(^|,) *desert *(,|$)"))
"""

import re
from dataclasses import replace

from trquery_core.lint.change import ADDED
from trquery_core.lint.context import Checks, Context, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import Fix
from trquery_core.probes.counts import counted
from trquery_core.query import model as m
from trquery_core.query.build import apply, count_of, select, text_of
from trquery_core.query.scope import Scope
from trquery_core.query.terms import is_literal, literal, plain_text
from trquery_core.query.value_sorts import sort_of

_SEPARATORS = ",;|"
_MOST_COUNTED = 10_000


def check(context: Context) -> Checks:
    """Each text that a pattern names, or that a variable is to equal."""
    for scope, pattern in context.tree.patterns:
        if isinstance(pattern.object, str) and sort_of(pattern.object) == "text":
            yield _suspect(context, scope, pattern, pattern, pattern.object)
        for test in scope.tests:
            match test:
                case m.Operation("=", (tested, str(text))) if tested == pattern.object:
                    if sort_of(text) == "text":
                        yield _suspect(context, scope, pattern, test, text)


async def _suspect(
    context: Context, scope: Scope, source: m.Pattern, part: m.Pattern | m.Operation, value: m.Term
) -> list[Diagnostic]:
    predicate, text = source.predicate, plain_text(value)
    if not isinstance(predicate, str) or context.vocabulary.serves(predicate, "label"):
        return []
    seen = map(plain_text, filter(is_literal, await context.vocabulary.values(predicate)))
    longest = max((len(re.split(f"[{_SEPARATORS}]", each)) for each in seen), default=0)
    if not re.fullmatch(r"[\w -]+", text) or longest < 2:
        return []
    stored = source.object if isinstance(source.object, m.Var) else context.variable("items")
    item = literal(f"(^|[{_SEPARATORS}]) *{text} *([{_SEPARATORS}]|$)")
    has_item = m.Filter(apply("REGEX", text_of(stored), item))
    wider = [replace(source, object=stored), has_item] if part is source else [has_item]
    is_other = m.Filter(m.Operation("!=", (text_of(stored), literal(text))))
    others = scope.reached([*scope.without(part), *wider, is_other])
    counting, sampling = count_of(select(others, (), _MOST_COUNTED)), select(others, [stored], 1)
    total, example = await context.ask([counting, sampling])
    if not example.rows or total.cut:
        return []
    show, other = context.show, example.rows[0][stored.name]
    message = (
        f"Other values hold {show(value)} as one item of a list, as "
        f"{show(other)} does. Solutions missed: {counted(total):,}."
    )
    query = context.tree.regrouped(scope, [*scope.without(part), *wider])
    fix = Fix(query, f"It takes each value that lists {show(value)}.", ADDED)

    # A second item may only qualify the first, as in "Paris, Texas".
    if longest == 2 and plain_text(other).startswith(f"{text},") and context.rows == "some":
        return [Diagnostic("list_in_text", message, value, "evidence", severity="note")]
    return [Diagnostic("list_in_text", message, value, "evidence", (fix,))]


RULE = Rule(check=check, rows=("some", "none"))
