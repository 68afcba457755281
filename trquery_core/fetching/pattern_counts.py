"""The paper's δ: how many distinct terms match each pattern on its own."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import fmean

from trquery_core.errors import GraphError
from trquery_core.planning.ordering import rough_size, snapshot_size
from trquery_core.planning.relaxable import Branch, Shape
from trquery_core.probes.labels import any_of, batches
from trquery_core.query.model import Aggregate, Bind, Group, Pattern, Query, Var
from trquery_core.query.terms import integer, whole_number
from trquery_core.query.walk import substitute, variables
from trquery_core.runtime.call import Call, gather

WEIGHT_CAP = 100_000
"""Where counting stops when the counts weigh the paper's score."""
ORDER_CAP = 2_000
"""Where counting stops when the counts only order joins, or the endpoint is a public one."""

_COUNTS_A_REQUEST = 16
_KEY, _COUNT, _ONE = Var("key"), Var("count"), Var("one")


@dataclass(frozen=True)
class Count:
    """A pattern's δ. Zero is never an estimate: it means that the pattern matches nothing."""

    value: float
    estimated: bool = False


Counts = Mapping[int, Count]


async def count_patterns(call: Call, shape: Shape, *, weights: bool) -> Counts:
    """Each pattern's δ by id. Unless the counts are `weights`, the bundle's will do."""
    cap = WEIGHT_CAP if weights and call.config.defaults.counts_predicates else ORDER_CAP
    counts: dict[int, Count] = {}
    wanted: dict[int, tuple[Query, ...]] = {}
    for branch in shape.branches:
        for i, pattern in branch.patterns.items():
            known = None if weights else snapshot_size(pattern, call.bundle)
            if known:
                counts[i] = Count(known, estimated=True)
            elif probes := tuple(_probes(call, branch, pattern, cap)):
                wanted[i] = probes
            else:
                counts[i] = Count(cap, estimated=True)
    found = await _count_rows(call, [probe for probes in wanted.values() for probe in probes])
    for i, probes in wanted.items():
        counts[i] = _delta(shape.patterns[i], probes, found, cap) or Count(
            max(1, rough_size(shape.patterns[i], call.bundle)), estimated=True
        )
    return counts


def _delta(
    pattern: Pattern, probes: Sequence[Query], found: Mapping[Query, int], cap: int
) -> Count | None:
    if not all(probe in found for probe in probes):
        return None
    values = [found[probe] for probe in probes]
    if probes[0].limit == 1 and values[0] and variables(pattern):
        return Count(cap, estimated=True)
    return Count(fmean(values), estimated=max(values) >= cap)


def _probes(call: Call, branch: Branch, pattern: Pattern, cap: int) -> Iterator[Query]:
    """Queries whose numbers of rows average to the pattern's δ; none if it is not safe to count."""
    # Alike patterns share a cache entry whatever their variables are called.
    names = {v.name: Var(f"v{i}") for i, v in enumerate(variables(branch.alone(pattern)))}
    where = substitute(branch.alone(pattern), names)
    pattern = substitute(pattern, names)
    ends = variables((pattern.subject, pattern.object)) or variables(pattern)
    open_ended = isinstance(pattern.subject, Var) and isinstance(pattern.object, Var)
    if open_ended and not isinstance(pattern.predicate, str | Var):
        return  # A path with two free ends may take for ever, and Virtuoso refuses it.
    if not ends or (open_ended and not call.config.defaults.counts_predicates):
        yield Query(where, (Bind(integer(1), _ONE),), limit=1)
        return
    for end in ends:
        yield Query(where, (end,), modifier="DISTINCT", limit=cap)


async def _count_rows(call: Call, probes: Sequence[Query]) -> dict[Query, int]:
    cached = {probe: call.cache.get(("count", call.dataset, probe)) for probe in probes}
    found = {probe: count for probe, count in cached.items() if count is not None}
    fresh = [probe for probe in cached if probe not in found]
    jobs = (partial(_ask, call, batch) for batch in batches(fresh, _COUNTS_A_REQUEST))
    for counted in await gather(jobs):
        found |= counted
        # A zero hides answers, so it is asked afresh each time; finding nothing is cheap.
        call.cache.update((("count", call.dataset, p), n) for p, n in counted.items() if n)
    return found


async def _ask(call: Call, probes: Sequence[Query]) -> dict[Query, int]:
    blocks = [
        Group((_counting(probe), Bind(integer(key), _KEY))) for key, probe in enumerate(probes)
    ]
    query = Query(any_of(blocks), (_KEY, _COUNT), limit=len(probes) + 1)
    try:
        reply = await call.run(query, share=0.25)
    except GraphError:
        return {}  # The caller falls back on estimates.
    if reply.cut:
        return {}
    counted = dict.fromkeys(probes, 0)
    for row in reply.rows:
        count = whole_number(row[_COUNT.name]) if _COUNT.name in row else 1
        counted[probes[whole_number(row[_KEY.name])]] = count
    return counted


def _counting(probe: Query) -> Query:
    """A probe for one row needs no COUNT: its row is there or it is not."""
    if probe.limit == 1:
        return probe
    return Query(Group((probe,)), (Bind(Aggregate("COUNT"), _COUNT),))
