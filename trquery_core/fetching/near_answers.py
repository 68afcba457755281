"""Finding all of a query's near-answers: plan each branch, then send the plans together."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import anyio

from trquery_core.concurrency import gather
from trquery_core.fetching.bridges import bridge_job
from trquery_core.fetching.connected import connected_job
from trquery_core.fetching.pattern_counts import Counts
from trquery_core.fetching.subqueries import Job, Subqueries
from trquery_core.planning.candidates import Candidate
from trquery_core.planning.join_order import Sizes
from trquery_core.planning.plans import Plan, Strategy, plan_branch
from trquery_core.planning.relaxable import RelaxableQuery
from trquery_core.query.model import Values
from trquery_core.runtime.call import Call

_MAX_PLANS = 300
_MIN_PLANS = 20
_PATTERNS_A_CALL = 6_000
_PLANS_PER_CONNECTION = 40
_STEPS_ON_THE_LOOP = 12
"""Planning so few takes less time than handing it to a thread."""
_ROWS_A_CALL = 12
"""All subqueries together may return this many times `max_subquery_rows`."""


@dataclass(frozen=True)
class Relaxation:
    """How far a call may relax its query."""

    max_missing: int
    required: Collection[int]
    strategy: Strategy
    always_bridge: bool
    """If false, bridges are tried only where nothing else answers the query."""

    @classmethod
    def usual(cls, scoring: str = "auto") -> "Relaxation":
        """The defaults. The paper's score has no place for bridges: they would always win."""
        return cls(1, (), "auto", always_bridge=scoring == "auto")


@dataclass(frozen=True)
class NearCandidates:
    """The near-answers found, each once."""

    found: list[Candidate]
    connected: bool
    """Whether any of them came from the graph's own joins, with no bridge."""


async def fetch_near(
    call: Call,
    relaxable: RelaxableQuery,
    counts: Counts,
    how: Relaxation,
    *,
    answered: bool,
    empty: bool,
) -> NearCandidates:
    """Fetch the mappings that fail from 1 to `max_missing` patterns.

    `answered` says that the query has exact rows, and `empty` that it is known to have none.
    """
    sizes = sizes_of(call, relaxable, counts)
    plan_all = partial(_plan, call, relaxable, sizes.matches, how)
    steps = sum(len(branch.steps) for branch in relaxable.branches)
    is_quick = how.strategy == "auto" and how.max_missing <= 1 and steps <= _STEPS_ON_THE_LOOP
    connected, bridges, skipped = (
        plan_all() if is_quick else await anyio.to_thread.run_sync(plan_all, abandon_on_cancel=True)
    )
    if empty:
        connected, bridges = [*map(_untested, connected)], [*map(_untested, bridges)]
    most = call.graph.config.max_subquery_rows
    limit = min(most, max(1, most * _ROWS_A_CALL // max(1, len(connected))))
    subqueries = Subqueries(call)
    joins = [connected_job(subqueries, relaxable, plan, sizes, limit) for plan in connected]
    by_model = bool(how.always_bridge and call.graph.bundle)
    at_once = bridges if by_model or (how.always_bridge and not answered) else []
    guesses = _bridge_jobs(subqueries, relaxable, at_once, sizes, pairs=True)
    fetched = await gather([*joins, *guesses.values()])
    joined, paired = fetched[: len(joins)], dict(zip(guesses, fetched[len(joins) :], strict=True))
    shortlisted, paired = (paired, {}) if by_model else ({}, paired)
    if not (by_model or answered or any(joined)):
        guesses = _bridge_jobs(Subqueries(call), relaxable, bridges, sizes, pairs=False)
        shortlisted = dict(zip(guesses, await gather(guesses.values()), strict=True))
    # Where the graph links two sides in another way, those pairs are the ones to read.
    paired = {plan: found for plan, found in paired.items() if found and not shortlisted.get(plan)}
    tried = shortlisted | paired
    skipped += (p.dropped[0] for p in bridges if p not in tried and len(p.dropped) == 1)
    if skipped:
        call.warn(
            "drop_skipped",
            f"No near-answer was sought without pattern {_listed(skipped)}: that would cut the "
            "query in two or leave a variable unbound.",
        )
    if bridged := [plan for plan, found in shortlisted.items() if found]:
        means = "the vectors' likeliest links" if call.graph.bundle else "links by other predicates"
        call.warn(
            "bridged",
            f"Near-answers that lack pattern {_listed(p.bridge or 0 for p in bridged)} come from "
            f"{means}, not from every possible pair.",
        )
    # Trees overlap, and so does a subquery with the rows fetched again for its likeliest.
    everything = (found for batch in (*joined, *tried.values()) for found in batch)
    unique = {(found.missing, frozenset(found.row.items())): found for found in everything}
    return NearCandidates(list(unique.values()), connected=any(joined))


def sizes_of(call: Call, relaxable: RelaxableQuery, counts: Counts) -> Sizes:
    """The sizes of all the query's relaxable patterns."""
    return Sizes.of(
        relaxable.patterns, call.graph.bundle, {i: count.value for i, count in counts.items()}
    )


def _bridge_jobs(
    subqueries: Subqueries,
    relaxable: RelaxableQuery,
    plans: Iterable[Plan],
    sizes: Sizes,
    *,
    pairs: bool,
) -> dict[Plan, Job]:
    jobs = {plan: bridge_job(subqueries, relaxable, plan, sizes, pairs=pairs) for plan in plans}
    return {plan: job for plan, job in jobs.items() if job}


def _plan(
    call: Call, relaxable: RelaxableQuery, sizes: Mapping[int, float], how: Relaxation
) -> tuple[list[Plan], list[Plan], list[int]]:
    connections = call.graph.config.max_concurrent or call.graph.config.defaults.max_concurrent
    affordable = max(_MIN_PLANS, _PATTERNS_A_CALL // max(1, len(sizes)))
    budget = min(_MAX_PLANS, affordable, connections * _PLANS_PER_CONNECTION)
    connected: list[Plan] = []
    bridges: list[Plan] = []
    skipped: list[int] = []
    for branch in relaxable.branches:
        plans = plan_branch(
            branch,
            sizes,
            max_missing=how.max_missing,
            required=how.required,
            strategy=how.strategy,
            budget=max(1, budget // len(relaxable.branches)),
        )
        connected += (p for p in plans.connected if call.graph.may_scan or not _filters_a_scan(p))
        bridges += plans.bridges
        skipped += plans.skipped
        if not plans.exhaustive:
            call.fall_short(
                "too_many_subqueries",
                "The query has too many subqueries to try, so only the most promising were sent. "
                "Lower max_missing, or list the sure patterns in `required`.",
            )
    return connected, bridges, skipped


def _untested(plan: Plan) -> Plan:
    return replace(plan, sure_to_fail=len(plan.dropped) == 1 and plan.tolerated is None)


def _filters_a_scan(plan: Plan) -> bool:
    """Whether the subquery names no entity, and may read a whole predicate before a row passes."""
    kept, hard = (plan.branch.patterns[i] for i in plan.kept), plan.branch.hard
    is_anchored = any(isinstance(end, str) for p in kept for end in (p.subject, p.object))
    return bool(hard) and not is_anchored and not any(isinstance(e, Values) for e in hard)


def _listed(ids: Iterable[int]) -> str:
    return ", ".join(map(str, sorted(set(ids))))
