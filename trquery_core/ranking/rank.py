"""Ranking candidates: exact ones first, then near-answers by their score."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from trquery_core.bundles.staleness import with_vectors_for
from trquery_core.planning.candidates import Candidate
from trquery_core.planning.relaxable import RelaxableQuery
from trquery_core.query.model import Row
from trquery_core.ranking.paper import PaperScorer
from trquery_core.ranking.pooling import pooled
from trquery_core.ranking.scorer import Score, ScoredCandidate, Scorer
from trquery_core.runtime.call import Call

_BELOW_ONE = 1 - 1e-9
_MAX_SCORED = 20_000
_SCORED_A_SECOND = 10_000
"""A slow machine's rate, by which a call that is short of time scores fewer candidates."""


def as_exact(scorer: Scorer, bindings: Row, candidate: Candidate) -> ScoredCandidate:
    """An exact answer, which has the highest score."""
    best = (
        sum(scorer.weights(candidate.patterns).values())
        if isinstance(scorer, PaperScorer)
        else None
    )
    return ScoredCandidate(bindings, candidate, Score(1.0, paper_score=best))


async def with_vectors_for_all(call: Call, found: Sequence[Candidate]) -> Call:
    """The call with a vector for each entity of the candidates that is newer than the bundle."""
    return await with_vectors_for(call, (t for each in found for t in each.witness.values()))


async def rank(
    call: Call, relaxable: RelaxableQuery, scorer: Scorer, found: Sequence[Candidate]
) -> Iterator[ScoredCandidate]:
    """The near-answers, best first. Ties are broken the same way on every run."""
    affordable = min(_MAX_SCORED, int((max(0.0, call.remaining) + 0.3) * _SCORED_A_SECOND))
    if len(found) > affordable:
        call.fall_short(
            "row_limit", f"Only {affordable:,} of {len(found):,} candidates were ranked."
        )
        found = sorted(found, key=lambda each: len(each.missing))[:affordable]
    scores = await scorer.score(found) if found else []
    scores = scores if isinstance(scorer, PaperScorer) else pooled(scores, found)
    scored = sorted(zip(scores, found, strict=True), key=lambda x: -x[0].value)
    return _best_first(relaxable, scored)


def _best_first(
    relaxable: RelaxableQuery, scored: Iterable[tuple[Score, Candidate]]
) -> Iterator[ScoredCandidate]:
    for _, tied in groupby(scored, key=lambda pair: pair[0].value):
        for score, each in sorted(tied, key=lambda pair: pair[1].order):
            capped = score if score.value <= _BELOW_ONE else replace(score, value=_BELOW_ONE)
            yield ScoredCandidate(relaxable.bindings(each.row), each, capped)
