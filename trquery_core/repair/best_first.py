"""A cheapest-first search for the edits that give a query answers.

The queue holds changed queries, and lazy edits, which take requests to find and so are
sought only when their turn comes. A changed query that is still empty is diagnosed in its turn,
which is how several mistakes get mended.
"""

import heapq
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import count

from trquery_core.concurrency import gather
from trquery_core.dialects.instructions import keeps_instructions
from trquery_core.errors import GraphTimeout
from trquery_core.fetching.outcome import ROWS, Outcome, outcome_of
from trquery_core.probes.batch import SHARE
from trquery_core.query.model import Filter, Query
from trquery_core.repair import costs
from trquery_core.repair.alternatives.slots import equalities
from trquery_core.repair.confidence import Found
from trquery_core.repair.edits import Case, Edit, LazyEdits, Rule
from trquery_core.repair.locate.explain import Formatter
from trquery_core.repair.locate.failures import Failure, locate
from trquery_core.repair.locate.prober import Prober
from trquery_core.repair.locate.vocabulary_check import is_well_typed
from trquery_core.repair.patience import for_trial
from trquery_core.repair.rules import RULES
from trquery_core.runtime.call import Call

_MOST_REPAIRS = 3
_MOST_LOOSENINGS = 2
_BRANCHES = 3
"""How many of one query's changed forms are diagnosed in their turn; a guess only if first."""
_MARGIN = 0.3
"""How much dearer than the best true repair another may be, unless that one is a reshaping."""
_LAZY_MARGIN = 0.07
"""How much dearer than the best true repair lazy edits may be."""
_HALF_MENDED = 0.35
"""Added for a repair that leaves an OPTIONAL or a UNION branch matching nothing."""
_TO_LOOSEN = 1.25
"""How far past its requests the search goes for a repair that drops a condition."""
_MOST_STALLS = 2
"""How many steps may run out of time. The rest would ask much the same, and be as slow."""


@dataclass(eq=False)
class _Draft:
    """The user's query after some edits."""

    query: Query
    reasons: tuple[str, ...] = ()
    cost: float = 0.0
    is_guess: bool = False
    reshaped: bool = False
    is_loosened: bool = False
    parent: "_Draft | None" = None
    branches: int = 0
    changes_question: bool = False

    def edited(self, edit: Edit, rule: Rule) -> "_Draft":
        strays = edit.is_guess or rule.drops_a_condition or (self.reshaped and edit.reshapes)
        return _Draft(
            edit.query,
            (*self.reasons, edit.reason),
            self.cost + edit.cost,
            self.is_guess or strays,
            self.reshaped or edit.reshapes,
            self.is_loosened or rule.drops_a_condition,
            parent=self,
            changes_question=self.changes_question or edit.changes_question or strays,
        )


@dataclass(frozen=True)
class _Pending:
    draft: _Draft
    rule: Rule
    lazy: LazyEdits
    strict: bool
    """Whether only edits that keep the question are wanted."""

    @property
    def is_loosened(self) -> bool:
        return self.rule.drops_a_condition


@dataclass(frozen=True)
class _Repaired:
    draft: _Draft
    outcome: Outcome
    is_half_mended: bool

    @property
    def cost(self) -> float:
        return self.draft.cost + _HALF_MENDED * self.is_half_mended


@dataclass
class Search:
    """One search. A thorough one also guesses where the query made sense as it was."""

    prober: Prober
    format: Formatter
    thorough: bool
    requests: int
    """How many requests the diagnosis may have sent when the search takes a further step."""
    rules: Sequence[Rule] = field(default_factory=lambda: RULES)
    cautious: Collection[Rule] = ()
    """The rules that make no guesses, because another search makes those."""
    most_edits: int = 4
    is_cut_short: bool = False
    """Whether the search left something untried, for lack of time or of requests."""
    _stalls: int = 0
    _queue: list[tuple[float, int, _Draft | _Pending]] = field(default_factory=list)
    _ticket: "count[int]" = field(default_factory=count)
    _tried: set[Query] = field(default_factory=set)
    _found: list[_Repaired] = field(default_factory=list)

    async def repairs(self, query: Query, failures: list[Failure]) -> list[Found]:
        """Repairs that were run and have answers: those that keep the question first."""
        self._tried.add(query)
        await self._open(_Draft(query), failures)
        while self._queue:
            cost, _, item = heapq.heappop(self._queue)
            if not self._is_wanted(cost, item):
                continue
            with self._step():
                if isinstance(item, _Draft):
                    await self._try(item)
                else:
                    await self._find([item, *self._due(cost)])
        ranked = sorted(self._found, key=lambda found: (found.draft.is_guess, found.cost))
        return [self._as_found(found, place) for place, found in enumerate(ranked)]

    @property
    def is_mended(self) -> bool:
        """Whether a repair was found that is no mere guess."""
        return self._best < math.inf

    @property
    def _best(self) -> float:
        """The cost of the best repair so far that keeps the question."""
        return min((f.cost for f in self._found if not f.draft.is_guess), default=math.inf)

    @contextmanager
    def _step(self) -> Iterator[None]:
        """Bound the time of the prober's questions, and note whether any ran out of it."""
        call = self.prober.call
        timeouts, self.prober.call = _timeouts(call), for_trial(call, is_likely=True)
        try:
            yield
        finally:
            self.prober.call = call
        self._stalls += _timeouts(call) > timeouts

    def _is_wanted(self, cost: float, item: _Draft | _Pending) -> bool:
        is_loosening = item.is_loosened
        alike = [found for found in self._found if found.draft.is_loosened == is_loosening]
        margin = _MARGIN if isinstance(item, _Draft) else _LAZY_MARGIN
        if all(found.draft.reshaped for found in self._found) and isinstance(item, _Draft):
            margin = costs.GUESS
        if cost > self._best + margin:
            return False
        if isinstance(item, _Pending) and item.lazy.is_fallback and self._best < math.inf:
            return False
        if len(alike) >= (_MOST_LOOSENINGS if is_loosening else _MOST_REPAIRS):
            return False
        requests = self.requests * (_TO_LOOSEN if is_loosening else 1)
        if self._stalls < _MOST_STALLS and self.prober.can_afford(requests):
            return True
        self.is_cut_short = True
        return False

    def _due(self, cost: float) -> Iterable[_Pending]:
        """The other lazy edits of the same cost, which can be sought at the same time."""
        while self._queue and self._queue[0][0] == cost:
            item = self._queue[0][2]
            if not isinstance(item, _Pending):
                return
            heapq.heappop(self._queue)
            yield item

    async def _find(self, items: list[_Pending]) -> None:
        found = await gather(item.lazy.find for item in items)
        for item, proposed in zip(items, found, strict=True):
            for edit in proposed:
                if not (item.strict and edit.is_guess):
                    self._push_edit(item.draft.edited(edit, item.rule))

    async def _try(self, draft: _Draft) -> None:
        is_needless = any(set(found.draft.reasons) < set(draft.reasons) for found in self._found)
        if draft.query in self._tried or (is_needless and draft.is_loosened):
            return
        self._tried.add(draft.query)
        outcome = await outcome_of(self.prober.call, draft.query, ROWS, SHARE)
        if outcome.empty is None or (outcome.empty and not self._may_branch(draft)):
            return
        is_final = draft.is_guess and not outcome.empty
        failures = [] if is_final else await locate(self.prober, draft.query, outcome, every=False)
        if not outcome.empty:
            self._keep(_Repaired(draft, outcome, is_half_mended=bool(failures)))
        if failures and self._may_branch(draft) and draft.parent:
            draft.parent.branches += 1
            await self._open(draft, failures)

    def _may_branch(self, draft: _Draft) -> bool:
        branches = draft.parent.branches if draft.parent and not draft.is_loosened else 0
        most = 1 if draft.is_guess else _BRANCHES
        return len(draft.reasons) < self.most_edits and branches < most and draft.cost < self._best

    def _keep(self, found: _Repaired) -> None:
        """Keep a repair, unless an earlier one that is as good gave the very same rows."""
        rows = _rows(found)
        is_whole = len(found.outcome.rows) < min(ROWS, found.draft.query.limit or ROWS)
        if not is_whole or not any(
            _rows(other) == rows and other.draft.is_guess <= found.draft.is_guess
            for other in self._found
        ):
            self._found.append(found)

    async def _open(self, draft: _Draft, failures: list[Failure]) -> None:
        """Queue the ways to mend each of a query's failures."""
        verdicts = await gather(
            partial(is_well_typed, self.prober, failure) for failure in failures
        )
        for failure, well_typed in zip(failures, verdicts, strict=True):
            guessing = not (failure.optional or draft.is_guess)
            guessing &= not well_typed or (self.thorough and not _is_a_threshold(failure))
            case = Case(
                self.prober, self.format, draft.query, failure, well_typed, guessing, self.thorough
            )
            for rule in (rule for rule in self.rules if _may_apply(rule, draft, failure)):
                is_cautious = rule in self.cautious
                for proposal in rule.propose(case):
                    if isinstance(proposal, Edit):
                        self._push_edit(draft.edited(proposal, rule))
                    elif not (is_cautious and proposal.is_fallback):
                        pending = _Pending(draft, rule, proposal, failure.optional or is_cautious)
                        self._push(draft.cost + proposal.cost, pending)

    def _push_edit(self, edited: _Draft) -> None:
        if not edited.parent or keeps_instructions(edited.parent.query, edited.query):
            self._push(edited.cost, edited)

    def _push(self, cost: float, item: _Draft | _Pending) -> None:
        heapq.heappush(self._queue, (cost, next(self._ticket), item))

    def _as_found(self, found: _Repaired, place: int) -> Found:
        draft = found.draft
        remark = ["Another part of the query still gives nothing."] * found.is_half_mended
        features = {
            "rule": 1,
            "rule_cost": found.cost - costs.LOOSENING * draft.is_loosened,
            "rule_is_likely": not draft.is_guess,
            "rule_loosens": draft.is_loosened,
            "rule_place": math.log1p(place),
        }
        reason = " ".join(dict.fromkeys((*draft.reasons, *remark)))
        return Found(draft.query, found.outcome, reason, draft.changes_question, features)


def _may_apply(rule: Rule, draft: _Draft, failure: Failure) -> bool:
    """Guessing and dropping conditions are never mixed, since the result would be a new query."""
    if not rule.drops_a_condition:
        return not (failure.is_negative or draft.is_loosened)
    is_a_guess = (draft.is_guess or draft.reshaped) and not draft.is_loosened
    return not (failure.optional or is_a_guess)


def _is_a_threshold(failure: Failure) -> bool:
    """Whether a filter other than an equality fails: too much fits one of those by chance."""
    return any(isinstance(member, Filter) and not equalities(member) for member in failure.members)


def _timeouts(call: Call) -> int:
    return sum(isinstance(request.result, GraphTimeout) for request in call.record.sent.values())


def _rows(found: _Repaired) -> set[frozenset[tuple[str, str]]]:
    return {frozenset(row.items()) for row in found.outcome.rows}
