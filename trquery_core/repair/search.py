"""The whole search for repairs: grounding on the map and the rules, each where it does best.

The rules mend one failing part at a time, and ask the graph at each step, so they suit a query with
one mistake. Grounding changes every part at once, and asks only whether the result has answers.
"""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice

from trquery_core.concurrency import both
from trquery_core.fetching.outcome import Outcome
from trquery_core.limits import MAX_REPAIRED_PARTS
from trquery_core.query.model import Query
from trquery_core.query.terms import split_iri
from trquery_core.query.walk import walk
from trquery_core.repair.best_first import Search
from trquery_core.repair.blank_rows import without_blanks
from trquery_core.repair.confidence import Found, Rated, rated, shortlist
from trquery_core.repair.grounding.reasons import reason_for
from trquery_core.repair.grounding.trials import Trials, ground
from trquery_core.repair.locate.explain import Formatter
from trquery_core.repair.locate.failures import Failure, locate
from trquery_core.repair.locate.map_answers import unused_terms
from trquery_core.repair.locate.prober import Prober
from trquery_core.repair.rules import (
    RULES,
    drop_condition,
    missing_step,
    wrong_predicate,
    wrong_term,
)
from trquery_core.schema.graph_map import GraphMap

_MANY_MISTAKES = 3
"""From this many unused terms grounding leads; from one fewer if it has a question."""
_REQUESTS, _REQUESTS_WITHOUT_A_MAP = 30, 120
_REQUESTS_WITH_TRIALS, _MOST_REQUESTS_WITH_TRIALS = 26, 34
_REQUESTS_BESIDE_GROUNDING, _REQUESTS_AFTER_GROUNDING = 14, 24
_CLEARLY_CHEAPER = 2.0
_GUESSING = (missing_step.RULE, drop_condition.RULE)
_DONE_BY_GROUNDING = (wrong_term.RULE, wrong_predicate.RULE, *_GUESSING)


@dataclass
class RepairSearch:
    """Finds why one query fails, and its repairs."""

    prober: Prober
    format: Formatter
    query: Query
    outcome: Outcome
    failures: list[Failure] = field(default_factory=list)
    is_mended: bool = False
    """Whether a repair was found that is no mere guess."""
    is_far_off: bool = False
    """Whether the query has several terms that the graph does not use."""
    _found: list[Found] = field(default_factory=list)
    _is_cut_short: bool = False

    async def repairs(self, graph_map: GraphMap | None) -> list[Rated]:
        """Repairs that were run and have answers, the likeliest first."""
        call, whole = self.prober.call, self.prober.map
        if any(islice(walk(self.query), MAX_REPAIRED_PARTS, None)):
            self.failures = await locate(self.prober, self.query, self.outcome, every=True)
            call.fall_short(
                "repairs_limited",
                f"No repair is sought for a query of over {MAX_REPAIRED_PARTS} terms, patterns "
                "and operators. Send the failing part alone.",
            )
        elif not self.outcome.empty or graph_map is None:
            await self._by_rules(_REQUESTS_WITHOUT_A_MAP)
        elif whole and len(unused_terms(whole, self.query)) >= _MANY_MISTAKES - bool(call.question):
            self.is_far_off = True
            await self._by_grounding_first(whole)
        elif whole and call.question:
            await self._by_both(whole, _REQUESTS_WITH_TRIALS)
            if not self._found:
                await self._by_rules(_REQUESTS_WITH_TRIALS)
        else:
            await self._by_rules(_REQUESTS if whole else _REQUESTS_WITHOUT_A_MAP)
            is_sure = any(not found.changes_question for found in self._found)
            if not is_sure and (call.question or not self.is_mended):
                await self._run(await self._trials(graph_map))
        if self._is_cut_short and not (self._found and call.remaining > 0):
            call.fall_short(
                "repairs_limited", "The search for repairs ran out of time or of requests."
            )
        if whole:
            self._found = [self._with_terms_left(found, whole) for found in self._found]
        ranked = rated(self._found, bool(call.question))
        if ranked and call.question and (filled := await without_blanks(call, ranked[0].found)):
            ranked = rated([*self._found, filled], True)
        return shortlist(ranked)

    def _with_terms_left(self, found: Found, graph_map: GraphMap) -> Found:
        """A repair that mends some terms of a namespace and leaves others dead is half done.

        Those are inside a negation or an OPTIONAL, which then does nothing.
        """
        left = unused_terms(graph_map, found.query)
        mended = unused_terms(graph_map, self.query) - left
        if {split_iri(t)[0] for t in left}.isdisjoint(split_iri(t)[0] for t in mended):
            return found
        features = {**found.features, "repair_leaves_terms": 1}
        return replace(found, changes_question=True, features=features)

    async def _by_both(self, graph_map: GraphMap, requests: int) -> Trials:
        self.prober.most_requests = _MOST_REQUESTS_WITH_TRIALS
        trials = await self._trials(graph_map)
        await both(partial(self._run, trials), partial(self._by_rules, requests, True))
        return trials

    async def _by_grounding_first(self, graph_map: GraphMap) -> None:
        """Beside it go only the rules that mend in one edit what grounding cannot."""
        trials = await self._by_both(graph_map, _REQUESTS_BESIDE_GROUNDING)
        best = min((f.grounding_cost or 0 for f in self._found), default=None)
        closest = next(iter(trials.empty), None)
        if closest and (best is None or closest.cost < best - _CLEARLY_CHEAPER):
            # Its terms and paths fit, so the fault is likely in a filter, which the rules know.
            failures = await locate(self.prober, closest.query, Outcome(empty=True), every=False)
            search = Search(
                self.prober, self.format, False, _REQUESTS_AFTER_GROUNDING, most_edits=2
            )
            for found in await search.repairs(closest.query, failures):
                self._found.append(
                    replace(
                        found,
                        reason=f"{reason_for(closest.changes, self.format)} {found.reason}",
                        changes_question=found.changes_question or closest.changes_question,
                        features={
                            **found.features,
                            "rule_after_grounding": math.log1p(max(0.0, closest.cost)),
                        },
                    )
                )

    async def _by_rules(self, requests: int, is_beside_trials: bool = False) -> None:
        self.failures = await locate(self.prober, self.query, self.outcome, every=True)
        search = Search(self.prober, self.format, True, requests)
        if self.is_far_off:
            search.rules = tuple(rule for rule in RULES if rule not in _DONE_BY_GROUNDING)
            search.most_edits = 1
        elif is_beside_trials:
            search.rules = tuple(rule for rule in RULES if rule not in _GUESSING)
            search.cautious = _DONE_BY_GROUNDING
        # All of a scope's failures must be repaired, so any may go first.
        first = {failure.scope: failure for failure in reversed(self.failures)}
        self._found[:0] = await search.repairs(self.query, list(first.values())[::-1])
        self.is_mended |= search.is_mended
        self._is_cut_short |= search.is_cut_short

    async def _trials(self, graph_map: GraphMap) -> Trials:
        call = self.prober.call
        return Trials(call, self.format, await ground(call, graph_map, self.query))

    async def _run(self, trials: Trials) -> None:
        await trials.run()
        self._found += trials.found
        self._is_cut_short |= trials.is_cut_short
        self.is_mended |= any(not found.changes_question for found in trials.found)
