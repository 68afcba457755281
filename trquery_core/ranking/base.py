"""What a scorer is given, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from trquery_core.query.model import Pattern, Row, Triple


@dataclass(frozen=True)
class Guess:
    """A mapping of the query's variables, with the ids of the patterns that it fails."""

    witness: Row
    missing: tuple[int, ...]
    patterns: Mapping[int, Pattern]
    """All of its relaxable patterns by id. The guesses of one UNION branch share this object."""


@dataclass(frozen=True)
class Score:
    """A guess's score, from 0 to below 1, which depends on no other guess."""

    value: float
    paper_score: float | None = None
    probability: float | None = None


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

    async def score(self, guesses: Sequence[Guess]) -> list[Score]:
        """Score guesses that each miss at least one pattern."""
        ...

    def support(self, guess: Guess) -> list[Support]:
        """Evidence for a scored guess, best first, with no request to the graph."""
        ...
