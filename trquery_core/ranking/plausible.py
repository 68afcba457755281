"""Which near-answers are worth reading."""

from collections.abc import Sequence

from trquery_core.ranking.answers import ScoredCandidate
from trquery_core.ranking.scorer import Scorer
from trquery_core.runtime.call import Call

_FLOOR = 0.005
_SHARE_OF_THE_BEST = 0.3


async def plausible(
    call: Call, scorer: Scorer, ranked: Sequence[ScoredCandidate]
) -> list[ScoredCandidate]:
    """The near-answers that clear the floor. `ranked` has the best first."""
    least = max(_FLOOR, _SHARE_OF_THE_BEST * ranked[0].score.value) if ranked else 0
    return [each for each in ranked if each.score.value >= least]
