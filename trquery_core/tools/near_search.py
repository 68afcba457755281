"""The search for a query's near-answers, which runs once and only if a stage asks for them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice

from trquery_core.bundles.staleness import check_bundle
from trquery_core.concurrency import both
from trquery_core.fetching.near_answers import Relaxation, fetch_near
from trquery_core.fetching.outcome import Outcome, has_solutions
from trquery_core.fetching.pattern_counts import Counts, count_patterns, warn_of_unmatched
from trquery_core.limits import MAX_TOP_K
from trquery_core.planning.relaxable import RelaxableQuery, relaxable_of
from trquery_core.query.model import Query, Row
from trquery_core.query.walk import is_aggregated
from trquery_core.ranking.answers import ScoredCandidate
from trquery_core.ranking.choose import Scoring, choose_scorer
from trquery_core.ranking.plausible import SENSIBLE, is_rightly_empty, judged, worth_reading
from trquery_core.ranking.rank import rank, with_vectors_for_all
from trquery_core.ranking.scorer import Scorer
from trquery_core.runtime.call import Call


@dataclass(frozen=True)
class Guesses:
    """Near-answers, best first and one for each row."""

    ranked: list[ScoredCandidate] = field(default_factory=list)
    plausible: list[ScoredCandidate] = field(default_factory=list)
    connected: bool = False
    """Whether any came from the graph's own joins, with no bridge."""

    @property
    def sensible(self) -> list[ScoredCandidate]:
        """Those that the graph's own joins give and that make sense, plausible or not."""
        ranked = self.ranked if self.connected else []
        return [each for each in ranked if (each.score.probability or 0) >= SENSIBLE]


class NearSearch:
    """Count the patterns, fetch candidates, rank them, and keep the plausible ones."""

    def __init__(
        self,
        call: Call,
        query: Query,
        how: Relaxation | None = None,
        scoring: Scoring = "auto",
        listed: int = 0,
    ) -> None:
        """`listed` says how many near-answers will be shown whether or not they are plausible."""
        self._listed = listed
        self.call = call
        """Once the search has run, its bundle also covers entities newer than the training."""
        self._query, self._scoring = query, scoring
        self._how = how or Relaxation.usual(scoring)
        self._counts: Counts | None = None
        self._scorer: Scorer | None = None
        self._guesses: Guesses | None = None

    @cached_property
    def relaxable(self) -> RelaxableQuery:
        """The query by its patterns, which one that has rows never needs."""
        return relaxable_of(self._query)

    @property
    def scorer(self) -> Scorer:
        """The scorer that ranked the guesses, or would."""
        self._scorer = self._scorer or choose_scorer(self.call, self._scoring, self._counts or {})
        return self._scorer

    async def counts(self) -> Counts:
        """Each pattern's number of matches on its own."""
        if self._counts is None:
            weights = self._scoring == "paper"
            counts, self.call = await both(
                partial(count_patterns, self.call, self.relaxable, weights=weights),
                partial(check_bundle, self.call, self.relaxable),
            )
            warn_of_unmatched(self.call, self.relaxable, counts)
            self._counts = counts
        return self._counts

    async def guesses(self, outcome: Outcome, exact: Sequence[Row] = ()) -> Guesses:
        """The near-answers whose rows are not among the `exact` ones."""
        if self._guesses is None:
            is_wanted = not await self.holds_rows_back(outcome)
            self._guesses = await self._search(outcome, exact) if is_wanted else Guesses()
        return self._guesses

    async def holds_rows_back(self, outcome: Outcome) -> bool:
        """Whether the WHERE has solutions that the query sums up or leaves out."""
        query = self._query
        reshapes = is_aggregated(query) or query.having or query.offset
        if outcome.empty is False or query.limit == 0:
            return bool(reshapes) or query.limit == 0
        is_unclear = reshapes or outcome.rows or query.form in ("CONSTRUCT", "DESCRIBE")
        return bool(is_unclear and await has_solutions(self.call, self.relaxable.query))

    async def _search(self, outcome: Outcome, exact: Sequence[Row]) -> Guesses:
        counts, relaxable = await self.counts(), self.relaxable
        if not self._listed and await is_rightly_empty(self.call, relaxable, counts):
            return Guesses()
        near = await fetch_near(
            self.call, relaxable, counts, self._how, answered=bool(exact), empty=bool(outcome.empty)
        )
        self.call = await with_vectors_for_all(self.call, near.found)
        scored = await rank(self.call, relaxable, self.scorer, near.found)
        best = list(islice(_new_rows(scored, exact), MAX_TOP_K))
        is_fitted = self.scorer.name == "learned"
        ranked = await judged(self.call, relaxable, best, self._listed, is_fitted=is_fitted)
        return Guesses(
            ranked, worth_reading(self.call, ranked, answered=bool(exact)), near.connected
        )


def _new_rows(ranked: Iterable[ScoredCandidate], known: Sequence[Row]) -> Iterator[ScoredCandidate]:
    seen = {frozenset(row.items()) for row in known}
    for each in ranked:
        if (row := frozenset(each.bindings.items())) not in seen:
            seen.add(row)
            yield each
