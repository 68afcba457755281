"""Patterns that share no variable, so that every match of one is paired with all of the other's.

Wrong: ?p a :Person . ?t a :Town
Right: ?p a :Person ; :livesIn ?t . ?t a :Town
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

from trquery_core.lint.change import ADDED
from trquery_core.lint.context import Rule
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import GUESS, LIKELY, POSSIBLE, Fix
from trquery_core.lint.kinds import MappedTree, kinds_of, links_between
from trquery_core.lint.variable_names import meant_by, respelling
from trquery_core.query import model as m
from trquery_core.query.build import select
from trquery_core.query.scope import Scope, outer_expressions
from trquery_core.query.terms import is_literal
from trquery_core.query.variables import components
from trquery_core.query.walk import conjuncts, find, in_scope, is_aggregated, variables

_MOST_COMPARED = 20

Island = list[m.Element]
"""Elements that variables connect to each other, and to nothing else in their group."""


def read(tree: MappedTree) -> Iterator[Diagnostic]:
    """Each group that falls into parts, if two of them have several matches."""
    for scope in tree.scopes:
        if scope.role in ("where", "optional", "group", "union"):
            yield from _diagnostics(tree, scope)


def islands(scope: Scope, through_filters: bool = True) -> list[Island]:
    """The parts of a group that match facts, in written order."""
    links = [(each, frozenset(_tied(each))) for each in scope.elements]
    ties = [tied for each, tied in links if not isinstance(each, m.Filter)]
    if len(components(ties)) < 2:
        return []
    for each in scope.elements:
        if isinstance(each, m.Filter) and through_filters:
            ties += (frozenset(variables(test)) for test in conjuncts(each.condition))
    ties.append(_outside(scope))
    found = [[each for each, tied in links if tied and tied <= part] for part in components(ties)]
    matching = [island for island in found if _matches_facts(island)]
    return sorted(matching, key=lambda island: scope.elements.index(island[0]))


def first_pattern(island: Island) -> m.Pattern:
    """The pattern by which a part is named."""
    return next(find(island, m.Pattern))


def joining_fixes(tree: MappedTree, scope: Scope, parts: Sequence[Island]) -> Iterator[Fix]:
    """The query with a misspelt variable put right, a link added, or an idle part left out."""
    if typo := _typo(tree, parts):
        yield respelling(tree, *typo)
    if typo or len(parts) < 2:
        return
    first, second = (in_scope(m.Group(tuple(part))) for part in parts[:2])
    lone = parts[1][0]
    if hidden := _hidden(parts):
        inner, variable = hidden
        wider = replace(inner, projection=(variable, *(inner.projection or ())))
        if is_aggregated(inner) and variable not in inner.group_by:
            wider = replace(wider, group_by=(*inner.group_by, variable))
        yield Fix(tree.swapped((inner, wider)), f"The subquery now selects ?{variable.name}.")
    if isinstance(lone, m.LeftJoin) and isinstance(start := first_pattern([lone]).subject, m.Var):
        kinds = kinds_of(tree, start) or set()
        for same in [each for each in first if kinds & (kinds_of(tree, each) or set())][:1]:
            yield respelling(tree, start, same)
    for link in islice(links_between(tree, first, second), 2):
        if isinstance(lone, m.LeftJoin):
            query = tree.swapped((lone, m.LeftJoin(m.Group((link, *lone.group.elements)))))
        else:
            query = tree.swapped((lone, [link, lone]))
        cost = LIKELY if isinstance(link.predicate, str) else POSSIBLE
        yield Fix(query, f"{{ {tree.show(link)} }} joins the two parts.", ADDED, cost)
    idle = [part for part in parts if not _is_shown(scope, part)]
    if scope.role == "where" and 0 < len(idle) < len(parts):
        dropped = [each for part in idle for each in part]
        query = tree.regrouped(scope, (each for each in scope.elements if each not in dropped))
        name = tree.show(first_pattern(idle[0]))
        yield Fix(query, f"It leaves out {{ {name} }}, which joins nothing.", cost=GUESS / 2)


def _diagnostics(tree: MappedTree, scope: Scope) -> Iterator[Diagnostic]:
    parts = islands(scope)
    if len(parts) < 2:
        return
    report = partial(Diagnostic, fixes=tuple(joining_fixes(tree, scope, parts)), topic=scope)
    if typo := _typo(tree, parts):
        wrong, right = typo
        message = (
            f"?{wrong.name} looks like a misspelling of ?{right.name}; as written, the patterns "
            "share no variable and form a cross product."
        )
        is_pair = all(map(_names_one_thing, parts))
        yield report("misspelt_variable", message, wrong, "difference", needs_graph=is_pair)
    if scope.select.form == "ASK":
        return  # It may well test two unrelated things at once.
    several = [part for part in parts if not _is_one_row(part)]
    if len(several) < 2 or (_ignores_repeats(scope) and all(_is_shown(scope, p) for p in several)):
        return
    first, second = sorted(several, key=_names_one_thing)[:2]
    if _names_one_thing(first) or (_names_one_thing(second) and _is_compared(scope, first, second)):
        return
    a, b = (tree.show(first_pattern(part)) for part in several if part in (first, second))
    message = (
        f"{{ {a} }} and {{ {b} }} share no variable, so they form a cross product: "
        "every match of one is paired with every match of the other."
    )
    if hidden := _hidden([first, second]):
        message = (
            f"The subquery does not select ?{hidden[1].name}, so it joins nothing outside it, "
            "and forms a cross product with the rest."
        )
    # A part that no column shows multiplies or is ignored, even if it matches only once.
    probes = [
        replace(select(scope.in_graph(part), (), 1), offset=1 if _is_shown(scope, part) else None)
        for part in (first, second)
    ]
    is_both_shown = _is_shown(scope, first) and _is_shown(scope, second)
    if is_both_shown and not _names_one_thing(second) and not _is_compared(scope, first, second):
        # Neither is a value that is set by the other, so several matches of either are enough.
        pairs = [select(scope.in_graph(each), variables(each)[:1], 2) for each in (first, second)]
        probes = [replace(select(pairs, (), 1), offset=1)]
    later = first_pattern(max((first, second), key=several.index))
    is_weak = _names_one_thing(second)
    yield report("cross_product", message, later, "evidence", present=probes, needs_graph=is_weak)


def _typo(tree: MappedTree, parts: Sequence[Island]) -> tuple[m.Var, m.Var] | None:
    """A variable and the one in another part that it may stand for. The rarer is the wrong one."""
    names = [in_scope(m.Group(tuple(part))) for part in parts[:_MOST_COMPARED]]
    for place, own in enumerate(names):
        earlier = [variable for other in names[:place] for variable in other]
        for variable in own:
            if meant := meant_by(tree, variable, earlier):
                is_rarer = tree.mentions[variable] <= tree.mentions[meant]
                return (variable, meant) if is_rarer else (meant, variable)
    return None


def _hidden(parts: Sequence[Island]) -> tuple[m.Query, m.Var] | None:
    """A subquery, and a variable of another part that it binds too but does not select."""
    for part in (part for part in parts if any(find(part, m.Query))):
        others = {v for other in parts if other is not part for e in other for v in in_scope(e)}
        for inner in find(part, m.Query):
            if shared := [each for each in in_scope(inner.where) if each in others]:
                return inner, shared[0]
    return None


def _tied(element: m.Element) -> Sequence[m.Var]:
    if isinstance(element, m.Query):
        return in_scope(element)
    return variables(element)


def _matches_facts(island: Island) -> bool:
    matching = (e for e in island if not isinstance(e, m.Filter | m.Minus | m.Service | m.Bind))
    return any(any(find(each, m.Pattern)) for each in matching)


def _outside(scope: Scope) -> frozenset[m.Var]:
    """The variables through which the groups round a nested one may connect its parts."""
    outer = scope.parent
    if not outer:
        return scope.given
    if scope.role == "where":
        return frozenset()
    return _outside(outer).union(variables([e for e in outer.elements if e is not scope.holder]))


def _is_one_row(island: Island) -> bool:
    inner = island[0]
    while isinstance(inner, m.Group) and len(inner.elements) == 1:
        inner = inner.elements[0]
    return isinstance(inner, m.Query) and (
        inner.limit == 1 or (is_aggregated(inner) and not inner.group_by)
    )


def _names_one_thing(island: Island) -> bool:
    """Whether a part starts from a constant, as one does that fetches a value to set by others."""
    return any(isinstance(each, m.Values) for each in island) or any(
        isinstance(p.subject, str) or is_literal(p.object) for p in find(island, m.Pattern)
    )


def _is_shown(scope: Scope, island: Island) -> bool:
    query = scope.select
    read = set(variables((outer_expressions(query), query.template)))
    return query.projection is None or not read.isdisjoint(variables(island))


def _ignores_repeats(scope: Scope) -> bool:
    """Whether the query gives one row of totals, none of which a repeated solution changes."""
    totals = list(find(outer_expressions(scope.select), m.Aggregate))
    is_safe = all(each.distinct or each.name in ("MIN", "MAX") for each in totals)
    return bool(totals) and is_safe and not scope.select.group_by


def _is_compared(scope: Scope, first: Island, second: Island) -> bool:
    """Whether a column or a sort key is computed from both parts."""
    read = [set(variables(each)) for each in outer_expressions(scope.select)]
    return any(r & set(variables(first)) and r & set(variables(second)) for r in read)


RULE = Rule(read=read)
