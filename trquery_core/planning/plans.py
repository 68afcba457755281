"""Choosing which patterns to drop."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import combinations, islice
from typing import Literal

from trquery_core.planning.relaxable import Branch
from trquery_core.planning.trees import spanning_trees
from trquery_core.query.model import LeftJoin, Service, Var
from trquery_core.query.variables import ORDER_SENSITIVE, Vars, certain, components
from trquery_core.query.walk import variables

Strategy = Literal["auto", "trees"]

_MAX_BRIDGES = 12
_MAX_TREES = 32
_SETS_TRIED_PER_PLAN = 10


@dataclass(frozen=True)
class Plan:
    """One subquery: the patterns of a branch that it keeps, and those that it drops."""

    branch: Branch
    kept: tuple[int, ...]
    dropped: tuple[int, ...]
    components: tuple[Vars, ...]
    """The sets of variables that stay connected."""
    tolerated: int | None = None
    """For a tree, how many of the dropped patterns may fail. Otherwise all of them must."""
    sure_to_fail: bool = False
    """True if its one dropped pattern needs no test: were that to hold, the query had a row."""
    bridge: int | None = None
    """The dropped pattern that held the components together or bound a variable, if one did."""


@dataclass(frozen=True)
class Plans:
    """A branch's subqueries, most promising first."""

    connected: tuple[Plan, ...]
    bridges: tuple[Plan, ...]
    skipped: tuple[int, ...]
    """Patterns that cannot be dropped, because nothing else could bind their variables."""
    exhaustive: bool


def plan_branch(
    branch: Branch,
    sizes: Mapping[int, float],
    *,
    max_missing: int,
    required: Collection[int],
    strategy: Strategy,
    budget: int,
) -> Plans:
    """Plan the subqueries that find every mapping with 1 to `max_missing` failing patterns.

    A pattern of size 0 matches nothing, so only the subqueries that drop it are planned.
    """
    failing = {i for i in branch.patterns if sizes[i] == 0}
    if len(failing) > max_missing or not failing.isdisjoint(required):
        return Plans((), (), (), exhaustive=True)
    # The most selective pattern is the likeliest cause of an empty result.
    optional = sorted(set(branch.patterns) - failing - set(required), key=lambda i: (sizes[i], i))
    extras = range(0 if failing else 1, max_missing - len(failing) + 1)
    drops = ((*failing, *chosen) for extra in extras for chosen in combinations(optional, extra))
    trees = _trees(branch, sizes, max_missing, required) if strategy == "trees" else []
    connected = list(trees)
    bridges: list[Plan] = []
    skipped: list[int] = []
    for dropped in islice(drops, budget * _SETS_TRIED_PER_PLAN):
        if any(set(dropped) <= set(tree.dropped) for tree in trees):
            continue
        plan = make_plan(branch, dropped)
        if _stays_whole(plan):
            connected.append(plan)
        elif bridge := _as_bridge(plan):
            bridges.append(bridge)
        elif len(dropped) == 1:
            skipped.extend(dropped)
        if len(connected) >= budget:
            break
    exhaustive = next(drops, None) is None and len(bridges) <= _MAX_BRIDGES
    return Plans(tuple(connected), tuple(bridges[:_MAX_BRIDGES]), tuple(skipped), exhaustive)


def make_plan(branch: Branch, dropped: Collection[int], tolerated: int | None = None) -> Plan:
    """The plan that drops these patterns."""
    steps = zip(branch.steps, branch.links, strict=True)
    links = (link for step, link in steps if not (isinstance(step, int) and step in dropped))
    kept = tuple(i for i in branch.patterns if i not in dropped)
    return Plan(branch, kept, tuple(sorted(dropped)), components(links), tolerated)


def _trees(
    branch: Branch, sizes: Mapping[int, float], max_missing: int, required: Collection[int]
) -> list[Plan]:
    """The trees that can be sent. A bare variable cannot; leave-out subqueries cover for it."""
    selective_first = dict(sorted(branch.patterns.items(), key=lambda item: sizes[item[0]]))
    drops = dict.fromkeys(
        frozenset(branch.patterns).difference(tree, required)
        for tree in islice(spanning_trees(selective_first), _MAX_TREES)
    )
    plans = (
        make_plan(branch, dropped, max_missing) for dropped in drops if dropped and max_missing
    )
    return [p for p in plans if _stays_whole(p) and all(sizes[i] for i in p.kept)]


def _stays_whole(plan: Plan) -> bool:
    """Whether the kept steps bind and connect all that the whole branch does, in time."""
    branch = plan.branch
    if set(plan.components) != set(components(branch.links)):
        return False
    bound: set[Var] = set()
    lost: set[Var] = set()
    for step, link in zip(branch.steps, branch.links, strict=True):
        if isinstance(step, ORDER_SENSITIVE) and not (lost - bound).isdisjoint(variables(step)):
            return False
        (lost if isinstance(step, int) and step in plan.dropped else bound).update(link)
    return True


def _as_bridge(plan: Plan) -> Plan | None:
    """The plan as a bridge, if the two ends of one dropped pattern reach all that is left."""
    branch = plan.branch
    bound = frozenset().union(*plan.components)
    freed = frozenset(variables(tuple(branch.patterns.values()))) - bound
    tests = [e for e in branch.hard if not isinstance(e, LeftJoin | Service)]
    used = set(variables(tests)) - bound
    tested = variables([*tests, *(e for e in branch.hard if not used.isdisjoint(variables(e)))])
    if len(freed) > 1 or not freed.isdisjoint(tested) or isinstance(branch.graph, Var):
        return None
    for i in plan.dropped:
        pattern = branch.patterns[i]
        ends = certain(pattern)
        if isinstance(pattern.predicate, Var) or pattern.subject == pattern.object:
            continue
        if freed <= ends and all(len(ends & part) == 1 for part in plan.components):
            return replace(plan, bridge=i)
    return None
