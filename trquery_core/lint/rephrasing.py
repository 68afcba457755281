"""Other ways to put a failing pattern, and asking the graph which of them hold."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from trquery_core.lint.change import Changes
from trquery_core.lint.context import Context, FailureContext
from trquery_core.lint.edges import Edge, edges
from trquery_core.lint.fix import LIKELY, Fix
from trquery_core.lint.locate.conditions import Conditions
from trquery_core.query import model as m
from trquery_core.query.build import Body, each_once, select
from trquery_core.query.scope import Scope, pinned
from trquery_core.query.terms import is_built_in, is_iri, is_literal
from trquery_core.query.walk import find, rewrite, variables

T = TypeVar("T")

Swaps = Mapping[m.Element, Conditions]
"""Conditions of a query, each with those that take its place."""

_MOST_FORMS = 32


def failing_edges(context: FailureContext) -> list[Edge]:
    """The edges of the failing patterns whose ends are in the graph, and that may be walked far."""
    members, unknown = context.failure.members, set(context.failure.unknown)
    return [
        edge
        for pattern in context.failure.patterns
        for edge in edges(pattern, context.query)
        if unknown.isdisjoint((pattern.subject, pattern.object))
        if context.call.graph.may_scan or edge.is_anchored(members)
    ]


async def holding(context: FailureContext, forms: Iterable[tuple[T, Swaps]]) -> list[T]:
    """The keys of the forms with which the failing conditions match. It takes one request."""
    if not (tried := list(forms)[:_MOST_FORMS]):
        return []
    members = context.failure.members
    choices = [_spliced(tuple(dict.fromkeys((*members, *swaps))), swaps) for _, swaps in tried]
    scope = context.failure.scope
    everything = dict.fromkeys((*scope.conditions, *(part for parts in choices for part in parts)))
    held = await context.prober.holds_each(replace(scope, conditions=tuple(everything)), choices)
    return [key for (key, _), holds in zip(tried, held, strict=True) if holds]


async def holding_paths(
    context: FailureContext, paths: Iterable[tuple[Edge, m.Path]]
) -> dict[Edge, list[m.Path]]:
    """For each edge, the paths that match in place of its predicate."""
    found: dict[Edge, list[m.Path]] = {}
    forms = (((edge, path), walking(edge, path)) for edge, path in dict.fromkeys(paths))
    for edge, path in await holding(context, forms):
        found.setdefault(edge, []).append(path)
    return found


def walking(edge: Edge, path: m.Path) -> Swaps:
    """The swap that puts a path in place of an edge's predicate."""
    return {edge.pattern: (edge.walking(path),)}


def counted_once(context: FailureContext, old: m.Pattern, *new: m.Element) -> Conditions:
    """`new`, which may match one fact in several ways, kept from inflating the query's totals."""
    totals = find(context.query, m.Aggregate)
    ends = variables(old)
    if not ends or all(each.distinct or each.name in ("MIN", "MAX", "SAMPLE") for each in totals):
        return new
    return (select(new, ends, distinct=True),)


def rephrased(
    context: Context, swaps: Swaps, reason: str, changes: Changes, cost: float = LIKELY
) -> Fix:
    """The fix that makes the swaps."""

    def in_groups(item: Any) -> Any:
        return m.Group(_spliced(item.elements, swaps)) if isinstance(item, m.Group) else item

    where = rewrite(context.query.where, in_groups)
    return Fix(replace(context.query, where=where), reason, changes, cost)


def widened(
    context: Context, pattern: m.Pattern, wider: Body, reason: str, changes: Changes
) -> Fix:
    """The fix that takes in more matches of a pattern that has some, and repeats none."""
    plain, careful = (
        context.tree.swapped((pattern, b)) for b in (wider, each_once(pattern, wider))
    )
    return Fix(careful, reason, changes, plainer=plain)


def _spliced(elements: Sequence[m.Element], swaps: Swaps) -> Conditions:
    return tuple(part for element in elements for part in swaps.get(element, (element,)))


def named_nodes(context: Context, scope: Scope, node: m.Node) -> Iterator[m.Term]:
    """The graph's own IRIs that a node is held to: itself, a list, or a name that only one has."""
    yield from (term for term in pinned(scope, node) if is_iri(term) and not is_built_in(term))
    for each in scope.patterns if isinstance(node, m.Var) and context.vocabulary.whole_map else ():
        if each.subject == node and is_literal(each.object):
            named = context.vocabulary.facts.subjects(str(each.predicate), str(each.object))
            yield from filter(is_iri, named if len(named) == 1 else ())
