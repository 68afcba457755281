"""Which things an aggregate is meant to take once each, as far as the query shows."""

import re
from collections.abc import Sequence

from trquery_core.lint.context import Context
from trquery_core.lint.kinds import kinds_of
from trquery_core.names.similarity import Words, likeness, words
from trquery_core.query import model as m
from trquery_core.query.paths import last_steps
from trquery_core.query.scope import Scope, parts_of, read_by
from trquery_core.query.terms import plain_text
from trquery_core.query.walk import find, variables

LISTING = frozenset({"COUNT", "GROUP_CONCAT"})
_PER_USE = re.compile(
    r"price|cost|fee|rate|fare|weight|duration|minutes|credits|points|calor", re.I
)
"""Names of amounts that are due each time that a thing is used."""
_ALIKE = 0.6
_OF_ANY_COUNT = words("count cnt num number total how many amount result distinct unique all")


def keys_of(query: m.Query) -> list[m.Var]:
    """The variables that a query groups by."""
    return [key for key in query.group_by if isinstance(key, m.Var)]


def things_of(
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
    if aggregate.name in LISTING and read and _is_entity(context, read[0], patterns):
        return read[:1]
    sources = [pattern for pattern in patterns if pattern.object in read]
    if not sources:
        return []
    owners = [p.subject for p in sources if isinstance(p.subject, m.Var)]
    own = [each for each in owners if each not in keys_of(scope.select)]
    if aggregate.name in LISTING:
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


def may_be_entity(
    context: Context, scope: Scope, aggregate: m.Aggregate, things: Sequence[m.Var]
) -> bool:
    """Whether what is listed was taken for a value only because no map says what it is."""
    is_listed = aggregate.name in LISTING and aggregate.argument == things[0] and len(things) > 1
    is_about_it = not _alias(scope, aggregate) or is_named_after(
        context, scope, aggregate, things[0]
    )
    return is_listed and is_about_it and kinds_of(context.tree, things[0]) is None


def _is_entity(context: Context, variable: m.Var, patterns: Sequence[m.Pattern]) -> bool:
    if any(pattern.subject == variable for pattern in patterns):
        return True
    kinds = kinds_of(context.tree, variable)
    return kinds is not None and not any(kind.is_literal for kind in kinds)


def is_named_after(context: Context, scope: Scope, aggregate: m.Aggregate, thing: m.Var) -> bool:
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
    if is_named_after(context, scope, count, counted):
        return False
    others = (each for each in variables(patterns) if each not in (counted, *keys_of(scope.select)))
    if any(is_named_after(context, scope, count, each) for each in others):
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
    keys = keys_of(scope.select)
    subjects = [p.subject for p in patterns if isinstance(p.subject, m.Var)]
    free = [p.object for p in patterns if isinstance(p.object, m.Var) and p.object not in keys]
    if any(is_named_after(context, scope, count, each) for each in free):
        return []
    if named := [each for each in subjects if is_named_after(context, scope, count, each)]:
        return named[:1]
    typed = {p.subject for p in patterns if _is_typing(context, p) and p.subject not in keys}
    return subjects[:1] if typed == set(subjects[:1]) and len(patterns) > 1 else []
