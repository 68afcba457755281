"""Rows lost because some facts write the same value with another tag, datatype or letter case.

Wrong: ?c :weight 25, where some crates weigh "25"^^xsd:double
Right: VALUES ?w { 25 "25"^^xsd:double } ?c :weight ?w
"""

from collections.abc import Awaitable, Iterator
from dataclasses import replace

from trquery_core.concurrency import together
from trquery_core.lint.change import ADDED
from trquery_core.lint.context import Checks, Context, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import Fix
from trquery_core.lint.rephrasing import widened
from trquery_core.query import model as m
from trquery_core.query.build import Body, any_of, select, table
from trquery_core.query.paths import last_steps
from trquery_core.query.scope import Scope
from trquery_core.query.terms import is_literal, is_writable, literal, literal_parts, plain_text
from trquery_core.query.value_sorts import sort_of
from trquery_core.schema.values import is_ill_formed
from trquery_core.values.equality import is_same_value

_MOST_LISTED = 30
_REASON = "It takes each way that the value is written."


def check(context: Context) -> Checks:
    """Each literal that a pattern names, or that a variable is to equal."""
    for scope in context.tree.scopes:
        for pattern in scope.patterns:
            if isinstance(pattern.object, str) and is_literal(pattern.object):
                yield _placed(scope, _in_pattern(context, pattern, pattern.object))
        for test in scope.tests:
            match test:
                case m.Operation("=" | "IN", (m.Var() as variable, *operands)):
                    values = [e for e in operands if isinstance(e, str) and is_literal(e)]
                    source = context.tree.source_of(variable, scope)
                    if source and values == operands and len(values) <= _MOST_LISTED:
                        yield _placed(scope, _in_test(context, test, source, values))
        for listed in (each for each in scope.elements if isinstance(each, m.Values)):
            source = (
                context.tree.source_of(listed.variables[0]) if len(listed.variables) == 1 else None
            )
            if source and len(listed.rows) <= _MOST_LISTED:
                yield _placed(scope, _in_table(context, listed, source))


async def _placed(scope: Scope, pending: Awaitable[list[Diagnostic]]) -> list[Diagnostic]:
    """In a negation, facts that are missed are rows that are not removed."""
    diagnostics = await pending
    if scope.role not in ("minus", "not_exists"):
        return diagnostics
    code, opening = "negation_removes_nothing", "This negation keeps rows that it should remove."
    return [
        replace(d, code=code, message=f"{opening} {d.message}", topic=scope) for d in diagnostics
    ]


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


async def _in_pattern(context: Context, pattern: m.Pattern, value: m.Term) -> list[Diagnostic]:
    if not (forms := (await _forms(context, pattern, value))):
        return []
    stored = context.variable("value")
    wider: list[m.Element] = [table(stored, [value, *forms]), replace(pattern, object=stored)]
    return [_diagnostic(context, value, forms[0], widened(context, pattern, wider, _REASON, ADDED))]


async def _in_test(
    context: Context, test: m.Operation, source: m.Pattern, values: list[m.Term]
) -> list[Diagnostic]:
    if not (forms := (await _unlisted(context, source, values))):
        return []
    if all(sort_of(each) == "number" for each in (*values, *forms)):
        return []  # A test compares numbers by value.
    text = m.Function("LCASE", (m.Function("STR", test.operands[:1]),))
    texts = dict.fromkeys(literal(plain_text(each).lower()) for each in (*values, *forms))
    query = context.tree.swapped((test, m.Operation("IN", (text, *texts))))
    return [_of_list(context, source, forms, query)]


async def _in_table(context: Context, listed: m.Values, source: m.Pattern) -> list[Diagnostic]:
    values = [value for (value,) in listed.rows if value]
    if not (forms := (await _unlisted(context, source, values))):
        return []
    query = context.tree.swapped((listed, table(listed.variables[0], [*values, *forms])))
    return [_of_list(context, source, forms, query)]


async def _unlisted(
    context: Context, source: m.Pattern, values: list[m.Term]
) -> dict[m.Term, m.Term]:
    """Each other form that is not among the values, with the value that it is a form of."""
    literals = list(filter(is_literal, values))
    found = await together(_forms(context, source, value) for value in literals)
    pairs = zip(literals, found, strict=True)
    return {form: value for value, forms in pairs for form in forms if form not in values}


def _of_list(
    context: Context, source: m.Pattern, forms: dict[m.Term, m.Term], query: m.Query
) -> Diagnostic:
    """It holds only if some subject has another form, and not the listed one as well."""
    lacking: Iterator[Body] = (
        [
            replace(source, object=form),
            m.Filter(m.Exists(m.Group((replace(source, object=value),)), negated=True)),
        ]
        for form, value in forms.items()
    )
    form, value = next(iter(forms.items()))
    return replace(
        _diagnostic(context, value, form, Fix(query, _REASON, ADDED)),
        present=(select(any_of([*lacking]), (), 1),),
    )


def _diagnostic(context: Context, value: m.Term, form: m.Term, fix: Fix) -> Diagnostic:
    show = context.show
    by_tag = literal_parts(value).language != literal_parts(form).language
    message = f"Some facts write {show(value)} as {show(form)}, and are missed."
    code = (
        "other_language" if by_tag else "ill_formed_value" if is_ill_formed(form) else "other_form"
    )
    return Diagnostic(code, message, value, "difference", (fix,))


RULE = Rule(check=check)
