"""A variable that is read where nothing binds it."""

import re
from collections.abc import Iterator
from dataclasses import replace

from trquery_core.checks.doubt import LIKELY, POSSIBLE, SURE, Doubt, Fix
from trquery_core.checks.outline import Outline, Scope, outer_expressions, parts_of, read_by
from trquery_core.checks.text.spelling import meant_by, one_letter_from, respelling
from trquery_core.names.similarity import likeness, words
from trquery_core.query import model as m
from trquery_core.query.terms import RDFS, plain_text
from trquery_core.query.walk import find, in_scope, projected, rewrite, variables

_FROM_LABEL_SERVICE = re.compile(r".+(Label|Description)")
_ALIKE = 0.6


def check(outline: Outline) -> Iterator[Doubt]:
    """Each variable that is selected, sorted, grouped, filtered or computed with, and unbound."""
    seen: set[m.Var] = set()
    for scope, reader, verb, variable in _unbound(outline):
        is_label = _FROM_LABEL_SERVICE.fullmatch(variable.name) and outline.services
        if variable not in seen and not is_label:
            seen.add(variable)
            doubt = _doubt(outline, scope, reader, verb, variable)
            if _is_one_column(outline, variable):
                doubt = replace(doubt, message=f"{doubt.message} This affects only that column.")
            yield doubt


def _is_one_column(outline: Outline, variable: m.Var) -> bool:
    """Whether the variable is one of several columns of the result, and nothing else reads it."""
    columns = outline.query.projection or ()
    return variable in columns and len(columns) > 1 and outline.mentions[variable] == 1


def _unbound(outline: Outline) -> Iterator[tuple[Scope, m.Element, str, m.Var]]:
    for scope in outline.scopes:
        for place, element in enumerate(scope.elements):
            if isinstance(element, m.Filter):
                missing = _lacking(element.condition, scope.visible)
                yield from ((scope, element, "filtered", each) for each in missing)
            elif isinstance(element, m.Bind):
                missing = _lacking(element.expression, scope.bound_before(place) | scope.given)
                yield from ((scope, element, "read by BIND", each) for each in missing)
        if scope.role == "where":
            query = scope.select
            columns = (*(query.projection or ()), *query.group_by)
            named = [column.variable for column in columns if isinstance(column, m.Bind)]
            bound = scope.visible.union(named, query.values.variables if query.values else ())
            template = [each for each in variables(query.template) if each not in outline.blanks]
            for expression in (*outer_expressions(query), *template, *variables(query.described)):
                for each in _lacking(expression, bound):
                    is_sorted = each not in variables(columns) and each in variables(query.order_by)
                    verb = "selected" if each in (query.projection or ()) else "used"
                    yield scope, query, "sorted by" if is_sorted else verb, each


def _lacking(expression: m.Expression, bound: frozenset[m.Var]) -> list[m.Var]:
    """The unbound variables, but for a bare branch of IF, which is how "no value" is written."""
    missing = [each for each in read_by(expression) if each not in bound]
    if not missing:
        return missing
    tests = (p for p in parts_of(expression) if isinstance(p, m.Function) and p.name == "IF")
    blanks = {branch for test in tests for branch in test.arguments[1:]}
    return [each for each in missing if each not in blanks]


def _doubt(outline: Outline, scope: Scope, reader: m.Element, verb: str, variable: m.Var) -> Doubt:
    name = outline.show(variable)
    homes = [each for each in outline.scopes if variable in each.bound]
    if any(_binds(element, variable) for each in homes for element in each.elements):
        where, fixes = _out_of_scope(outline, scope, reader, variable, homes)
        message = f"{name} is {verb} where it has no value: {where}."
        return Doubt("unbound_variable", message, variable, "text", tuple(fixes))
    aliases = projected(scope.select) if scope.role == "where" else ()
    bound = {each for s in outline.scopes for each in s.bound} - {variable}
    computed = [c.variable for c in scope.select.projection or () if isinstance(c, m.Bind)]
    known = [*(bound - outline.blanks), *computed]
    if meant := meant_by(outline, variable, known) or one_letter_from(
        variable, set(known) - set(aliases)
    ):
        message = f"{name} is {verb} but never bound; it looks like a misspelling of ?{meant.name}."
        # Where it can, the column keeps the name that was selected.
        keeps_column = variable in aliases and outline.mentions[meant] == 1
        keeps_column = keeps_column and not _is_spelt_as_a_term(outline, meant)
        if keeps_column:
            message = f"{name} is {verb} but never bound; it or ?{meant.name} is a misspelling."
        fix = respelling(outline, *((meant, variable) if keeps_column else (variable, meant)))
        return Doubt("misspelt_variable", message, variable, "text", (fix,))
    message = f"{name} is {verb} but never bound, so it has no value."
    fixes = list(_guesses(outline, variable, bound - outline.blanks - set(aliases)))
    if (owner := m.Var(variable.name.removesuffix("Label"))) in scope.bound:
        label = m.LeftJoin(m.Group((m.Pattern(owner, f"<{RDFS}label>", variable),)))
        query = outline.regrouped(scope, [*scope.elements, label])
        fixes.insert(0, Fix(query, f"{name} is now the rdfs:label of ?{owner.name}.", 0.85))
    if isinstance(reader, m.Filter) and variable in computed and scope.role == "where":
        message = f"{name} is filtered before SELECT computes it, so it has no value there."
        fixes = [_after_select(outline, scope, reader, variable)]
    return Doubt("unbound_variable", message, variable, "text", tuple(fixes))


def _is_spelt_as_a_term(outline: Outline, variable: m.Var) -> bool:
    """Whether an IRI beside the variable has its words, which shows that they are spelt right."""
    beside = (p for _, p in outline.patterns if variable in (p.subject, p.object))
    names = (plain_text(term) for pattern in beside for term in find(pattern, str))
    return any(set(words(variable.name)) <= set(words(name)) for name in names)


def _binds(element: m.Element, variable: m.Var) -> bool:
    """Whether the element itself gives the variable a value, and does not only pass it on."""
    if isinstance(element, m.Query):
        return any(getattr(c, "variable", None) == variable for c in element.projection or ())
    is_source = isinstance(element, m.Pattern | m.Bind | m.Values | m.Service | m.InGraph)
    return is_source and variable in in_scope(element)


def _guesses(outline: Outline, variable: m.Var, bound: set[m.Var]) -> Iterator[Fix]:
    """A variable with a like name, or else the only one that is bound and never used."""
    scored = [(likeness(words(variable.name), words(each.name)), each.name) for each in bound]
    alike = [m.Var(name) for score, name in sorted(scored, reverse=True) if score >= _ALIKE]
    unused = [each for each in bound if outline.mentions[each] == 1]
    for other in alike[:2] or (unused if len(unused) == 1 else []):
        fix = respelling(outline, variable, other)
        yield fix._replace(confidence=LIKELY if alike else POSSIBLE)


def _after_select(outline: Outline, scope: Scope, test: m.Filter, variable: m.Var) -> Fix:
    query = scope.select
    column = next(c for c in query.projection or () if getattr(c, "variable", None) == variable)
    assert isinstance(column, m.Bind)
    rest = tuple(each for each in scope.elements if each is not test)
    if any(isinstance(part, m.Aggregate) for part in parts_of(column.expression)):
        having = (*query.having, _with(test.condition, variable, column.expression))
        changed = replace(query, where=m.Group(rest), having=having)
        return Fix(outline.swapped((query, changed)), "The test is now a HAVING.", SURE, False)
    inlined = m.Filter(_with(test.condition, variable, column.expression))
    return Fix(outline.swapped((test, inlined)), "The FILTER computes it itself.", SURE, False)


def _with(condition: m.Expression, variable: m.Var, value: m.Expression) -> m.Expression:
    return rewrite(condition, lambda part: value if part == variable else part)


def _out_of_scope(
    outline: Outline, scope: Scope, reader: m.Element, variable: m.Var, homes: list[Scope]
) -> tuple[str, list[Fix]]:
    """Why a variable that is bound somewhere is not bound here, and the query in which it is."""
    rest = [each for each in scope.elements if each is not reader]
    if isinstance(reader, m.Bind) and variable in scope.bound:
        last = max(i for i, each in enumerate(rest) if variable in in_scope(each)) + 1
        query = outline.regrouped(scope, [*rest[:last], reader, *rest[last:]])
        fix = Fix(query, "The BIND now follows the pattern that it reads.", SURE, False)
        return "it is bound only after the BIND", [fix]
    if outer := next((s for s in scope.lineage() if s in homes and s.select is scope.select), None):
        return "it is bound only outside this group", _moved_out(outline, scope, reader, outer)
    hiding = next((s for s in homes if s.role == "where" and s.select is not scope.select), None)
    if hiding and hiding.parent:
        inner = hiding.select
        wider = replace(inner, projection=(*(inner.projection or ()), variable))
        fix = Fix(outline.swapped((inner, wider)), f"The subquery now selects ?{variable.name}.")
        return "the subquery that binds it does not select it", [fix]
    tested = next((s for s in homes if s.role == "exists" and s.parent is scope), None)
    if tested and tested.holder == m.Filter(m.Exists(tested.group)):
        query = outline.swapped((tested.holder, list(tested.elements)))
        fix = Fix(query, "The patterns of the EXISTS now stand in the query itself.")
        return "an EXISTS only tests, and binds nothing outside itself", [fix]
    if hiding:
        return "a subquery cannot see the variables outside it", []
    return "it is bound only in another group, whose variables do not reach this place", []


def _moved_out(outline: Outline, scope: Scope, reader: m.Element, outer: Scope) -> list[Fix]:
    holder, rest = scope.holder, m.Group(tuple(e for e in scope.elements if e is not reader))
    if scope.role == "minus":
        query = outline.swapped((holder, m.Filter(m.Exists(scope.group, negated=True))))
        return [Fix(query, "NOT EXISTS, unlike MINUS, sees the outer variables.", SURE, False)]
    if scope.parent is not outer:
        return []
    before, after = outer.elements[: scope.place], outer.elements[scope.place + 1 :]
    if isinstance(holder, m.Union):
        branches = tuple(m.Group((*before, *branch.elements)) for branch in holder.branches)
        query = outline.regrouped(outer, [m.Union(branches), *after])
        return [Fix(query, "Each branch now holds the patterns that it reads.", SURE, False)]
    if scope.role == "group":
        kept = replace(holder, group=rest) if isinstance(holder, m.InGraph) else rest
        query = outline.regrouped(outer, [*before, kept, *after, reader])
        return [Fix(query, "It now stands in the group that binds its variables.", SURE, False)]
    if isinstance(reader, m.Bind) and scope.role == "optional":
        query = outline.regrouped(outer, [*before, m.LeftJoin(rest), *after, reader])
        return [Fix(query, "The BIND now follows the OPTIONAL.")]
    return []
