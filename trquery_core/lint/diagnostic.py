"""What a rule reports."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from trquery_core.lint.fix import Fix
from trquery_core.lint.locate.failures import Failure
from trquery_core.query.model import Query
from trquery_core.results import Severity

Proof = Literal["text", "evidence", "difference"]
"""What confirms a diagnostic: the text alone; its probes; or those and a fix with other rows."""


@dataclass(frozen=True, eq=False)
class Diagnostic:
    """A possible mistake, what would confirm it, and how it might be put right."""

    code: str
    message: str
    part: object
    """The part of the query at fault."""
    proof: Proof
    fixes: tuple[Fix, ...] = ()
    present: Sequence[Query] = ()
    """Probes that must each have a row."""
    absent: tuple[Query, ...] = ()
    """Probes that must each have none."""
    severity: Severity = "error"
    topic: object = None
    """Of the diagnostics that share a topic, only the first that is confirmed is reported."""
    failure: Failure | None = None
    """The conditions that match nothing, if that is the fault. Every rule may offer it fixes."""
    is_vague: bool = False
    """True if it names only a symptom, and so gives way to any other error."""
    is_whole_cause: bool = False
    """True if the query's parts cannot be judged until this is put right."""
    needs_graph: bool = False
    """True if the text gives too little cause to report it where no graph can be asked."""
