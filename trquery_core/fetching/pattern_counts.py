"""The paper's δ: how many distinct terms match each pattern on its own."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from trquery_core.planning.join_order import rough_size, snapshot_size
from trquery_core.planning.relaxable import Branch, RelaxableQuery
from trquery_core.probes.batch import Sending, ask
from trquery_core.probes.counts import counted
from trquery_core.query.build import count_of, select
from trquery_core.query.model import Pattern, Query, Var
from trquery_core.query.printer import print_part
from trquery_core.query.walk import substitute, variables
from trquery_core.runtime.call import Call

WEIGHT_CAP = 100_000
"""Where counting stops when the counts weigh the paper's score."""
ORDER_CAP = 2_000
"""Where counting stops when the counts only order joins, or the endpoint is a public one."""

_SENDING = Sending("optional", share=0.25, per_request=16)


@dataclass(frozen=True)
class PatternCount:
    """A pattern's δ. Zero is never an estimate: it means that the pattern matches nothing."""

    value: float
    estimated: bool = False


Counts = Mapping[int, PatternCount]


async def count_patterns(call: Call, relaxable: RelaxableQuery, *, weights: bool) -> Counts:
    """Each pattern's δ by id. Unless the counts are `weights`, the bundle's will do."""
    cap = WEIGHT_CAP if weights and call.graph.may_scan else ORDER_CAP
    counts: dict[int, PatternCount] = {}
    wanted: dict[int, tuple[Query, ...]] = {}
    for branch in relaxable.branches:
        for i, pattern in branch.patterns.items():
            known = None if weights else snapshot_size(pattern, call.graph.bundle)
            if known:
                counts[i] = PatternCount(known, estimated=True)
            elif probes := tuple(_probes(call, branch, pattern, cap)):
                wanted[i] = probes
            else:
                counts[i] = PatternCount(cap, estimated=True)
    asked = [probe for probes in wanted.values() for probe in probes]
    questions = [probe if probe.limit == 1 else count_of(probe) for probe in asked]
    # A zero hides answers, so it is asked afresh each time.
    replies = await ask(call, questions, _SENDING, keep=counted)
    if failure := next((reply.cut for reply in replies if reply.cut), None):
        call.warn("count_estimated", f"Some patterns could not be counted. {failure}")
    found = {probe: counted(r) for probe, r in zip(asked, replies, strict=True) if not r.cut}
    for i, probes in wanted.items():
        counts[i] = _delta(relaxable.patterns[i], probes, found, cap) or PatternCount(
            max(1, rough_size(relaxable.patterns[i], call.graph.bundle)), estimated=True
        )
    return counts


def warn_of_unmatched(call: Call, relaxable: RelaxableQuery, counts: Counts) -> None:
    """Warn of each pattern that matches nothing on its own."""
    unmatched = [(i, pattern) for i, pattern in relaxable.patterns.items() if counts[i].value == 0]
    for i, pattern in unmatched[:5]:
        text = print_part(pattern, call.graph.prefixes).rstrip(" .")
        call.warn("pattern_matches_nothing", f"Pattern {i} matches nothing on its own: {text}")


def _delta(
    pattern: Pattern, probes: Sequence[Query], found: Mapping[Query, int], cap: int
) -> PatternCount | None:
    if not all(probe in found for probe in probes):
        return None
    values = [found[probe] for probe in probes]
    if probes[0].limit == 1 and values[0] and variables(pattern):
        return PatternCount(cap, estimated=True)
    return PatternCount(fmean(values), estimated=max(values) >= cap)


def _probes(call: Call, branch: Branch, pattern: Pattern, cap: int) -> Iterator[Query]:
    """Queries whose numbers of rows average to the pattern's δ; none if it is not safe to count."""
    # Alike patterns share a cache entry whatever their variables are called.
    names = {v.name: Var(f"v{i}") for i, v in enumerate(variables(branch.alone(pattern)))}
    where = substitute(branch.alone(pattern), names)
    pattern = substitute(pattern, names)
    ends = variables((pattern.subject, pattern.object)) or variables(pattern)
    open_ended = isinstance(pattern.subject, Var) and isinstance(pattern.object, Var)
    if open_ended and not isinstance(pattern.predicate, str | Var):
        return  # A path with two free ends may take for ever, and some engines refuse it.
    if not ends or (open_ended and not call.graph.may_scan):
        yield select(where.elements, (), 1)
        return
    for end in ends:
        yield select(where.elements, [end], cap, distinct=True)
