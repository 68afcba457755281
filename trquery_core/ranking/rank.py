"""The steps that `recommend`, `fetch_candidates` and `score_candidates` share."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from trquery_core.bundles.staleness import adopt_newcomers
from trquery_core.errors import InputError
from trquery_core.fetching.found import Found
from trquery_core.fetching.pattern_counts import Counts
from trquery_core.planning.relaxable import Branch, Shape
from trquery_core.query.model import Pattern, Row
from trquery_core.query.printer import print_part
from trquery_core.query.walk import find
from trquery_core.ranking.answers import Ranked
from trquery_core.ranking.paper import PaperScorer
from trquery_core.ranking.scorer import Score, Scorer
from trquery_core.runtime.call import Call

_BELOW_ONE = 1 - 1e-9
_MAX_SCORED = 20_000
_SCORED_A_SECOND = 10_000
"""A slow machine's rate, by which a call that is short of time scores fewer candidates."""


def check_required(shape: Shape, required: Collection[int]) -> None:
    """Refuse an id that names no pattern."""
    pattern_count = sum(1 for _ in find(shape.query.where, Pattern)) if required else 0
    if unknown := [i for i in required if not 1 <= i <= pattern_count]:
        raise InputError(
            f"required lists pattern {unknown[0]}, but the query has {pattern_count}. "
            "Ids count from 1 in written order; parse_query lists them."
        )


def warn_of_unmatched(call: Call, shape: Shape, counts: Counts) -> bool:
    """Warn of each pattern that matches nothing on its own, and say whether there is one."""
    unmatched = [(i, pattern) for i, pattern in shape.patterns.items() if counts[i].value == 0]
    for i, pattern in unmatched[:5]:
        text = print_part(pattern, call.prefixes).rstrip(" .")
        call.warn("pattern_matches_nothing", f"Pattern {i} matches nothing on its own: {text}")
    return bool(unmatched)


def exact_candidate(scorer: Scorer, branch: Branch, bindings: Row, witness: Row) -> Ranked:
    """An exact answer, which has the highest score."""
    best = (
        sum(scorer.weights(branch.patterns).values()) if isinstance(scorer, PaperScorer) else None
    )
    return Ranked(bindings, Found.of(branch, witness, ()), Score(1.0, paper_score=best))


async def rank(
    call: Call, shape: Shape, scorer: Scorer, found: Sequence[Found]
) -> Iterator[Ranked]:
    """The near-answers, best first. Ties are broken the same way on every run."""
    affordable = min(_MAX_SCORED, int((max(0.0, call.remaining) + 0.3) * _SCORED_A_SECOND))
    if len(found) > affordable:
        call.fall_short(
            "row_limit", f"Only {affordable:,} of {len(found):,} candidates were ranked."
        )
        found = sorted(found, key=lambda each: len(each.missing))[:affordable]
    await adopt_newcomers(call, (term for each in found for term in each.witness.values()))
    scores = await scorer.score(found) if found else []
    return _best_first(shape, sorted(zip(scores, found, strict=True), key=lambda x: -x[0].value))


def _best_first(shape: Shape, scored: Iterable[tuple[Score, Found]]) -> Iterator[Ranked]:
    for _, tied in groupby(scored, key=lambda pair: pair[0].value):
        for score, each in sorted(tied, key=lambda pair: pair[1].order):
            capped = replace(score, value=min(score.value, _BELOW_ONE))
            yield Ranked(shape.bindings(each.row), each, capped)
