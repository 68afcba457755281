"""An aggregate or a computed column that has no value.

Wrong: BIND(CONCAT(?person, "!") AS ?text)
Right: BIND(CONCAT(STR(?person), "!") AS ?text)
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from trquery_core.lint.change import STORED_FORM
from trquery_core.lint.context import Checks, Context, Rule
from trquery_core.lint.diagnostic import Diagnostic, Proof
from trquery_core.lint.fix import SURE, Fix
from trquery_core.query import model as m
from trquery_core.query.build import select
from trquery_core.query.scope import Scope, filter_of, is_unbound, parts_of, read_by
from trquery_core.query.terms import integer, literal
from trquery_core.query.value_sorts import TEXT_FUNCTIONS, as_number, sort_of
from trquery_core.query.variables import certain
from trquery_core.query.walk import find, fresh, projected, rewrite

_TAKES_TEXT = TEXT_FUNCTIONS | {"CONCAT", "STRBEFORE", "STRAFTER", "ENCODE_FOR_URI"}


def check(context: Context) -> Checks:
    """Each computed column that is blank in every row, or in some although its inputs are not."""
    query, rows = context.query, context.outcome.rows
    if query.form != "SELECT" or not rows:
        return
    blank = [v for v in projected(query) if any(v.name not in row for row in rows)]
    for bind in find(query, m.Bind) if blank else ():
        if bind.variable in blank:
            yield from _diagnostics(context, bind)


def _diagnostics(context: Context, bind: m.Bind) -> Iterator[Diagnostic]:
    tree, name = context.tree, context.show(bind.variable)
    home = next((s for s in tree.scopes if any(e is bind for e in s.elements)), None)
    home = home or next((s for s in tree.selects if bind in (s.select.projection or ())), None)
    if not home or any(each.role in ("union", "optional") for each in home.lineage()):
        return
    is_always = bind.variable.name in context.outcome.unbound
    where = "any row" if is_always else "some rows"
    message = f"{name} has no value in {where}: {tree.show(bind.expression)} fails there."
    as_text = rewrite(bind, _with_text)
    fixes = []
    present: tuple[m.Query, ...] = ()
    if as_text != bind:
        reason = f"{name} is now {tree.show(as_text.expression)}, which works on text."
        fixes.append(Fix(tree.swapped((bind, as_text)), reason, STORED_FORM, SURE))
    parts = list(parts_of(bind.expression))
    sums = [p for p in parts if isinstance(p, m.Aggregate) and p.name == "SUM"]
    optional = [v for v in read_by(bind.expression) if v in home.bound - certain(home.group)]
    if optional and sums:
        zero = m.Function("COALESCE", (optional[0], integer(0)))
        filled = rewrite(bind, lambda part: zero if part == optional[0] else part)
        reason = f"A missing ?{optional[0].name} now counts as 0."
        fixes.append(Fix(tree.swapped((bind, filled)), reason))
    elif optional and any(isinstance(p, m.Aggregate) for p in parts):
        present = (_spoilt_group(home, bind, optional[0]),)
        bound = m.Filter(m.Function("BOUND", (optional[0],)))
        query = tree.regrouped(home, [*home.elements, bound])
        fixes.append(Fix(query, f"Rows without ?{optional[0].name} are now left out."))
    elif optional and (joined := _joins_a_gap(bind, optional)) != bind:
        reason = f"A missing ?{optional[0].name} now counts as no text."
        fixes.append(Fix(tree.swapped((bind, joined)), reason))
    is_chosen = any(isinstance(p, m.Function) and p.name == "IF" for p in parts)
    is_failure = not is_chosen and not optional
    if is_failure or fixes:
        proof: Proof = "evidence" if is_failure else "difference"
        yield Diagnostic("no_value", message, bind, proof, tuple(fixes), present, is_vague=True)


def _spoilt_group(home: Scope, bind: m.Bind, optional: m.Var) -> m.Query:
    """A query with a row if the total is blank for a group that has something to total."""
    count = m.Bind(m.Aggregate("COUNT", optional), fresh("some", home.select))
    totals = replace(
        select(home.reached(home.elements), (bind, count)), group_by=home.select.group_by
    )
    has_some = m.Operation(">", (count.variable, integer(0)))
    return select([totals, *filter_of([has_some, is_unbound(bind.variable)])], (), 1)


def _joins_a_gap(bind: m.Bind, optional: list[m.Var]) -> m.Bind:
    """One unbound part leaves a whole CONCAT with no value, though its other parts have one."""
    text = bind.expression
    if not isinstance(text, m.Function) or text.name != "CONCAT":
        return bind
    if set(read_by(text)) <= set(optional):
        return bind
    parts = (
        m.Function("COALESCE", (each, literal(""))) if set(read_by(each)) & set(optional) else each
        for each in text.arguments
    )
    return replace(bind, expression=m.Function("CONCAT", tuple(parts)))


def _with_text(part: Any) -> Any:
    if isinstance(part, m.Operation) and part.operator == "+" and any(map(_is_text, part.operands)):
        return m.Function("CONCAT", tuple(map(_text, part.operands)))
    if isinstance(part, m.Aggregate) and part.name == "GROUP_CONCAT" and part.argument:
        return replace(part, argument=_text(part.argument))
    if isinstance(part, m.Function) and part.name in _TAKES_TEXT:
        count = len(part.arguments) if part.name == "CONCAT" else 1
        return replace(
            part, arguments=(*map(_text, part.arguments[:count]), *part.arguments[count:])
        )
    return part


def _text(operand: m.Expression) -> m.Expression:
    return m.Function("STR", (operand,)) if isinstance(operand, m.Var | m.Aggregate) else operand


def _is_text(operand: m.Expression) -> bool:
    if isinstance(operand, str):
        return sort_of(operand) == "text" and not as_number(operand)
    return isinstance(operand, m.Function) and operand.name == "CONCAT"


RULE = Rule(check=check)
