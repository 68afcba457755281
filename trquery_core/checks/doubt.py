"""What a check suspects, what would prove it, and how the query might be put right."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from trquery_core.query.model import Query

Proof = Literal["text", "evidence", "difference"]
"""What makes a doubt a finding: the text alone; its probes; or those and a fix with other rows."""

SURE, LIKELY, POSSIBLE = 0.95, 0.75, 0.5


class Fix(NamedTuple):
    """A changed query that has not been run yet."""

    query: Query
    reason: str
    confidence: float = LIKELY
    changes_question: bool = True
    plainer: Query | None = None
    """A form that reads better, and takes its place if it gives the same rows."""


@dataclass(frozen=True, eq=False)
class Doubt:
    """A possible finding."""

    code: str
    message: str
    part: object
    """The part of the query that it is about."""
    proof: Proof
    fixes: tuple[Fix, ...] = ()
    present: tuple[Query, ...] = ()
    """Probes that must each have a row."""
    absent: tuple[Query, ...] = ()
    """Probes that must each have none."""
    topic: object = None
    """Of the doubts that share a topic, only the first that is proved is reported."""
    is_vague: bool = False
    """True if it names only a symptom, and so gives way to any other finding."""
    needs_graph: bool = False
    """True if the text gives too little cause to report it where no graph can be asked."""
