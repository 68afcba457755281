"""A count, sum or average that takes one thing several times, because a join repeats it.

Wrong: SELECT (COUNT(?book) AS ?n) { ?book a :Book ; :author ?a }
Right: SELECT (COUNT(DISTINCT ?book) AS ?n) { ?book a :Book ; :author ?a }
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

from trquery_core.lint.aggregated_things import (
    LISTING,
    is_named_after,
    keys_of,
    may_be_entity,
    things_of,
)
from trquery_core.lint.context import Checks, Context, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import Fix
from trquery_core.query import model as m
from trquery_core.query.build import select
from trquery_core.query.scope import Scope, outer_expressions, parts_of
from trquery_core.query.terms import integer
from trquery_core.query.walk import in_scope, rewrite, variables

_INFLATABLE = LISTING | {"SUM", "AVG"}
_NAMING = re.compile(r"(name|label|title|id|code)>$", re.IGNORECASE)
_ROWS = m.Aggregate("COUNT")


def check(context: Context) -> Checks:
    """Each aggregate whose solutions have more to them than the things that it is about."""
    for scope in context.tree.selects:
        parts = (part for each in outer_expressions(scope.select) for part in parts_of(each))
        aggregates = [part for part in parts if isinstance(part, m.Aggregate)]
        for aggregate in dict.fromkeys(aggregates):
            if aggregate.name in _INFLATABLE and not aggregate.distinct:
                yield from _diagnostics(context, scope, aggregate, aggregates)


def _diagnostics(
    context: Context, scope: Scope, aggregate: m.Aggregate, aggregates: Sequence[m.Aggregate]
) -> Iterator[Diagnostic]:
    patterns = context.tree.within(scope)
    if aggregate == _ROWS and (diagnostic := _counts_unmatched(context, scope, aggregates)):
        yield diagnostic
    if aggregate == _ROWS and any(p.predicate in keys_of(scope.select) for p in patterns):
        return  # Grouped by their predicate, it is the facts that are counted.
    things = things_of(context, scope, aggregate, patterns)
    if not things or things[0] in keys_of(scope.select):
        return
    yield from _repeats(context, scope, aggregate, aggregates, things)
    if may_be_entity(context, scope, aggregate, things):
        is_entity = m.Filter(m.Operation("!", (m.Function("ISLITERAL", (things[0],)),)))
        for diagnostic in _repeats(context, scope, aggregate, aggregates, things[:1]):
            probe = scope.probe([*scope.elements, is_entity])
            yield replace(diagnostic, present=(*diagnostic.present, probe))


def _repeats(
    context: Context,
    scope: Scope,
    aggregate: m.Aggregate,
    aggregates: Sequence[m.Aggregate],
    things: Sequence[m.Var],
) -> Iterator[Diagnostic]:
    """The diagnostic that several solutions of one group are about the same thing."""
    tree, query = context.tree, scope.select
    if not _may_repeat(context, scope, tree.within(scope), {*things, *keys_of(query)}):
        return
    thing = things[0]
    identity = tuple(dict.fromkeys((*variables(query.group_by), *things)))
    identity = tuple(each for each in identity if each in scope.bound)
    body = scope.reached(scope.elements)
    present = [_some_group(body, identity, _ROWS)]
    is_tied = any(
        p.object == thing
        or (p.subject == thing and p.object in keys_of(query) and _NAMING.search(str(p.predicate)))
        for p in tree.within(scope)
    )
    is_count = aggregate.name == "COUNT"
    if is_count and is_tied and not is_named_after(context, scope, aggregate, thing):
        # Where each group is of one thing, it is the join's rows that were meant to be counted.
        present.append(_some_group(body, query.group_by, m.Aggregate("COUNT", thing, True)))
    if aggregate.name in LISTING:
        once = replace(aggregate, distinct=True)
        once = replace(once, argument=thing) if aggregate.name == "COUNT" else once
        fixed = tree.swapped(*((each, once) for each in aggregates if each == aggregate))
    else:
        fixed = tree.swapped((query, _over_distinct(query, aggregate, aggregates, identity)))
    name, noun = tree.show(aggregate), tree.show(thing)
    extra = next((v for v in in_scope(scope.group) if v not in identity), None)
    cause = f"once for each {tree.show(extra)}" if extra else "once for each way that it matches"
    message = f"{name} is inflated by a join: it takes the same {noun} {cause}."
    fixes = [Fix(fixed, f"{name} now takes each {noun} once.")]
    lists = [a for a in aggregates if a.name in LISTING and a.argument and not a.distinct]
    if aggregate in lists and len(set(lists)) > 1:
        every = tree.swapped(*((each, replace(each, distinct=True)) for each in lists))
        fixes.insert(0, Fix(every, "Each count and list now takes each value once."))
    topic = (scope, aggregate)
    yield Diagnostic(
        "inflated_aggregate", message, aggregate, "evidence", (*fixes,), (*present,), topic=topic
    )


def _may_repeat(
    context: Context, scope: Scope, patterns: Sequence[m.Pattern], fixed: set[m.Var]
) -> bool:
    """False if the text, or the map's count of values for each subject, rules out any repeat."""
    nested = (s for s in context.tree.scopes if s is not scope and scope in s.lineage())
    if any(each.role in ("union", "where") for each in nested):
        return True
    if any(not isinstance(p.predicate, str | m.Var | m.Repeat) for p in patterns):
        return True
    if graph := context.vocabulary.whole_map:
        for _, pattern in product(patterns, repeat=2):  # Each round may fix one more variable.
            links = graph.links_with(str(pattern.predicate))
            if links and pattern.subject in fixed and all(k.most_per_subject < 2 for k in links):
                fixed.update(variables(pattern))
            if links and pattern.object in fixed and all(k.most_per_object < 2 for k in links):
                fixed.update(variables(pattern))
    return not fixed.issuperset(variables(patterns))


def _some_group(
    body: Sequence[m.Element], keys: Sequence[m.Expression | m.Bind], size: m.Aggregate
) -> m.Query:
    """A query with a row if some group of solutions is larger than one."""
    query = select(body, [m.Bind(size, m.Var("groupSize_"))], 1)
    return replace(query, group_by=tuple(keys), having=(m.Operation(">", (size, integer(1))),))


def _over_distinct(
    query: m.Query,
    aggregate: m.Aggregate,
    aggregates: Sequence[m.Aggregate],
    identity: Sequence[m.Var],
) -> m.Query:
    """The query with the aggregate taken over distinct things, apart from any that needs all."""
    elements = query.where.elements
    read = [v for each in aggregates for v in variables(each)]
    computed = [v for v in read if v in variables(aggregate) and v not in identity]
    things = select(elements, (*identity, *computed), distinct=True)
    if set(read) <= {*identity, *computed} and _ROWS not in aggregates:
        return replace(query, where=m.Group((things,)))
    total = m.Var("onceEach")
    keys = tuple(keys_of(query))
    apart = m.Query(m.Group((things,)), (*keys, m.Bind(aggregate, total)), group_by=keys)
    sampled = rewrite(
        query, lambda part: m.Aggregate("SAMPLE", total) if part == aggregate else part
    )
    return replace(sampled, where=m.Group((*elements, apart)))


def _counts_unmatched(
    context: Context, scope: Scope, aggregates: Sequence[m.Aggregate]
) -> Diagnostic | None:
    """COUNT(*) over an OPTIONAL gives 1, not 0, to a group that has no match."""
    optionals = [s for s in context.tree.scopes if s.parent is scope and s.role == "optional"]
    keys = set(keys_of(scope.select))
    if len(optionals) != 1 or keys.isdisjoint(optionals[0].bound):
        return None
    own = [
        v for v in in_scope(optionals[0].group) if v not in scope.bound_before(optionals[0].place)
    ]
    if not own or not keys.isdisjoint(own) or any(v in variables(aggregates) for v in own):
        return None
    matched = m.Aggregate("COUNT", own[0])
    fixed = context.tree.swapped(*((each, matched) for each in aggregates if each == _ROWS))
    name = context.show(own[0])
    message = f"COUNT(*) is inflated: it gives 1, not 0, where the OPTIONAL finds no {name}."
    fix = Fix(fixed, f"It now counts {name}.")
    return Diagnostic(
        "inflated_aggregate", message, _ROWS, "difference", (fix,), topic=(scope, _ROWS)
    )


RULE = Rule(check=check)
