"""A count, sum or average that takes one thing several times, because a join repeats it.

Wrong: SELECT (COUNT(?book) AS ?n) { ?book a :Book ; :author ?a }
Right: SELECT (COUNT(DISTINCT ?book) AS ?n) { ?book a :Book ; :author ?a }
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

from trquery_core.lint.context import Checks, Context, Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import Fix
from trquery_core.lint.kinds import kinds_of
from trquery_core.names.similarity import Words, likeness, words
from trquery_core.query import model as m
from trquery_core.query.build import select
from trquery_core.query.paths import last_steps
from trquery_core.query.scope import Scope, outer_expressions, parts_of, read_by
from trquery_core.query.terms import integer, plain_text
from trquery_core.query.walk import find, in_scope, rewrite, variables

_LISTING = frozenset({"COUNT", "GROUP_CONCAT"})
_PER_USE = re.compile(
    r"price|cost|fee|rate|fare|weight|duration|minutes|credits|points|calor", re.I
)
"""Names of amounts that are due each time that a thing is used."""
_ALIKE = 0.6
_OF_ANY_COUNT = words("count cnt num number total how many amount result distinct unique all")
_INFLATABLE = _LISTING | {"SUM", "AVG"}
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
    if aggregate == _ROWS and any(p.predicate in _keys_of(scope.select) for p in patterns):
        return  # Grouped by their predicate, it is the facts that are counted.
    things = _things_of(context, scope, aggregate, patterns)
    if not things or things[0] in _keys_of(scope.select):
        return
    yield from _repeats(context, scope, aggregate, aggregates, things)
    if _may_be_entity(context, scope, aggregate, things):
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
    if not _may_repeat(context, scope, tree.within(scope), {*things, *_keys_of(query)}):
        return
    thing = things[0]
    identity = tuple(dict.fromkeys((*variables(query.group_by), *things)))
    identity = tuple(each for each in identity if each in scope.bound)
    body = scope.reached(scope.elements)
    present = [_some_group(body, identity, _ROWS)]
    is_tied = any(
        p.object == thing
        or (p.subject == thing and p.object in _keys_of(query) and _NAMING.search(str(p.predicate)))
        for p in tree.within(scope)
    )
    is_count = aggregate.name == "COUNT"
    if is_count and is_tied and not _is_named_after(context, scope, aggregate, thing):
        # Where each group is of one thing, it is the join's rows that were meant to be counted.
        present.append(_some_group(body, query.group_by, m.Aggregate("COUNT", thing, True)))
    if aggregate.name in _LISTING:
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
    lists = [a for a in aggregates if a.name in _LISTING and a.argument and not a.distinct]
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
    keys = tuple(_keys_of(query))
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
    keys = set(_keys_of(scope.select))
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


def _keys_of(query: m.Query) -> list[m.Var]:
    """The variables that a query groups by."""
    return [key for key in query.group_by if isinstance(key, m.Var)]


def _things_of(
    context: Context, scope: Scope, aggregate: m.Aggregate, patterns: Sequence[m.Pattern]
) -> list[m.Var]:
    """The variables that tell the things apart, the chief one first; none if that is unclear."""
    if aggregate.argument is None:
        return _row_subject(context, scope, aggregate, patterns)
    if aggregate.name == "COUNT" and not isinstance(aggregate.argument, m.Var):
        return []
    computed = {e.variable: read_by(e.expression) for e in scope.elements if isinstance(e, m.Bind)}
    read = [v for each in read_by(aggregate.argument) for v in computed.get(each, [each])]
    if (
        aggregate.name == "COUNT"
        and read
        and _counts_links(context, scope, aggregate, read[0], patterns)
    ):
        return []
    if aggregate.name in _LISTING and read and _is_entity(context, read[0], patterns):
        return read[:1]
    sources = [pattern for pattern in patterns if pattern.object in read]
    if not sources:
        return []
    owners = [p.subject for p in sources if isinstance(p.subject, m.Var)]
    own = [each for each in owners if each not in _keys_of(scope.select)]
    if aggregate.name in _LISTING:
        return [*read, *own]
    things = [*own, *read, *owners]
    is_per_use = _PER_USE.search(f"{read[0].name} {context.show(sources[-1].predicate)}")
    # What leads to the owner counts each time, as an order's line does that leads to a product.
    for pattern in reversed(patterns[: patterns.index(sources[-1])]):
        user = pattern.subject
        if pattern.object in things and isinstance(user, m.Var):
            links = [
                p
                for p in patterns
                if user in (p.subject, p.object) and p.predicate != context.typing
            ]
            things += [user] if is_per_use or len(links) > 1 else []
    return list(dict.fromkeys(things))


def _may_be_entity(
    context: Context, scope: Scope, aggregate: m.Aggregate, things: Sequence[m.Var]
) -> bool:
    """Whether what is listed was taken for a value only because no map says what it is."""
    is_listed = aggregate.name in _LISTING and aggregate.argument == things[0] and len(things) > 1
    is_about_it = not _alias(scope, aggregate) or _is_named_after(
        context, scope, aggregate, things[0]
    )
    return is_listed and is_about_it and kinds_of(context.tree, things[0]) is None


def _is_entity(context: Context, variable: m.Var, patterns: Sequence[m.Pattern]) -> bool:
    if any(pattern.subject == variable for pattern in patterns):
        return True
    kinds = kinds_of(context.tree, variable)
    return kinds is not None and not any(kind.is_literal for kind in kinds)


def _is_named_after(context: Context, scope: Scope, aggregate: m.Aggregate, thing: m.Var) -> bool:
    """Whether the aggregate's column has the name of a variable, of its class or of its role."""
    names = [thing.name]
    for pattern in context.tree.within(scope):
        last = last_steps(pattern.predicate)
        if pattern.object == thing:
            names += map(plain_text, last)
        elif pattern.subject == thing and _is_typing(context, pattern):
            names += [plain_text(pattern.object)] if isinstance(pattern.object, str) else []
    alias = _alias(scope, aggregate)
    return any(len(name) > 2 and likeness(words(name), alias) > _ALIKE for name in names)


def _alias(scope: Scope, aggregate: m.Aggregate) -> Words:
    """The words of the aggregate's column that say what it is of."""
    columns = (c for c in scope.select.projection or () if isinstance(c, m.Bind))
    names = [c.variable.name for c in columns if aggregate in parts_of(c.expression)]
    return tuple(w for w in words(" ".join(names)) if len(w) > 2 and w not in _OF_ANY_COUNT)


def _is_typing(context: Context, pattern: m.Pattern) -> bool:
    return context.typing in find(pattern.predicate, str)


def _counts_links(
    context: Context,
    scope: Scope,
    count: m.Aggregate,
    counted: m.Var,
    patterns: Sequence[m.Pattern],
) -> bool:
    """Whether a COUNT of a variable is meant to count something else, such as the links to it."""
    if _is_named_after(context, scope, count, counted):
        return False
    others = (
        each for each in variables(patterns) if each not in (counted, *_keys_of(scope.select))
    )
    if any(_is_named_after(context, scope, count, each) for each in others):
        return True
    if len(patterns) == 1 and isinstance(patterns[0].predicate, m.Var):
        return True
    is_subject = any(pattern.subject == counted for pattern in patterns)
    is_other = bool(_alias(scope, count)) and _is_entity(context, counted, patterns)
    return not is_subject and (len(patterns) == 1 or is_other)


def _row_subject(
    context: Context, scope: Scope, count: m.Aggregate, patterns: Sequence[m.Pattern]
) -> list[m.Var]:
    """For COUNT(*), the variable that the count is named after, or else the one with a class."""
    keys = _keys_of(scope.select)
    subjects = [p.subject for p in patterns if isinstance(p.subject, m.Var)]
    free = [p.object for p in patterns if isinstance(p.object, m.Var) and p.object not in keys]
    if any(_is_named_after(context, scope, count, each) for each in free):
        return []
    if named := [each for each in subjects if _is_named_after(context, scope, count, each)]:
        return named[:1]
    typed = {p.subject for p in patterns if _is_typing(context, p) and p.subject not in keys}
    return subjects[:1] if typed == set(subjects[:1]) and len(patterns) > 1 else []


RULE = Rule(check=check)
