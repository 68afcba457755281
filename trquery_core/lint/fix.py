"""A changed query that has not been run yet."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from trquery_core.lint.change import REPLACED, Changes, keeps_meaning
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

    @property
    def is_plain(self) -> bool:
        """Whether it only says in another way what was written."""
        return not self.is_guess and keeps_meaning(self.changes)

    def then(self, later: "Fix") -> "Fix":
        """This fix, followed by a fix of its query. A further guess leaves its chance unknown."""
        steps = (step for step in (self, later) if step.chance or not step.is_plain)
        chances = [step.chance or 0 for step in steps]
        return Fix(
            later.query,
            f"{self.reason} {later.reason}",
            self.changes + later.changes,
            self.cost + later.cost,
            self.is_guess or later.is_guess,
            {**self.features, **later.features},
            math.prod(chances) if chances and all(chances) else None,
        )
