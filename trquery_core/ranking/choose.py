"""Which scorer a call gets."""

from typing import Literal

from trquery_core.errors import InputError
from trquery_core.fetching.pattern_counts import Counts
from trquery_core.ranking.literals import WithLiterals
from trquery_core.ranking.no_bundle.scorer import NeighbourhoodScorer
from trquery_core.ranking.paper import PaperScorer
from trquery_core.ranking.scorer import Scorer
from trquery_core.ranking.with_bundle import BundleScorer
from trquery_core.runtime.call import Call

Scoring = Literal["auto", "paper"]


def check_scoring(call: Call, scoring: Scoring) -> None:
    """Refuse the paper's score for a model that has no distance."""
    bundle = call.graph.bundle
    if scoring == "paper" and bundle and not bundle.has_distance:
        raise InputError(
            f'scoring="paper" needs a distance, which the {bundle.info.model} model lacks. '
            'Use scoring="auto", or train a bundle with --model transe.'
        )


def choose_scorer(call: Call, scoring: Scoring, counts: Counts) -> Scorer:
    """The paper's scorer on request; otherwise the best that the graph's bundle allows."""
    if scoring == "auto":
        bundle, typing = call.graph.bundle, call.graph.type_predicate
        inner = BundleScorer(bundle, typing) if bundle else NeighbourhoodScorer(call)
        return WithLiterals(call, inner)
    if estimated := [str(i) for i, count in sorted(counts.items()) if count.estimated]:
        call.warn(
            "count_estimated",
            f"The weight of pattern {', '.join(estimated)} rests on a capped or estimated count.",
        )
    return PaperScorer(call, {i: count.value for i, count in counts.items()})
