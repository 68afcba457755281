"""Other ways to put a failing pattern, and asking the graph which of them hold."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from trquery_core.lint.change import Changes
from trquery_core.lint.context import Context, FailureContext
from trquery_core.lint.edges import Edge, edges
from trquery_core.lint.fix import SURE, Fix
from trquery_core.lint.locate.conditions import Conditions
from trquery_core.query import model as m
from trquery_core.query.build import Body, each_once, select
from trquery_core.query.scope import Scope, pinned
from trquery_core.query.terms import is_built_in, is_iri, is_literal
from trquery_core.query.walk import find, rewrite, variables
from trquery_core.schema.graph_map import grouped
from trquery_core.schema.vocabulary import Vocabulary

T = TypeVar("T")

Swaps = Mapping[m.Element, Conditions]
"""Conditions of a query, each with those that take its place."""

_MOST_FORMS = 32


class Rephrasing(NamedTuple):
    """A fix that is made only if the failing conditions match with its swaps."""

    swaps: Swaps
    reason: str
    changes: Changes
    cost: float = SURE
    is_guess: bool = False
    tested: Swaps | None = None
    """The swaps to try in their place, if those would fail for another mistake."""

    def fix(self, context: Context) -> Fix:
        """The query with the swaps made."""

        def in_groups(item: Any) -> Any:
            return (
                m.Group(_spliced(item.elements, self.swaps)) if isinstance(item, m.Group) else item
            )

        query = replace(context.query, where=rewrite(context.query.where, in_groups))
        return Fix(query, self.reason, self.changes, self.cost, self.is_guess)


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


async def holding_fixes(context: FailureContext, forms: Iterable[Rephrasing]) -> list[Fix]:
    """The fixes of the forms that hold."""
    held = await holding(context, ((form, form.tested or form.swaps) for form in forms))
    return [form.fix(context) for form in held]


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
    context: FailureContext, paths_for: Callable[[Vocabulary, m.Term], Iterable[m.Path]]
) -> dict[Edge, list[m.Path]]:
    """For each failing edge, those of the paths for its predicate that match in its place."""
    edges = failing_edges(context)
    paths = ((e, path) for e in edges for path in paths_for(context.vocabulary, e.predicate))
    return grouped(await holding(context, ((pair, walking(*pair)) for pair in paths)))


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
