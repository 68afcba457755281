"""Rows lost because some facts write the same value with another tag, datatype or letter case.

Wrong: ?c :weight 25, where some crates weigh "25"^^xsd:double
Right: VALUES ?w { 25 "25"^^xsd:double } ?c :weight ?w
"""

from dataclasses import replace

from trquery_core.concurrency import together
from trquery_core.lint.change import ADDED
from trquery_core.lint.context import Checks, Context, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import Fix
from trquery_core.lint.rephrasing import widened
from trquery_core.query import model as m
from trquery_core.query.build import Body, absent, any_of, select, table
from trquery_core.query.paths import last_steps
from trquery_core.query.scope import Scope
from trquery_core.query.terms import is_literal, is_writable, literal, literal_parts, plain_text
from trquery_core.query.value_sorts import sort_of
from trquery_core.schema.values import is_ill_formed
from trquery_core.values.equality import is_same_value, lowered

_Part = m.Pattern | m.Operation | m.Values

_MOST_LISTED = 30
_REASON = "It takes each way that the value is written."


def check(context: Context) -> Checks:
    """Each literal that a pattern names, or that a variable is to equal."""
    for scope in context.tree.scopes:
        for part in (*scope.elements, *scope.tests):
            match part:
                case m.Pattern(object=str(value)) if is_literal(value):
                    yield _suspect(context, scope, part, part, [value])
                case m.Operation("=" | "IN", (m.Var() as variable, *operands)):
                    source = context.tree.source_of(variable, scope)
                    if source and all(map(is_literal, operands)):
                        yield _suspect(context, scope, part, source, list(map(str, operands)))
                case m.Values((variable,), rows) if source := context.tree.source_of(variable):
                    yield _suspect(context, scope, part, source, [v for (v,) in rows if v])


async def _suspect(
    context: Context, scope: Scope, part: _Part, source: m.Pattern, values: list[m.Term]
) -> list[Diagnostic]:
    literals = list(filter(is_literal, values)) if len(values) <= _MOST_LISTED else []
    found = zip(literals, await together(_forms(context, source, v) for v in literals), strict=True)
    forms = {form: value for value, others in found for form in others if form not in values}
    are_numbers = all(sort_of(each) == "number" for each in (*values, *forms))
    if not forms or (are_numbers and isinstance(part, m.Operation)):
        return []  # A test compares numbers by value.
    form, value = next(iter(forms.items()))
    message = f"Some facts write {context.show(value)} as {context.show(form)}, and are missed."
    code, topic = "ill_formed_value" if is_ill_formed(form) else "other_form", None
    if literal_parts(value).language != literal_parts(form).language:
        code = "other_language"
    if scope.role in ("minus", "not_exists"):
        code, topic = "negation_removes_nothing", scope
        message = f"This negation keeps rows that it should remove. {message}"
    # It holds only if some subject has another form, and not the written one as well.
    lacking: list[Body] = [
        [replace(source, object=new), absent(replace(source, object=old))]
        for new, old in forms.items()
    ]
    fix, probe = _fix(context, part, [*values, *forms]), select(any_of(lacking), (), 1)
    return [Diagnostic(code, message, value, "difference", (fix,), (probe,), topic=topic)]


async def _forms(context: Context, pattern: m.Pattern, value: m.Term) -> list[m.Term]:
    """The other literals of the pattern's predicate that are the same value."""
    predicates, text = last_steps(pattern.predicate), plain_text(value)
    if not predicates:
        return []
    found = list(filter(is_literal, await context.vocabulary.values(predicates[0])))
    if whole := context.vocabulary.whole_map:
        found += [each.value for each in whole.find_text(text) if each.link.predicate in predicates]
    elif sort_of(value) == "number":
        datatypes = {literal_parts(each).datatype for each in found if sort_of(each) == "number"}
        typed = (literal(text, datatype=each) for each in sorted(map(str, datatypes)))
        found += (each for each in typed if not is_ill_formed(each))
    same = (each for each in found if each != value and is_same_value(value, each))
    return list(dict.fromkeys(filter(is_writable, same)))


def _fix(context: Context, part: _Part, values: list[m.Term]) -> Fix:
    if isinstance(part, m.Pattern):
        stored = context.variable("value")
        wider: Body = [table(stored, values), replace(part, object=stored)]
        return widened(context, part, wider, _REASON, ADDED)
    if isinstance(part, m.Values):
        return Fix(context.tree.swapped((part, table(part.variables[0], values))), _REASON, ADDED)
    test = m.Operation("IN", tuple(dict.fromkeys(lowered(part.operands[0], *values))))
    return Fix(context.tree.swapped((part, test)), _REASON, ADDED)


RULE = Rule(check=check)
