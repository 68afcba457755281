"""Numbers that the query itself cuts out of a text, and then sorts or compares as text.

Wrong: ORDER BY STRAFTER(?code, "-")
Right: ORDER BY xsd:decimal(STRAFTER(?code, "-"))
"""

from collections.abc import Iterator

from trquery_core.lint.context import Checks, Context, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import Fix
from trquery_core.query import model as m
from trquery_core.query.scope import Scope, outer_expressions, parts_of
from trquery_core.query.terms import XSD, iri, literal
from trquery_core.query.value_sorts import ORDERINGS, as_number
from trquery_core.query.walk import find, rewrite, walk

_CUTTING = frozenset({"REPLACE", "STRBEFORE", "STRAFTER", "SUBSTR"})
_TOTALS = frozenset({"MIN", "MAX", "SUM", "AVG"})
_NUMBER = literal(r"^-?[0-9]+([.][0-9]+)?$")


def check(context: Context) -> Checks:
    """Each such piece of text. No map knows its values, so the probes read them."""
    if not any(isinstance(p, m.Function) and p.name in _CUTTING for p in context.tree.operations):
        return
    for scope in context.tree.selects:
        binds = (*find(scope.group, m.Bind), *(scope.select.projection or ()))
        made = {each.variable: each.expression for each in binds if isinstance(each, m.Bind)}
        for user, operand in _uses(scope):
            cut = made.get(operand) if isinstance(operand, m.Var) else operand
            is_cut = isinstance(cut, m.Function) and cut.name in _CUTTING
            if cut and is_cut and not any(find(cut, m.Aggregate)):
                value = operand if operand in scope.bound else cut
                yield _diagnostic(context, scope, user, operand, value)


def _uses(scope: Scope) -> Iterator[tuple[m.Order | m.Expression, m.Expression]]:
    """Each sort key, total and ordering test, with the operand that it treats as a quantity."""
    yield from ((key, key.expression) for key in scope.select.order_by)
    for expression in (*outer_expressions(scope.select), *scope.tests):
        for part in parts_of(expression):
            match part:
                case m.Aggregate(name, argument) if name in _TOTALS and argument:
                    yield part, argument
                case m.Operation(operator, (first, str(limit))) if operator in ORDERINGS:
                    if as_number(limit):
                        yield part, first


def _diagnostic(
    context: Context,
    scope: Scope,
    user: m.Order | m.Expression,
    operand: m.Expression,
    value: m.Expression,
) -> Diagnostic:
    cast = m.Function(iri(f"{XSD}decimal"), (operand,))
    changed = rewrite(user, lambda part: cast if part == operand else part)
    if isinstance(user, m.Operation):
        changed = m.Operation(user.operator, (cast, str(as_number(str(user.operands[1])))))
    rest = [e for e in scope.elements if not isinstance(e, m.Filter) or user not in walk(e)]
    is_other = m.Filter(m.Operation("!", (m.Function("REGEX", (value, _NUMBER)),)))
    name = context.show(operand)
    fix = Fix(context.tree.swapped((user, changed)), f"{name} is now read as a number.")
    message = f"{name} spells numbers, but is text, and is sorted, compared or added as text."
    absent = (scope.probe([*rest, is_other]),)
    return Diagnostic("number_as_text", message, operand, "difference", (fix,), absent=absent)


RULE = Rule(check=check)
