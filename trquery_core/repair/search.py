"""The whole search for repairs: grounding on the map and the rules, each where it does best.

The rules mend one failing part at a time, and ask the graph at each step, so they suit a query with
one mistake. Grounding changes every part at once, and asks only whether the result has answers.
"""

import math
from dataclasses import dataclass, field, replace
from functools import partial

from trquery_core.concurrency import both
from trquery_core.fetching.outcome import Outcome
from trquery_core.query.model import Query
from trquery_core.repair.best_first import Search
from trquery_core.repair.confidence import Found, Rated, rated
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
"""From this many unused terms grounding goes first; from one fewer if it has a question."""
_REQUESTS, _REQUESTS_WITHOUT_A_MAP = 30, 120
_REQUESTS_BESIDE_GROUNDING, _REQUESTS_AFTER_GROUNDING = 16, 28
_MOST_REPAIRS, _MOST_LOOSENINGS = 3, 2
_CLEARLY_CHEAPER = 2.0
_DONE_BY_GROUNDING = [
    each.RULE for each in (wrong_term, wrong_predicate, missing_step, drop_condition)
]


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
        if not self.outcome.empty or graph_map is None:
            await self._by_rules(_REQUESTS_WITHOUT_A_MAP)
        elif whole and len(unused_terms(whole, self.query)) >= _MANY_MISTAKES - bool(call.question):
            self.is_far_off = True
            await self._by_grounding_first(whole)
        else:
            await self._by_rules(_REQUESTS if whole else _REQUESTS_WITHOUT_A_MAP)
            is_sure = any(not found.changes_question for found in self._found)
            if not is_sure and (call.question or not self.is_mended):
                await self._run(await self._trials(graph_map))
        if self._is_cut_short and not (self._found and call.remaining > 0):
            call.fall_short(
                "repairs_limited", "The search for repairs ran out of time or of requests."
            )
        ranked = rated(self._found, bool(call.question))
        looser = [each for each in ranked if each.features.get("rule_loosens")]
        others = [each for each in ranked if each not in looser]
        kept = others[:_MOST_REPAIRS] + looser[:_MOST_LOOSENINGS]
        return [each for each in ranked if each in kept]

    async def _by_grounding_first(self, graph_map: GraphMap) -> None:
        """Beside it go only the rules that mend in one edit what grounding cannot."""
        trials = await self._trials(graph_map)
        await both(partial(self._run, trials), partial(self._by_rules, _REQUESTS_BESIDE_GROUNDING))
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

    async def _by_rules(self, requests: int) -> None:
        self.failures = await locate(self.prober, self.query, self.outcome, every=True)
        search = Search(self.prober, self.format, True, requests)
        if self.is_far_off:
            search.rules = tuple(rule for rule in RULES if rule not in _DONE_BY_GROUNDING)
            search.most_edits = 1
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
