"""A changed query that has not been run yet."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from trquery_core.lint.change import REPLACED, Changes
from trquery_core.query.model import Query

SURE, LIKELY, POSSIBLE, GUESS, LAST_RESORT = 0.05, 0.15, 0.3, 0.8, 3.0
"""Costs: how far a fix strays from what was written. Cheaper fixes are tried first."""


@dataclass(frozen=True, eq=False)
class Fix:
    """A fix says what it changes. It never says how safe or how probable it is."""

    query: Query
    reason: str
    changes: Changes = REPLACED
    cost: float = LIKELY
    is_guess: bool = False
    """True if little but its fit speaks for it, so that its rows do not show a mistake."""
    features: Mapping[str, float] = field(default_factory=dict)
    """What its source knows that bears on its confidence, by the names of the fitted weights."""
    chance: float | None = None
    """Its confidence, from a source that is fitted on its own kind of graph and query."""
    plainer: Query | None = None
    """A form that reads better, and takes its place if it gives the same rows."""

    @property
    def is_last_resort(self) -> bool:
        """Whether it merely asks for less, and so is tried only when nothing else helps."""
        return self.cost >= LAST_RESORT

    def then(self, later: "Fix") -> "Fix":
        """This fix, followed by a fix of its query."""
        return Fix(
            later.query,
            f"{self.reason} {later.reason}",
            self.changes + later.changes,
            self.cost + later.cost,
            self.is_guess or later.is_guess,
            {**self.features, **later.features},
            later.chance if self.chance is None else self.chance * (later.chance or 1),
        )
