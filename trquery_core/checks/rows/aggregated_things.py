"""Which things an aggregate is meant to take once each, as far as the query shows."""

import re
from collections.abc import Sequence

from trquery_core.checks.case import Case
from trquery_core.checks.kinds import kinds_of
from trquery_core.checks.outline import Scope, read_by
from trquery_core.names.similarity import likeness, words
from trquery_core.query import model as m
from trquery_core.query.terms import plain_text
from trquery_core.query.walk import projected

LISTING = frozenset({"COUNT", "GROUP_CONCAT"})
_PER_USE = re.compile(
    r"price|cost|fee|rate|fare|weight|duration|minutes|credits|points|calor", re.I
)
"""Names of amounts that are due each time that a thing is used."""
_ALIKE = 0.6


def keys_of(query: m.Query) -> list[m.Var]:
    """The variables that a query groups by."""
    return [key for key in query.group_by if isinstance(key, m.Var)]


def things_of(
    case: Case, scope: Scope, aggregate: m.Aggregate, patterns: Sequence[m.Pattern]
) -> list[m.Var]:
    """The variables that tell the things apart, the chief one first; none if that is unclear."""
    if aggregate.argument is None:
        return _row_subject(case, scope, patterns)
    if aggregate.name == "COUNT" and not isinstance(aggregate.argument, m.Var):
        return []
    computed = {e.variable: read_by(e.expression) for e in scope.elements if isinstance(e, m.Bind)}
    read = [v for each in read_by(aggregate.argument) for v in computed.get(each, [each])]
    if aggregate.name in LISTING and read and _is_entity(case, read[0], patterns):
        return read[:1]
    sources = [pattern for pattern in patterns if pattern.object in read]
    if not sources:
        return []
    owners = [p.subject for p in sources if isinstance(p.subject, m.Var)]
    own = [each for each in owners if each not in keys_of(scope.select)]
    if aggregate.name in LISTING:
        return [*read, *own]
    things = [*own, *read, *owners]
    is_per_use = _PER_USE.search(f"{read[0].name} {case.outline.show(sources[-1].predicate)}")
    # What leads to the owner counts each time, as an order's line does that leads to a product.
    for pattern in reversed(patterns[: patterns.index(sources[-1])]):
        user = pattern.subject
        if pattern.object in things and isinstance(user, m.Var):
            links = [
                p for p in patterns if user in (p.subject, p.object) and p.predicate != case.typing
            ]
            things += [user] if is_per_use or len(links) > 1 else []
    return list(dict.fromkeys(things))


def may_be_entity(case: Case, aggregate: m.Aggregate, things: Sequence[m.Var]) -> bool:
    """Whether what is listed was taken for a value only because no map says what it is."""
    is_listed = aggregate.name in LISTING and aggregate.argument == things[0] and len(things) > 1
    return is_listed and kinds_of(case.outline, things[0]) is None


def _is_entity(case: Case, variable: m.Var, patterns: Sequence[m.Pattern]) -> bool:
    if any(pattern.subject == variable for pattern in patterns):
        return True
    kinds = kinds_of(case.outline, variable)
    return kinds is not None and not any(kind.is_literal for kind in kinds)


def _row_subject(case: Case, scope: Scope, patterns: Sequence[m.Pattern]) -> list[m.Var]:
    """For COUNT(*), the variable that the count is named after, or else the one with a class."""
    keys = keys_of(scope.select)
    alias = words(" ".join(v.name for v in projected(scope.select) if v not in scope.bound))

    def is_named_after(name: str) -> bool:
        return len(name) > 2 and likeness(words(name), alias) > _ALIKE

    free = [p for p in patterns if isinstance(p.object, m.Var) and p.object not in keys]
    if any(is_named_after(case.outline.show(p.object)[1:]) for p in free) or any(
        is_named_after(plain_text(p.predicate)) for p in free if isinstance(p.predicate, str)
    ):
        return []
    subjects = [p.subject for p in patterns if isinstance(p.subject, m.Var)]
    if named := [each for each in subjects if is_named_after(each.name)]:
        return named[:1]
    typed = {p.subject for p in patterns if p.predicate == case.typing and p.subject not in keys}
    return subjects[:1] if typed == set(subjects[:1]) else []
