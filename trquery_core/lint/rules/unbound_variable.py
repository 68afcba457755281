"""A variable that is read where nothing binds it.

A group is evaluated on its own, a BIND sees only what is before it, a subquery shows only its
columns, and the columns of a SELECT are computed last.

Wrong: ?p :age ?n { ?p a :Cat FILTER(?n > 3) }
Right: ?p :age ?n . ?p a :Cat FILTER(?n > 3)
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import takewhile

from trquery_core.lint.change import ADDED, MOVED, REPLACED
from trquery_core.lint.context import FailureContext, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import POSSIBLE, SURE, Fix
from trquery_core.lint.variable_names import (
    may_be_a_parameter,
    meant_by,
    one_letter_from,
    respelling,
)
from trquery_core.names.similarity import likeness, words
from trquery_core.query import model as m
from trquery_core.query.build import absent
from trquery_core.query.scope import (
    Scope,
    ScopeTree,
    filter_of,
    outer_expressions,
    parts_of,
    read_by,
)
from trquery_core.query.terms import RDFS, plain_text
from trquery_core.query.walk import (
    conjuncts,
    find,
    in_scope,
    is_aggregated,
    projected,
    replaced,
    variables,
)

_FROM_LABEL_SERVICE = re.compile(r".+(Label|Description)")
_ALIKE = 0.6


def read(tree: ScopeTree) -> Iterator[Diagnostic]:
    """Each variable that is selected, sorted, grouped, filtered or computed with, and unbound."""
    seen: set[m.Var] = set()
    for scope, reader, verb, variable in _unbound(tree):
        is_label = _FROM_LABEL_SERVICE.fullmatch(variable.name) and tree.services
        if variable not in seen and not is_label:
            seen.add(variable)
            diagnostic = _diagnostic(tree, scope, reader, verb, variable)
            if _is_one_column(tree, variable):
                diagnostic = replace(
                    diagnostic, message=f"{diagnostic.message} This affects only that column."
                )
            yield diagnostic


def _is_one_column(tree: ScopeTree, variable: m.Var) -> bool:
    """Whether the variable is one of several columns of the result, and nothing else reads it."""
    columns = tree.query.projection or ()
    return variable in columns and len(columns) > 1 and tree.mentions[variable] == 1


def _unbound(tree: ScopeTree) -> Iterator[tuple[Scope, m.Element, str, m.Var]]:
    for scope in tree.scopes:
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
            template = [each for each in variables(query.template) if each not in tree.blanks]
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


def _diagnostic(
    tree: ScopeTree, scope: Scope, reader: m.Element, verb: str, variable: m.Var
) -> Diagnostic:
    name = tree.show(variable)
    homes = [each for each in tree.scopes if variable in each.bound]
    if any(_binds(element, variable) for each in homes for element in each.elements):
        where, fixes = _out_of_scope(tree, scope, reader, variable, homes)
        message = f"{name} is {verb} where it has no value: {where}."
        return Diagnostic("unbound_variable", message, variable, "text", tuple(fixes))
    aliases = projected(scope.select) if scope.role == "where" else ()
    bound = {each for s in tree.scopes for each in s.bound} - {variable}
    computed = [c.variable for c in scope.select.projection or () if isinstance(c, m.Bind)]
    known = [*(bound - tree.blanks), *computed]
    meant = meant_by(tree, variable, known) or one_letter_from(variable, set(known) - set(aliases))
    namesakes = [meant] if meant else _alike(variable, bound - tree.blanks)
    if any(may_be_a_parameter(variable, each, tree.query) for each in namesakes):
        message = f"{name} is {verb} but never bound. If it is a parameter, give it a value."
        return Diagnostic("unbound_variable", message, variable, "text", is_whole_cause=True)
    if meant:
        message = f"{name} is {verb} but never bound; it looks like a misspelling of ?{meant.name}."
        # Where it can, the column keeps the name that was selected.
        keeps_column = variable in aliases and tree.mentions[meant] == 1
        keeps_column = keeps_column and not _is_spelt_as_a_term(tree, meant)
        if keeps_column:
            message = f"{name} is {verb} but never bound; it or ?{meant.name} is a misspelling."
        fix = respelling(tree, *((meant, variable) if keeps_column else (variable, meant)))
        return Diagnostic("misspelt_variable", message, variable, "text", (fix,))
    message = f"{name} is {verb} but never bound, so it has no value."
    fixes = list(_guesses(tree, variable, bound - tree.blanks - set(aliases)))
    if (owner := m.Var(variable.name.removesuffix("Label"))) in scope.bound:
        label = m.LeftJoin(m.Group((m.Pattern(owner, f"<{RDFS}label>", variable),)))
        query = tree.regrouped(scope, [*scope.elements, label])
        fixes.insert(0, Fix(query, f"{name} is now the rdfs:label of ?{owner.name}.", ADDED))
    if isinstance(reader, m.Filter | m.Bind) and variable in computed and scope.role == "where":
        message = f"{name} is {verb} before SELECT computes it, so it has no value there."
        fixes = [_after_select(tree, scope, reader)]
    return Diagnostic("unbound_variable", message, variable, "text", tuple(fixes))


def _is_spelt_as_a_term(tree: ScopeTree, variable: m.Var) -> bool:
    """Whether an IRI beside the variable has its words, which shows that they are spelt right."""
    beside = (p for _, p in tree.patterns if variable in (p.subject, p.object))
    names = (plain_text(term) for pattern in beside for term in find(pattern, str))
    return any(set(words(variable.name)) <= set(words(name)) for name in names)


def _binds(element: m.Element, variable: m.Var) -> bool:
    """Whether the element itself gives the variable a value, and does not only pass it on."""
    if isinstance(element, m.Query):
        return any(getattr(c, "variable", None) == variable for c in element.projection or ())
    is_source = isinstance(element, m.Pattern | m.Bind | m.Values | m.Service | m.InGraph)
    return is_source and variable in in_scope(element)


def _alike(variable: m.Var, among: Iterable[m.Var]) -> list[m.Var]:
    scored = [(likeness(words(variable.name), words(each.name)), each.name) for each in among]
    return [m.Var(name) for score, name in sorted(scored, reverse=True) if score >= _ALIKE]


def _guesses(tree: ScopeTree, variable: m.Var, bound: set[m.Var]) -> Iterator[Fix]:
    """A variable with a like name, or else the only one that is bound and never used."""
    alike = _alike(variable, bound)
    unused = [each for each in bound if tree.mentions[each] == 1]
    for other in alike[:2] or (unused if len(unused) == 1 else []):
        fix = respelling(tree, variable, other)
        yield fix if alike else replace(fix, cost=POSSIBLE, is_guess=True)


def _after_select(tree: ScopeTree, scope: Scope, reader: m.Filter | m.Bind) -> Fix:
    """The reader computes the column itself. A test of an aggregate must be a HAVING to do so."""
    query = scope.select
    aliases = _aliases(query)
    if isinstance(reader, m.Bind):
        bind = m.Bind(replaced(reader.expression, aliases), reader.variable)
        return Fix(tree.swapped((reader, bind)), "The BIND computes it itself.", MOVED, SURE)
    tests = [replaced(test, aliases) for test in conjuncts(reader.condition)]
    having = [test for test in tests if any(find(test, m.Aggregate))]
    rest = (*scope.without(reader), *filter_of([test for test in tests if test not in having]))
    changed = replace(query, where=m.Group(rest), having=(*query.having, *having))
    reason = "The test is now a HAVING." if having else "The FILTER computes it itself."
    return Fix(tree.swapped((query, changed)), reason, MOVED, SURE)


def _brought_together(
    tree: ScopeTree, scope: Scope, reader: m.Element, variable: m.Var, outer: Scope
) -> Fix:
    """The reader moves out to the variable if that keeps its effect; else the source moves in."""
    between = list(takewhile(lambda each: each is not outer, scope.lineage()))
    if scope.role == "minus":
        query = tree.swapped((scope.holder, absent(*scope.elements)))
        return Fix(query, "NOT EXISTS, unlike MINUS, sees the outer variables.", MOVED, SURE)
    is_adorning = isinstance(reader, m.Bind) and [s.role for s in between] == ["optional"]
    if is_adorning or all(each.role == "group" for each in between):
        holder = between[-1].holder
        kept = replaced(holder, {scope.group: m.Group(tuple(scope.without(reader)))})
        query = tree.swapped((holder, [kept, reader]))
        if scope.parent is outer and holder is scope.group:
            query = tree.swapped((holder, list(scope.elements)))
        reason = "It now stands in the group that binds its variables."
        return Fix(query, reason, REPLACED if is_adorning else MOVED, SURE)
    others = [each for each in outer.elements if each is not between[-1].holder]
    query = tree.regrouped(scope, [*_sources([variable], others), *scope.elements])
    return Fix(query, f"The group now has what binds ?{variable.name} too.", MOVED, SURE)


def _sources(wanted: Sequence[m.Var], among: Sequence[m.Element]) -> list[m.Element]:
    """The first element to bind each variable, after what it reads itself if it is a BIND."""
    found: list[m.Element] = []
    for variable in wanted:
        for source in [each for each in among if variable in in_scope(each)][:1]:
            needs = read_by(source.expression) if isinstance(source, m.Bind) else []
            found += [*_sources(needs, [each for each in among if each != source]), source]
    return list(dict.fromkeys(found))


def _through_subquery(
    tree: ScopeTree, scope: Scope, reader: m.Element, variable: m.Var, inner: Scope
) -> Fix:
    """A further column would change the rows of a subquery that merges them, so a test moves in."""
    between = takewhile(lambda each: each is not scope, inner.lineage())
    hiding = [each.select for each in between if each.role == "where"]
    merges = any(each.modifier or is_aggregated(each) for each in hiding)
    changes = REPLACED if merges or any(each.limit for each in hiding) else MOVED
    if merges and isinstance(reader, m.Filter):
        tests = [test for test in conjuncts(reader.condition) if variable in read_by(test)]
        kept = filter_of([test for test in conjuncts(reader.condition) if test not in tests])
        inside = m.Group((*inner.elements, *filter_of(tests)))
        query = tree.swapped((reader, kept), (inner.group, inside))
        changes_totals = any(find(hiding, m.Aggregate)) or inner.select.limit
        is_whole = inner.bound.issuperset(variables(tests)) and not changes_totals
        reason = "The test now stands inside the subquery."
        return Fix(query, reason, MOVED if is_whole else REPLACED, SURE)
    query = tree.query
    for select in hiding[::-1]:
        columns = (*(select.projection or projected(select)), variable)
        query = replaced(query, {select: replace(select, projection=columns)})
    return Fix(query, f"The subquery now selects ?{variable.name}.", changes, SURE)


def _out_of_scope(
    tree: ScopeTree, scope: Scope, reader: m.Element, variable: m.Var, homes: list[Scope]
) -> tuple[str, list[Fix]]:
    """Why a variable that is bound somewhere is not bound here, and the query in which it is."""
    rest = scope.without(reader)
    if isinstance(reader, m.Bind) and variable in scope.bound:
        last = max(i for i, each in enumerate(rest) if variable in in_scope(each)) + 1
        query = tree.regrouped(scope, [*rest[:last], reader, *rest[last:]])
        fix = Fix(query, "The BIND now follows the pattern that it reads.", MOVED, SURE)
        return "it is bound only after the BIND", [fix]
    if outer := next((each for each in scope.lineage() if each in homes), None):
        where = "it is bound only outside this group"
        if outer.select is not scope.select:
            where = "a subquery cannot see the variables outside it"
        return where, [_brought_together(tree, scope, reader, variable, outer)]
    inner = next((each for each in homes if scope in each.lineage()), None)
    if inner and inner.select is not scope.select:
        fix = _through_subquery(tree, scope, reader, variable, inner)
        return "the subquery that binds it does not select it", [fix]
    if inner and inner.role in ("exists", "not_exists") and inner.holder is not reader:
        where = "an EXISTS only tests, and binds nothing outside itself"
        if isinstance(reader, m.Filter):
            query = tree.swapped((reader, []), (inner.group, m.Group((*inner.elements, reader))))
            return where, [Fix(query, "The FILTER now stands inside the EXISTS.", MOVED, SURE)]
        if inner.holder == m.Filter(m.Exists(inner.group)):
            query = tree.swapped((inner.holder, list(inner.elements)))
            return where, [Fix(query, "The patterns of the EXISTS now stand in the query itself.")]
    return "it is bound only in another group, whose variables do not reach this place", []


def _aliases(query: m.Query) -> dict[m.Var, m.Expression]:
    aliases: dict[m.Var, m.Expression] = {}
    for column in query.projection or ():
        if isinstance(column, m.Bind):
            aliases[column.variable] = replaced(column.expression, aliases)
    return aliases


async def mend(context: FailureContext) -> list[Fix]:
    """A HAVING that reads a column. Some engines allow that, so only an empty result shows it."""
    if not (select := context.failure.modified):
        return []
    changed = replace(select, having=replaced(select.having, _aliases(select)))
    reason = "HAVING cannot see the columns that SELECT computes, so it computes the value itself."
    return [Fix(replaced(context.query, {select: changed}), reason, MOVED, SURE)]


RULE = Rule(read=read, mend=mend)
