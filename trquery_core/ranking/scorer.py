"""What a scorer does, and what it gives back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from trquery_core.planning.candidates import Candidate
from trquery_core.query.model import Row, Triple


@dataclass(frozen=True)
class Score:
    """A guess's score, from 0 to below 1, which depends on no other guess."""

    value: float
    paper_score: float | None = None
    probability: float | None = None
    """That of the facts which it lacks. No scorer sets it: see `with_probabilities`."""
    is_plausible: bool = False


@dataclass(frozen=True)
class ScoredCandidate:
    """A candidate with its row and its score."""

    bindings: Row
    candidate: Candidate
    score: Score


@dataclass(frozen=True)
class Support:
    """A reason to believe a missing fact, not yet checked against the live graph.

    `reason` names terms as `{0}`, `{1}` and so on, to be filled in with the labels of `terms`.
    """

    reason: str
    terms: tuple[str, ...]
    facts: tuple[Triple, ...]


class Scorer(Protocol):
    """One way to rank near-answers, made for one call."""

    @property
    def name(self) -> str:
        """What the result reports as `scoring`."""
        ...

    async def score(self, guesses: Sequence[Candidate]) -> list[Score]:
        """Score guesses that each miss at least one pattern."""
        ...

    def support(self, guesses: Sequence[Candidate]) -> list[list[Support]]:
        """Evidence for each scored guess, best first, with no request to the graph."""
        ...
