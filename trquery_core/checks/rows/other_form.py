"""Rows lost because some facts write the same value with another tag, datatype or letter case."""

from collections.abc import Iterator
from dataclasses import replace

from trquery_core.checks.case import Case, Suspicion, each_once, last_steps
from trquery_core.checks.doubt import LIKELY, Doubt, Fix
from trquery_core.checks.outline import Scope
from trquery_core.checks.steps import Steps, together
from trquery_core.query import model as m
from trquery_core.query.build import Body, any_of, select, table
from trquery_core.query.terms import is_literal, is_writable, literal, literal_parts, plain_text
from trquery_core.query.walk import conjuncts

_MOST_LISTED = 30


def check(case: Case) -> Iterator[Suspicion]:
    """Each literal that a pattern names, or that a variable is to equal."""
    for scope in case.outline.scopes:
        for pattern in scope.patterns:
            if isinstance(pattern.object, str) and is_literal(pattern.object):
                yield _placed(scope, _in_pattern(case, pattern, pattern.object))
        filters = (each for each in scope.elements if isinstance(each, m.Filter))
        for test in (test for each in filters for test in conjuncts(each.condition)):
            match test:
                case m.Operation("=" | "IN", (m.Var() as variable, *operands)):
                    values = [e for e in operands if isinstance(e, str) and is_literal(e)]
                    source = case.source_of(variable, scope)
                    if source and values == operands and len(values) <= _MOST_LISTED:
                        yield _placed(scope, _in_test(case, test, source, values))
        for listed in (each for each in scope.elements if isinstance(each, m.Values)):
            source = case.source_of(listed.variables[0]) if len(listed.variables) == 1 else None
            if source and len(listed.rows) <= _MOST_LISTED:
                yield _placed(scope, _in_table(case, listed, source))


def _placed(scope: Scope, suspicion: Suspicion) -> Suspicion:
    """In a negation, facts that are missed are rows that are not removed."""
    doubts = yield from suspicion
    if scope.role not in ("minus", "not_exists"):
        return doubts
    code, opening = "negation_removes_nothing", "This negation keeps rows that it should remove."
    return [replace(d, code=code, message=f"{opening} {d.message}", topic=scope) for d in doubts]


def _forms(case: Case, pattern: m.Pattern, value: m.Term) -> Steps[list[m.Term]]:
    """The other literals of the pattern's predicate that have the same text."""
    predicates, text = last_steps(pattern.predicate), plain_text(value)
    if not predicates:
        return []
    if case.lookups.whole:
        places = case.lookups.memo(("text", text), lambda graph: graph.find_text(text)) or []
        found = [each.value for each in places if each.link.predicate in predicates]
    else:
        found = list(filter(is_literal, (yield from case.lookups.values(predicates[0]))))
    same = (each for each in found if plain_text(each).strip().casefold() == text.casefold())
    return [each for each in dict.fromkeys(same) if each != value and is_writable(each)]


def _in_pattern(case: Case, pattern: m.Pattern, value: m.Term) -> Suspicion:
    if not (forms := (yield from _forms(case, pattern, value))):
        return []
    stored = case.outline.variable("value")
    wider: list[m.Element] = [table(stored, [value, *forms]), replace(pattern, object=stored)]
    plain, careful = (
        case.outline.swapped((pattern, b)) for b in (wider, each_once(pattern, wider))
    )
    return [_doubt(case, value, forms[0], careful, plain)]


def _in_test(case: Case, test: m.Operation, source: m.Pattern, values: list[m.Term]) -> Suspicion:
    if not (forms := (yield from _unlisted(case, source, values))):
        return []
    text = m.Function("LCASE", (m.Function("STR", test.operands[:1]),))
    texts = dict.fromkeys(literal(plain_text(each).lower()) for each in (*values, *forms))
    query = case.outline.swapped((test, m.Operation("IN", (text, *texts))))
    return [_doubt_of_list(case, source, forms, query)]


def _in_table(case: Case, listed: m.Values, source: m.Pattern) -> Suspicion:
    values = [value for (value,) in listed.rows if value]
    if not (forms := (yield from _unlisted(case, source, values))):
        return []
    query = case.outline.swapped((listed, table(listed.variables[0], [*values, *forms])))
    return [_doubt_of_list(case, source, forms, query)]


def _unlisted(case: Case, source: m.Pattern, values: list[m.Term]) -> Steps[dict[m.Term, m.Term]]:
    """Each other form that is not among the values, with the value that it is a form of."""
    literals = list(filter(is_literal, values))
    found = yield from together(_forms(case, source, value) for value in literals)
    pairs = zip(literals, found, strict=True)
    return {form: value for value, forms in pairs for form in forms if form not in values}


def _doubt_of_list(
    case: Case, source: m.Pattern, forms: dict[m.Term, m.Term], query: m.Query
) -> Doubt:
    """It holds only if some subject has another form, and not the listed one as well."""
    lacking: Iterator[Body] = (
        [
            replace(source, object=form),
            m.Filter(m.Exists(m.Group((replace(source, object=value),)), negated=True)),
        ]
        for form, value in forms.items()
    )
    form, value = next(iter(forms.items()))
    return replace(_doubt(case, value, form, query), present=(select(any_of([*lacking]), (), 1),))


def _doubt(
    case: Case, value: m.Term, form: m.Term, query: m.Query, plain: m.Query | None = None
) -> Doubt:
    show = case.outline.show
    by_tag = literal_parts(value).language != literal_parts(form).language
    message = f"Some facts write {show(value)} as {show(form)}, and are missed."
    fix = Fix(query, "It takes each way that the value is written.", LIKELY, True, plain)
    return Doubt("other_language" if by_tag else "other_form", message, value, "difference", (fix,))
