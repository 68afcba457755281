"""Other ways to put a failing pattern, and asking the graph which of them hold."""

from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from trquery_core.query import model as m
from trquery_core.query.build import select
from trquery_core.query.walk import find, projected, reveal, rewrite, variables
from trquery_core.repair import costs
from trquery_core.repair.alternatives.edges import Edge, edges
from trquery_core.repair.alternatives.vocabulary import Vocabulary, vocabulary_of
from trquery_core.repair.edits import Case, Edit, LazyEdits, Rule
from trquery_core.repair.locate.conditions import Conditions

T = TypeVar("T")

Swaps = Mapping[m.Element, Conditions]
"""Conditions of a query, each with those that take its place."""
Idiom = Callable[[Case, Vocabulary], Awaitable[list[Edit]]]

STORED_FORM = 0.4 * costs.RESPELLING
"""The cost of the very same term or link, as the graph stores it. No lookalike is cheaper."""
_MOST_FORMS = 32


def idiom_rule(idiom: Idiom) -> Rule:
    """The rule that seeks an idiom's edits first of all, and gives it the graph's vocabulary."""

    async def find_edits(case: Case) -> list[Edit]:
        return await idiom(case, await vocabulary_of(case))

    def propose(case: Case) -> Iterator[LazyEdits]:
        if case.failure.members:
            yield LazyEdits(0.0, partial(find_edits, case))

    return Rule(propose)


def failing_patterns(case: Case) -> list[m.Pattern]:
    """The patterns among the failing conditions."""
    return [member for member in case.failure.members if isinstance(member, m.Pattern)]


def failing_edges(case: Case) -> list[Edge]:
    """The edges of the failing patterns whose ends are in the graph, and that may be walked far."""
    members, unknown = case.failure.members, set(case.failure.unknown)
    return [
        edge
        for pattern in failing_patterns(case)
        for edge in edges(pattern, case.query)
        if unknown.isdisjoint((pattern.subject, pattern.object))
        if case.prober.call.graph.may_scan or edge.is_anchored(members)
    ]


async def holding(case: Case, forms: Iterable[tuple[T, Swaps]]) -> list[T]:
    """The keys of the forms with which the failing conditions match. It takes one request."""
    tried = list(forms)[:_MOST_FORMS]
    members = case.failure.members
    choices = [_spliced(tuple(dict.fromkeys((*members, *swaps))), swaps) for _, swaps in tried]
    scope = case.failure.scope
    everything = dict.fromkeys((*scope.conditions, *(part for parts in choices for part in parts)))
    held = await case.prober.holds_each(replace(scope, conditions=tuple(everything)), choices)
    return [key for (key, _), holds in zip(tried, held, strict=True) if holds]


async def holding_paths(
    case: Case, paths: Iterable[tuple[Edge, m.Path]]
) -> dict[Edge, list[m.Path]]:
    """For each edge, the paths that match in place of its predicate."""
    found: dict[Edge, list[m.Path]] = {}
    forms = (((edge, path), walking(edge, path)) for edge, path in dict.fromkeys(paths))
    for edge, path in await holding(case, forms):
        found.setdefault(edge, []).append(path)
    return found


def walking(edge: Edge, path: m.Path) -> Swaps:
    """The swap that puts a path in place of an edge's predicate."""
    return {edge.pattern: (edge.walking(path),)}


def counted_once(case: Case, old: m.Pattern, *new: m.Element) -> Conditions:
    """`new`, which may match one fact in several ways, kept from inflating the query's totals."""
    totals = find(case.query, m.Aggregate)
    ends = variables(old)
    if not ends or all(each.distinct or each.name in ("MIN", "MAX", "SAMPLE") for each in totals):
        return new
    return (select(new, ends, distinct=True),)


def chain(*steps: m.Path) -> m.Path:
    """The steps, one after another."""
    flat = [s for step in steps for s in (step.steps if isinstance(step, m.Chain) else [step])]
    return flat[0] if len(flat) == 1 else m.Chain(tuple(flat))


def any_path(options: Iterable[m.Path]) -> m.Path:
    """Any one of the options."""
    unique = tuple(dict.fromkeys(options))
    return unique[0] if len(unique) == 1 else m.Alternative(unique)


def rephrased(
    case: Case, swaps: Swaps, reason: str, cost: float = costs.CORRECTION, is_same: bool = True
) -> Edit:
    """The edit that makes the swaps. One that is not the same question is still a likely one."""

    def in_groups(item: Any) -> Any:
        return m.Group(_spliced(item.elements, swaps)) if isinstance(item, m.Group) else item

    where = rewrite(case.query.where, in_groups)
    query = with_same_columns(case.query, replace(case.query, where=where))
    return Edit(query, reason, cost, changes_question=not is_same, is_likely=True)


def with_same_columns(old: m.Query, new: m.Query) -> m.Query:
    """`new`, with no new variable in a `SELECT *`, and no blank node where none may stand."""
    if _misplaces_a_blank_node(new.where):
        new = replace(new, where=reveal(new.where))
    known = set(variables(old))

    def spelled_out(item: Any) -> Any:
        if isinstance(item, m.Query) and item.form == "SELECT" and item.projection is None:
            shown = projected(old) if item.where == new.where else projected(item)
            kept = tuple(variable for variable in shown if variable in known)
            if kept and set(kept) != set(projected(item)):
                return replace(item, projection=kept)
        return item

    return rewrite(new, spelled_out)


def _misplaces_a_blank_node(where: m.Group) -> bool:
    """A blank node may stand only in one run of patterns."""
    runs: list[list[m.Element]] = []
    for group in find(where, m.Group):
        runs.append([])
        for element in group.elements:
            if isinstance(element, m.Pattern):
                runs[-1].append(element)
            else:
                runs.append([])
    hidden = [variable for run in runs for variable in variables(run) if variable.hidden]
    tests = [*find(where, m.Operation), *find(where, m.Function), *find(where, m.Values)]
    shown = [select.projection for select in find(where, m.Query)]
    is_read = not set(hidden).isdisjoint(variables([tests, shown]))
    return is_read or len(hidden) != len(set(hidden))


def _spliced(elements: Sequence[m.Element], swaps: Swaps) -> Conditions:
    return tuple(part for element in elements for part in swaps.get(element, (element,)))
