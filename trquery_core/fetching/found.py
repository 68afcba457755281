"""A candidate as fetched: a guess, and the row that it would give."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from trquery_core.planning.candidates import Guess
from trquery_core.planning.relaxable import Branch
from trquery_core.query.model import Row

FETCH_SHARE = 0.8
"""The share of its time that a call gives to fetching; the rest is for scoring and explaining."""


@dataclass(frozen=True)
class Found(Guess):
    """A mapping that passes every hard constraint. With nothing missing, it is exact."""

    branch: Branch
    row: Row
    """The engine's row, which holds the projected variables and maybe more."""

    @classmethod
    def of(cls, branch: Branch, row: Row, missing: tuple[int, ...]) -> "Found":
        """The candidate for a row that binds the branch's variables."""
        return cls(branch.witness(row), missing, branch.patterns, branch, row)

    @property
    def order(self) -> tuple[object, ...]:
        """Breaks ties the same way on every run and on every engine."""
        return (
            len(self.missing),
            self.missing,
            sorted(self.witness.items()),
            sorted(self.row.items()),
        )


Job = Callable[[], Awaitable[list[Found]]]
