"""The one loop that runs fixes, cheapest first, and composes those that are not enough alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import anyio

from trquery_core.concurrency import together
from trquery_core.fetching.outcome import ROWS, Outcome, outcome_of
from trquery_core.lint import budgets
from trquery_core.lint.change import ADDED, QueryPart
from trquery_core.lint.context import Context
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.fix import SURE, Fix
from trquery_core.lint.kinds import MappedTree
from trquery_core.lint.locate.conditions import conditions_of
from trquery_core.lint.locate.map_answers import holds_on, unused_terms
from trquery_core.lint.runner import diagnose, mend, read_text, valid_fixes
from trquery_core.lint.unmatched import unmatched
from trquery_core.query import model as m
from trquery_core.query.build import apply
from trquery_core.query.model import Term
from trquery_core.query.walk import in_scope, projected

_MARGIN = 0.6
"""How much dearer than the best repair a fix may be, and still be run."""
_LEFT_TO_MEND = 0.3
"""The cost expected for each part of a changed query that still matches nothing."""
_GUESSING = 0.3
"""How far a guess is put back, behind fixes that have some evidence."""
_MOST_LAST_RESORTS = 2
_ENOUGH = 2
"""Sets of rows that make a choice for the caller."""


@dataclass(frozen=True, eq=False)
class Trial:
    """A fix, and what its query gave when it was run exactly as it prints."""

    fix: Fix
    outcome: Outcome
    origin: Diagnostic | None
    """The diagnostic that offered the fix, or its first step."""
    is_partial: bool = False
    """True if it has rows, but a part of it still does nothing."""

    @property
    def cost(self) -> float:
        return self.fix.cost + _LEFT_TO_MEND if self.is_partial else self.fix.cost

    @cached_property
    def rows(self) -> frozenset[frozenset[tuple[str, Term]]]:
        return frozenset(frozenset(row.items()) for row in self.outcome.rows)


_Offer = tuple[Fix, Diagnostic | None]


class Search:
    """One query's search for repairs."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._tried = {context.query}
        self._first_request = context.call.record.requests
        self._may_be_right = False
        """A query that fits the graph gets few guesses, since its result may simply be true."""
        self._last_resorts: list[_Offer] = []
        self.found: list[Trial] = []
        """The trials that have answers."""
        self.failed: list[Trial] = []
        self.notes: list[Diagnostic] = []
        """What the rules remarked while they sought fixes."""
        self.is_cut_short = False
        """Whether something was left untried, for lack of time or of requests."""

    async def run(self, diagnostics: Sequence[Diagnostic]) -> None:
        """Try the diagnostics' fixes, and then fixes of the best of those that still fail."""
        self._may_be_right = all(each.proof == "difference" for each in diagnostics)
        offers, self.notes = await self._offers(self._context, diagnostics)
        for step in range(1, budgets.STEPS + 1):
            trials = await self._try(offers)
            if step == budgets.STEPS:
                break
            later = await together(map(self._continued, self._worth_continuing(trials)))
            offers = [offer for each in later for offer in each]
        self.found = [replace(t, is_partial=True) if self._is_outdone(t) else t for t in self.found]
        best = self._best()
        if best and self._context.call.question and (filled := _without_blanks(best)):
            await self._run_all([(best.fix.then(filled), best.origin)])
        if self._context.rows == "none" and all(trial.fix.is_guess for trial in self.found):
            # The later ones come after more of the query's mistakes were mended.
            resorts = sorted(self._last_resorts, key=lambda offer: -len(offer[0].changes))
            await self._run_all(resorts[:_MOST_LAST_RESORTS])

    def _is_outdone(self, trial: Trial) -> bool:
        """Whether another repair respells all the terms that this one does, and more."""
        own = _respelt(trial.fix)
        return bool(own) and any(t.fix.is_plain and own < _respelt(t.fix) for t in self.found)

    async def _offers(
        self, context: Context, diagnostics: Sequence[Diagnostic], after: Trial | None = None
    ) -> tuple[list[_Offer], list[Diagnostic]]:
        offered = await mend(context, diagnostics)
        fixes = valid_fixes(context, (each for each in offered if isinstance(each, Fix)))
        offers: list[_Offer] = [(f, d) for d in diagnostics for f in valid_fixes(context, d.fixes)]
        if "some" in (context.rows, self._context.rows):
            fixes = [fix for fix in fixes if _keeps_what_works(context, fix)]
        offers += ((fix, None) for fix in fixes)
        if after:
            offers = [(after.fix.then(fix), after.origin) for fix, _ in offers]
        if not (after and after.fix.is_guess):
            self._last_resorts += (offer for offer in offers if offer[0].is_last_resort)
        notes = [each for each in offered if isinstance(each, Diagnostic)]
        return [offer for offer in offers if not offer[0].is_last_resort], notes

    async def _try(self, offers: list[_Offer]) -> list[Trial]:
        """Run fixes a round at a time, until the rest are too dear to matter."""
        once = {fix.query: (fix, origin) for fix, origin in sorted(offers, key=_precedence)[::-1]}
        waiting = sorted(once.values(), key=lambda offer: self._expected_cost(offer[0]))
        for place, trial in enumerate(self.found):
            fix, origin = once.get(trial.fix.query, (trial.fix, None))
            if trial.fix.is_guess and not fix.is_guess:  # A rule now has evidence for a guess.
                self.found[place] = replace(trial, fix=fix, origin=origin)
        trials: list[Trial] = []
        for size in budgets.ROUNDS[:1] if self._may_be_right else budgets.ROUNDS:
            waiting = [offer for offer in waiting if offer[0].query not in self._tried]
            bound = self._bound(waiting)
            due = [o for o in waiting if o[1] or self._expected_cost(o[0]) <= bound][:size]
            if not due or not self._can_go_on():
                break
            latest = await self._run_all(due)
            trials += latest
            is_slow = sum(trial.outcome.empty is None for trial in latest) > 1
            if is_slow or len({trial.rows for trial in self.found}) >= _ENOUGH:
                break
        return trials

    def _expected_cost(self, fix: Fix) -> float:
        graph_map = self._context.prober.map
        left = unused_terms(graph_map, fix.query) if graph_map else ()
        return _standing(fix) + _LEFT_TO_MEND * len(left)

    def _bound(self, waiting: Sequence[_Offer]) -> float:
        """The most that a fix may cost and still be worth running."""
        if best := self._best():
            return self._expected_cost(best.fix) + _MARGIN
        return self._expected_cost(waiting[0][0]) + _MARGIN if waiting else 0.0

    def _best(self) -> Trial | None:
        return min(self.found, key=lambda t: (t.is_partial, _standing(t.fix)), default=None)

    def _can_go_on(self) -> bool:
        call = self._context.call
        most = budgets.REQUESTS if self._context.prober.map else budgets.REQUESTS_WITHOUT_A_MAP
        if not self.found and not self._may_be_right:
            most += budgets.REQUESTS_FOR_A_FIRST_REPAIR
        if call.remaining > 0 and call.record.requests - self._first_request < most:
            return True
        self.is_cut_short = True
        return False

    async def _run_all(self, offers: Sequence[_Offer]) -> list[Trial]:
        is_start = not (self.found or self.failed)
        trials = await together(self._run(*o, is_start and o is offers[0]) for o in offers)
        for trial in trials:
            self.is_cut_short |= trial.outcome.empty is None
            (self.found if trial.outcome.empty is False else self.failed).append(trial)
        return trials

    async def _run(self, fix: Fix, origin: Diagnostic | None, is_first: bool) -> Trial:
        """A guess that fails or is slow is passed over, and the caller's result lacks nothing."""
        self._tried.add(query := fix.query)
        call = self._context.call.on(dataset=(query.default_graphs, query.named_graphs))
        if (fix.is_guess and not is_first) or self._context.rows != "none":
            call = call.aside()
        if fix.is_guess and not is_first:
            call = replace(
                call, deadline=min(call.deadline, anyio.current_time() + budgets.GUESS_S)
            )
        graph_map = self._context.prober.map
        if graph_map and holds_on(graph_map, conditions_of(query)) is False:
            outcome = Outcome(empty=True)
        else:
            outcome = await outcome_of(call, query, ROWS, budgets.TRIAL_SHARE)
        is_partial = not fix.is_guess and _text_errors(MappedTree(query, {}))
        return Trial(fix, outcome, origin, bool(is_partial))

    def _worth_continuing(self, trials: Sequence[Trial]) -> list[Trial]:
        """The cheapest that are still empty, and the best repair if a part of it may be dead."""
        best = self._best()
        bound = _standing(best.fix) - SURE if best else math.inf
        empty = [t for t in trials if t.outcome.empty and self._expected_cost(t.fix) < bound]
        empty.sort(key=lambda trial: self._expected_cost(trial.fix))
        guesses = [trial for trial in empty if trial.fix.is_guess]
        passed_over = guesses if self._may_be_right else guesses[1:]
        chosen = [trial for trial in empty if trial not in passed_over][: budgets.BRANCHES]
        if best and best in trials and not best.fix.is_guess:
            chosen.append(best)
        return chosen if chosen and self._can_go_on() else []

    async def _continued(self, trial: Trial) -> list[_Offer]:
        """The fixes of a changed query, composed with the fix that made it."""
        call, graph_map = self._context.call.aside(), self._context.vocabulary.map
        context = Context.of(call, trial.fix.query, trial.outcome, graph_map)
        if trial.outcome.empty:
            diagnostics = await diagnose(context)
        else:
            diagnostics = _text_errors(context.tree)
        if self._context.rows == "none" or not trial.origin:
            diagnostics += await unmatched(context, every=False)
        if not trial.outcome.empty and any(each.proof != "difference" for each in diagnostics):
            self.found[self.found.index(trial)] = replace(trial, is_partial=True)
        offers, _ = await self._offers(context, diagnostics, trial)
        return offers


def drops(fix: Fix) -> list[QueryPart]:
    """The parts that a fix does without."""
    return [change.old for change in fix.changes if change.kind == "dropped" and change.old]


def _respelt(fix: Fix) -> set[QueryPart | None]:
    return {change.old for change in fix.changes if change.kind == "respelling" and fix.is_plain}


def _keeps_what_works(context: Context, fix: Fix) -> bool:
    """A query that has answers keeps its columns and its required patterns, and loses no part."""
    required = set(context.tree.scopes[0].patterns)
    has_columns = projected(fix.query) == projected(context.query)
    return has_columns and required.issubset(fix.query.where.elements) and not drops(fix)


def _without_blanks(guess: Trial) -> Fix | None:
    """A writer who has not seen the graph often makes OPTIONAL what the question takes as given."""
    query, rows = guess.fix.query, guess.outcome.rows
    filled = (v for v in in_scope(query.where) if any(v.name in row for row in rows))
    patchy = [variable for variable in filled if any(variable.name not in row for row in rows)]
    if not guess.fix.is_guess or not patchy:
        return None
    tests = (m.Filter(apply("BOUND", variable)) for variable in patchy)
    where = m.Group((*query.where.elements, *tests))
    reason = f"Keeps only the rows that have {', '.join(f'?{each.name}' for each in patchy)}."
    return Fix(replace(query, where=where), reason, ADDED, 0, features={"repair_without_blanks": 1})


def _text_errors(tree: MappedTree) -> list[Diagnostic]:
    return [each for each in read_text(tree) if each.proof == "text" and each.fixes]


def _standing(fix: Fix) -> float:
    return fix.cost + _GUESSING if fix.is_guess else fix.cost


def _precedence(offer: _Offer) -> tuple[bool, bool, float]:
    """Of several fixes that give one query, the one that knows most about it stands for all."""
    fix, origin = offer
    return fix.is_guess, origin is None, fix.cost
