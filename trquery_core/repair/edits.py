"""An edit to a query, what it costs, and what those who propose edits are given."""

from collections.abc import Awaitable, Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from trquery_core.names.index import Entry
from trquery_core.names.search import STILL_BUILDING, find_terms
from trquery_core.query.model import Element, Query, Var
from trquery_core.query.walk import fresh, rewrite
from trquery_core.repair.locate.conditions import Conditions
from trquery_core.repair.locate.explain import Wording
from trquery_core.repair.locate.failures import Failure
from trquery_core.repair.locate.minimal_sets import around
from trquery_core.repair.locate.prober import Prober
from trquery_core.results import TermKind

T = TypeVar("T")

# What an edit costs: how far it strays from what was written. A repair costs the sum of its edits.
RESPELLING = 0.05
"""The same thing, written as the graph writes it."""
CORRECTION = 0.1
"""The same meaning, put so that the graph can answer: a subclass path, a cast."""
REVERSAL = 0.2
STEP = 0.3
GUESS = 0.8
"""A term with nothing but its fit to speak for it. A like name brings it towards CORRECTION."""
LOOSENING = 3.0
UNTESTED = 0.1
"""Added for a term that has the right name but was not seen to fit."""
DOUBT = 0.15
"""Added when the query made sense as it was."""
MOST_EDITS_A_LEAD = 4
_NAMESAKES = 12
_PATIENCE = 0.6
"""The part of the time left that a lead may wait for the term index."""


class Edit(NamedTuple):
    """A changed query, and why it was changed."""

    query: Query
    reason: str
    cost: float
    changes_question: bool = False
    reshapes: bool = False
    """True if it turns an edge round or adds one. One such edit is a slip; two are a new query."""


class Lead(NamedTuple):
    """A way to find edits that is followed only if edits of at least `cost` are still wanted."""

    cost: float
    follow: Callable[[], Awaitable[list[Edit]]]
    is_fallback: bool = False
    """True if it is not worth following once a repair keeps the question."""


@dataclass(frozen=True)
class Case:
    """One failure of one query, to be mended."""

    prober: Prober
    say: Wording
    query: Query
    failure: Failure
    sound: bool
    """Whether the failing conditions make sense as written."""
    guessing: bool
    """Whether edits are wanted that have nothing but their fit to speak for them."""

    async def context(self, suspect: Element, wide: bool = True) -> Conditions:
        """The suspect with as much of the query as holds, or only with the other members."""
        scope, members = self.failure.scope, self.failure.members
        return await around(self.prober, scope, members, suspect) if wide else members

    async def terms_called(self, name: str, kinds: Collection[TermKind]) -> list[Entry]:
        """The graph's terms whose names are most like this one."""
        call = self.prober.call
        hits, shortfall = await find_terms(call, name, kinds, _NAMESAKES, _PATIENCE)
        if shortfall:
            note = call.fall_short if shortfall == STILL_BUILDING else call.warn
            note(shortfall.code, shortfall.message)
        return [hit.entry for hit in hits]

    def variable(self, stem: str) -> Var:
        """A variable that the query does not use."""
        return fresh(stem, self.query)


def replaced(root: T, swaps: Mapping[Any, Any]) -> T:
    """`root` with each part that equals a key replaced, wherever it occurs."""
    kinds = tuple({type(old) for old in swaps})
    return rewrite(root, lambda item: swaps.get(item, item) if isinstance(item, kinds) else item)


def by_evidence(evidence: float) -> float:
    """The cost of a new term, given from 0 to 1 how much speaks for it."""
    return GUESS - (GUESS - CORRECTION) * evidence
