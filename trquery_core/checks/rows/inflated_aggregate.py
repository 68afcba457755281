"""A count, sum or average that takes one thing several times, because a join repeats it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from trquery_core.checks.case import Case, Suspicion
from trquery_core.checks.doubt import LIKELY, Doubt, Fix
from trquery_core.checks.outline import Scope, outer_expressions, parts_of, read_by
from trquery_core.checks.steps import known
from trquery_core.names.similarity import likeness, words
from trquery_core.query import model as m
from trquery_core.query.build import select
from trquery_core.query.terms import integer, plain_text
from trquery_core.query.walk import in_scope, projected, rewrite, variables

_LISTING = frozenset({"COUNT", "GROUP_CONCAT"})
_INFLATABLE = _LISTING | {"SUM", "AVG"}
_TOTAL = re.compile(r"total|budget|population|salary|revenue|capacity|area", re.IGNORECASE)
"""Names of amounts that are a thing's own, unlike a price, which is paid each time."""
_ROWS = m.Aggregate("COUNT")


def check(case: Case) -> Iterator[Suspicion]:
    """Each aggregate whose solutions have more to them than the things that it is about."""
    for scope in case.outline.selects:
        parts = (part for each in outer_expressions(scope.select) for part in parts_of(each))
        aggregates = [part for part in parts if isinstance(part, m.Aggregate)]
        for aggregate in dict.fromkeys(aggregates):
            if aggregate.name in _INFLATABLE and not aggregate.distinct:
                yield known([*_doubts(case, scope, aggregate, aggregates)])


def _doubts(
    case: Case, scope: Scope, aggregate: m.Aggregate, aggregates: Sequence[m.Aggregate]
) -> Iterator[Doubt]:
    outline, query = case.outline, scope.select
    patterns, keys = outline.within(scope), _keys(query)
    if aggregate == _ROWS and (doubt := _counts_unmatched(case, scope, aggregates)):
        yield doubt
    things = _things(case, scope, aggregate, patterns)
    if not things or things[0] in keys or not _may_repeat(case, scope, patterns, {*things, *keys}):
        return
    thing = things[0]
    identity = tuple(dict.fromkeys((*variables(query.group_by), *things)))
    identity = tuple(each for each in identity if each in scope.bound)
    body = scope.reached(scope.elements)
    present = [_some_group(body, identity, _ROWS)]
    if aggregate.name == "COUNT":
        # Where each group is of one thing, it is the join's rows that were meant to be counted.
        present.append(_some_group(body, query.group_by, m.Aggregate("COUNT", thing, True)))
    if aggregate.name in _LISTING:
        once = replace(aggregate, distinct=True)
        once = replace(once, argument=thing) if aggregate.name == "COUNT" else once
        fixed = outline.swapped(*((each, once) for each in aggregates if each == aggregate))
    else:
        fixed = outline.swapped((query, _over_distinct(query, aggregate, aggregates, identity)))
    name, noun = outline.show(aggregate), outline.show(thing)
    extra = next((v for v in in_scope(scope.group) if v not in identity), None)
    cause = f"once for each {outline.show(extra)}" if extra else "once for each way that it matches"
    message = f"{name} is inflated by a join: it takes the same {noun} {cause}."
    fixes = [Fix(fixed, f"{name} now takes each {noun} once.", LIKELY)]
    lists = [a for a in aggregates if a.name in _LISTING and a.argument and not a.distinct]
    if aggregate in lists and len(set(lists)) > 1:
        every = outline.swapped(*((each, replace(each, distinct=True)) for each in lists))
        fixes.insert(0, Fix(every, "Each count and list now takes each value once.", LIKELY))
    yield Doubt(
        "inflated_aggregate",
        message,
        aggregate,
        "evidence",
        tuple(fixes),
        tuple(present),
        topic=(scope, aggregate),
    )


def _keys(query: m.Query) -> set[m.Var]:
    return {key for key in query.group_by if isinstance(key, m.Var)}


def _things(
    case: Case, scope: Scope, aggregate: m.Aggregate, patterns: Sequence[m.Pattern]
) -> list[m.Var]:
    """The variables that tell apart what the aggregate is about; none if that is unclear."""
    subjects = [p.subject for p in patterns if isinstance(p.subject, m.Var)]
    if aggregate.argument is None:
        return _row_subject(case, scope, patterns)
    read = read_by(aggregate.argument)
    for bind in (each for each in scope.elements if isinstance(each, m.Bind)):
        read = [
            v
            for each in read
            for v in (read_by(bind.expression) if each == bind.variable else [each])
        ]
    if aggregate.name == "COUNT" and not isinstance(aggregate.argument, m.Var):
        return []
    owners = [p.subject for p in patterns if p.object in read and isinstance(p.subject, m.Var)]
    if aggregate.name in _LISTING and read and read[0] in subjects:
        return read[:1]
    if aggregate.name in _LISTING:
        owners = [each for each in owners if each not in _keys(scope.select)]
        return [*read, *owners] if any(p.object in read for p in patterns) else []
    if not any(p.object in read for p in patterns):
        return []
    # What leads to the owner, as an order's line leads to a priced product, counts each time.
    things = list(dict.fromkeys((*read, *owners)))
    last = max(place for place, p in enumerate(patterns) if p.object in read)
    is_total = (
        _TOTAL.search(f"{read[0].name} {case.outline.show(patterns[last].predicate)}")
        and not scope.select.group_by
    )
    for pattern in () if is_total else reversed(patterns[:last]):
        if pattern.object in things and isinstance(pattern.subject, m.Var):
            things.append(pattern.subject)
    return [*dict.fromkeys((*(o for o in owners if o not in _keys(scope.select)), *things))]


def _row_subject(case: Case, scope: Scope, patterns: Sequence[m.Pattern]) -> list[m.Var]:
    """For COUNT(*), the one variable with a class, unless the count is named after another."""
    typed = {
        p.subject
        for p in patterns
        if p.predicate == case.typing and p.subject not in _keys(scope.select)
    }
    if (
        len(typed) != 1
        or not isinstance(thing := typed.pop(), m.Var)
        or thing != patterns[0].subject
    ):
        return []
    said = words(
        " ".join(
            [
                case.call.question or "",
                *(v.name for v in projected(scope.select) if v not in scope.bound),
            ]
        )
    )
    others = [
        p for p in patterns if isinstance(p.object, m.Var) and p.object not in _keys(scope.select)
    ]
    names = [
        p.object.name for p in others if isinstance(p.object, m.Var) and len(p.object.name) > 2
    ]
    names += [plain_text(p.predicate) for p in others if isinstance(p.predicate, str)]
    is_named = not case.call.question and any(likeness(words(name), said) > 0.6 for name in names)
    return [] if is_named else [thing]


def _may_repeat(case: Case, scope: Scope, patterns: Sequence[m.Pattern], fixed: set[m.Var]) -> bool:
    """False if the text, or the map's count of values for each subject, rules out any repeat."""
    nested = (s for s in case.outline.scopes if s is not scope and scope in s.lineage())
    if any(each.role in ("union", "where") for each in nested):
        return True
    if any(not isinstance(p.predicate, str | m.Var | m.Repeat) for p in patterns):
        return True
    graph = case.lookups.whole
    for _ in patterns if graph else ():
        for pattern in patterns:
            if graph and isinstance(pattern.predicate, str):
                links = graph.links_with(pattern.predicate)
                ends = [(pattern.subject, pattern.object, (k.most_per_subject for k in links))]
                ends.append((pattern.object, pattern.subject, (k.most_per_object for k in links)))
                for start, end, most in ends:
                    if (
                        isinstance(end, m.Var)
                        and end not in fixed
                        and start in fixed
                        and max(most, default=0) < 2
                    ):
                        fixed.add(end)
    is_join = len(patterns) > 1 or any(isinstance(e, m.Values | m.Filter) for e in scope.elements)
    return is_join and not fixed.issuperset(variables(patterns))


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
    keys = tuple(_keys(query))
    apart = m.Query(m.Group((things,)), (*keys, m.Bind(aggregate, total)), group_by=keys)
    sampled = rewrite(
        query, lambda part: m.Aggregate("SAMPLE", total) if part == aggregate else part
    )
    return replace(sampled, where=m.Group((*elements, apart)))


def _counts_unmatched(case: Case, scope: Scope, aggregates: Sequence[m.Aggregate]) -> Doubt | None:
    """COUNT(*) over an OPTIONAL gives 1, not 0, to a group that has no match."""
    optionals = [s for s in case.outline.scopes if s.parent is scope and s.role == "optional"]
    keys = _keys(scope.select)
    if len(optionals) != 1 or keys.isdisjoint(optionals[0].bound):
        return None
    own = [
        v for v in in_scope(optionals[0].group) if v not in scope.bound_before(optionals[0].place)
    ]
    if not own or not keys.isdisjoint(own) or any(v in variables(aggregates) for v in own):
        return None
    matched = m.Aggregate("COUNT", own[0])
    fixed = case.outline.swapped(*((each, matched) for each in aggregates if each == _ROWS))
    name = case.outline.show(own[0])
    message = f"COUNT(*) is inflated: it gives 1, not 0, where the OPTIONAL finds no {name}."
    fix = Fix(fixed, f"It now counts {name}.", LIKELY)
    return Doubt("inflated_aggregate", message, _ROWS, "difference", (fix,), topic=(scope, _ROWS))
