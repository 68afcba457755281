"""An edit to a query, and what the rules that propose edits are given."""

from collections.abc import Awaitable, Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from trquery_core.names.index import Entry
from trquery_core.names.search import STILL_BUILDING, find_terms
from trquery_core.query.model import Element, Query, Var
from trquery_core.query.walk import fresh, rewrite
from trquery_core.repair.locate.conditions import Conditions
from trquery_core.repair.locate.explain import Formatter
from trquery_core.repair.locate.failures import Failure
from trquery_core.repair.locate.minimal_sets import around
from trquery_core.repair.locate.prober import Prober
from trquery_core.results import TermKind

T = TypeVar("T")

MOST_ALTERNATIVES = 4
_NAMESAKES = 12
_PATIENCE = 0.6
"""The part of the time left that a rule may wait for the term index."""


class Edit(NamedTuple):
    """A changed query, and why it was changed."""

    query: Query
    reason: str
    cost: float
    changes_question: bool = False
    reshapes: bool = False
    """True if it turns an edge round or adds one. One such edit is a slip; two are a new query."""
    is_likely: bool = False
    """True if it is probably what was meant, even where it changes the question."""

    @property
    def is_guess(self) -> bool:
        """Whether it asks another question, with little to say that this one was meant."""
        return self.changes_question and not self.is_likely


class LazyEdits(NamedTuple):
    """Edits that take requests to find, and are sought only if some of this cost are wanted."""

    cost: float
    find: Callable[[], Awaitable[list[Edit]]]
    is_fallback: bool = False
    """True if it is not worth seeking once a repair keeps the question."""


@dataclass(frozen=True)
class Case:
    """One failure of one query, to be mended."""

    prober: Prober
    format: Formatter
    query: Query
    failure: Failure
    well_typed: bool
    """Whether the failing conditions make sense as written."""
    guessing: bool
    """Whether edits are wanted that have nothing but their fit to speak for them."""
    thorough: bool
    """Whether the caller wants other questions even where this one makes sense."""

    async def context(self, suspect: Element, wide: bool = True) -> Conditions:
        """The suspect with as much of the query as holds, or only with the other members."""
        scope, members = self.failure.scope, self.failure.members
        return await around(self.prober, scope, members, suspect) if wide else members

    async def terms_called(self, name: str, kinds: Collection[TermKind]) -> list[Entry]:
        """The graph's terms whose names are most like this one."""
        call = self.prober.call
        hits, shortfall, _ = await find_terms(call, name, kinds, _NAMESAKES, _PATIENCE)
        if shortfall:
            note = call.fall_short if shortfall == STILL_BUILDING else call.warn
            note(shortfall.code, shortfall.message)
        return [hit.entry for hit in hits]

    def variable(self, stem: str) -> Var:
        """A variable that the query does not use."""
        return fresh(stem, self.query)


class Rule(NamedTuple):
    """One kind of mistake, and the edits that may put it right."""

    propose: Callable[[Case], Iterable[Edit | LazyEdits]]
    drops_a_condition: bool = False
    """True if its edits ask for less, and so never keep the question, whatever they cost."""


def replaced(root: T, swaps: Mapping[Any, Any]) -> T:
    """`root` with each part that equals a key replaced, wherever it occurs."""
    kinds = tuple({type(old) for old in swaps})
    return rewrite(root, lambda item: swaps.get(item, item) if isinstance(item, kinds) else item)
