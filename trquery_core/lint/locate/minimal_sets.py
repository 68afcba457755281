"""Minimal failing subsets of a scope's conditions, found without trying every subset.

One set is found by halving (Junker's QuickXplain). Any other must survive the removal of one
member from each set found so far, so only those remainders are tried.
"""

from collections.abc import Iterable, Sequence
from itertools import combinations, islice

from trquery_core.lint.locate.conditions import Conditions, Conjunction
from trquery_core.lint.locate.prober import Prober
from trquery_core.query.model import Element

_REQUESTS = 40
_MOST_SETS = 12
_AT_ONCE = 24
_MOST_PAIRS = 1_000


async def failing_sets(
    prober: Prober, scope: Conjunction, within: Conditions, every: bool
) -> list[Conditions]:
    """The minimal failing sets among `within`: every one, or just the first."""
    alone = await prober.holds_each(scope, [(condition,) for condition in within])
    found: list[Conditions] = [
        (c,) for c, holds in zip(within, alone, strict=True) if holds is False
    ]
    rest = _without(within, (members[0] for members in found))
    removals: list[frozenset[Element]] = [frozenset()]
    joint = 0
    while removals and (every or not found):
        if joint == _MOST_SETS or (every and not prober.can_afford(_REQUESTS)):
            prober.call.fall_short(
                "diagnosis_limited", "The query may fail in more ways than those that are listed."
            )
            break
        if every:  # All of them will be asked about, so they share a request.
            await prober.holds_each(scope, [_without(rest, each) for each in removals[:_AT_ONCE]])
        remainder = _without(rest, removals[0])

        if await prober.holds(scope, remainder) is not False:
            removals.pop(0)
            continue
        found.append(await _shrink(prober, scope, remainder))
        removals = _also_breaking(removals, found[-1])
        joint += 1
    return found if every else found[:1]


async def around(
    prober: Prober, scope: Conjunction, members: Conditions, suspect: Element
) -> Conditions:
    """The suspect, with as much of the scope as holds without it, which includes other members."""
    kept = scope.conditions
    while others := await failing_sets(prober, scope, _without(kept, [suspect]), every=False):
        culprits = _without(others[0], members)
        if not culprits:
            break
        kept = _without(kept, culprits[-1:])
    return kept


async def _shrink(prober: Prober, scope: Conjunction, failing: Conditions) -> Conditions:
    async def needed(kept: Conditions, open_: Conditions, changed: bool) -> Conditions:
        if changed and await prober.holds(scope, [c for c in failing if c in kept]) is False:
            return ()
        if len(open_) == 1:
            return open_
        first, second = open_[: len(open_) // 2], open_[len(open_) // 2 :]
        of_second = await needed(kept + first, second, changed=True)
        return await needed(kept + of_second, first, changed=bool(of_second)) + of_second

    usable = scope.usable(failing)
    if prober.map:  # Most failing sets are pairs, and on a local graph all pairs are one request.
        some = islice(combinations(usable, 2), _MOST_PAIRS)
        pairs = list(islice((pair for pair in some if scope.parts(pair) == [pair]), _AT_ONCE))
        verdicts = await prober.holds_each(scope, pairs)
        if False in verdicts:
            return pairs[verdicts.index(False)]
        # Where only one set fails, its members are those without which the rest holds.
        rests = [_without(usable, [each]) for each in usable[:_AT_ONCE]]
        verdicts = await prober.holds_each(scope, rests)
        vital = tuple(each for each, holds in zip(usable, verdicts, strict=False) if holds)
        if vital and await prober.holds(scope, vital) is False:
            return vital
    return await needed((), usable, changed=False)


def _also_breaking(
    removals: Sequence[frozenset[Element]], members: Conditions
) -> list[frozenset[Element]]:
    """The smallest removals that break a newly found set as well."""
    grown = dict.fromkeys(
        larger
        for removal in removals
        for larger in (
            [removal | {m} for m in members] if removal.isdisjoint(members) else [removal]
        )
    )
    return [removal for removal in grown if not any(other < removal for other in grown)]


def _without(conditions: Conditions, removed: Iterable[Element]) -> Conditions:
    gone = set(removed)
    return tuple(condition for condition in conditions if condition not in gone)
