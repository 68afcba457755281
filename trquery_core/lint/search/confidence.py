"""How likely each repair is to be what was meant: one fitted model for every source of fixes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from trquery_core.fetching.outcome import ROWS
from trquery_core.lint.context import Context
from trquery_core.lint.fix import LAST_RESORT
from trquery_core.lint.locate.conditions import Conjunction
from trquery_core.lint.safety import Safety, safety_of
from trquery_core.lint.search.difference import A_HINT, Caveat, Difference
from trquery_core.lint.search.trials import Search, Trial, drops
from trquery_core.lint.search.weights import Features, cost_of
from trquery_core.probes.roles import Role
from trquery_core.query import model as m
from trquery_core.query.terms import is_iri
from trquery_core.query.walk import find

_FARTHEST = 30.0
_TIE = 0.02
"""Two fixes whose costs or confidences are this close are as good as each other."""


@dataclass(frozen=True, eq=False)
class RankedFix:
    """A repair, with all that is weighed for its confidence."""

    trial: Trial
    safety: Safety
    features: Features
    difference: Difference
    is_beside_the_point: bool = False
    """True if the empty result may be the answer, and this would only give another's."""

    @property
    def confidence(self) -> float:
        against = max(-_FARTHEST, min(_FARTHEST, cost_of(self.features)))
        chance = self.trial.fix.chance
        return min(self.ceiling, 1 / (1 + math.exp(against)) if chance is None else chance)

    @property
    def caveat(self) -> Caveat | None:
        return None if self.safety.keeps_question else self.difference.caveat

    @property
    def ceiling(self) -> float:
        """The most confidence that it can have, whatever else speaks for it."""
        if self.caveat:
            return self.caveat.ceiling
        return A_HINT if drops(self.trial.fix) or self.is_beside_the_point else 1.0


async def rank(context: Context, search: Search) -> list[RankedFix]:
    """One repair for each set of rows, the likeliest first."""
    if not search.found:
        return []
    roles = await _roles(context, search.found)
    safety = {
        trial: safety_of(trial.fix, context.query, roles, trial.is_partial)
        for trial in search.found
    }
    safety = _with_one_same_question(safety)
    groups: list[list[Trial]] = []
    for trial in sorted(search.found, key=lambda t: (not safety[t].keeps_question, t.cost)):
        if alike := next((group for group in groups if _agree(group[0], trial)), None):
            alike.append(trial)
        else:
            groups.append([trial])
    ranked = []
    for shown, *_ in groups:
        difference = Difference(context, shown.fix, roles)
        features = {
            **_of_its_own(context, shown, safety[shown]),
            **_among_rivals(shown, [group[0] for group in groups], search, safety),
            **difference.features(),
        }
        ranked.append(RankedFix(shown, safety[shown], features, difference))
    kept = (each for each in ranked if not any(_supersedes(other, each) for other in ranked))
    return sorted(kept, key=lambda each: -each.confidence)


def _supersedes(wide: RankedFix, narrow: RankedFix) -> bool:
    """Of two guesses that are as likely and have the same rows, the one with more columns."""
    is_as_likely = abs(wide.confidence - narrow.confidence) < _TIE
    return is_as_likely and not narrow.safety.keeps_question and _extends(wide.trial, narrow.trial)


async def _roles(context: Context, trials: Sequence[Trial]) -> dict[m.Term, frozenset[Role]]:
    """The places in the graph of the terms that some repair does without or respells."""
    gone = (term for trial in trials for term in context.terms - set(find(trial.fix.query, str)))
    changes = (change for trial in trials for change in trial.fix.changes)
    respelt = (term for c in changes if c.kind == "respelling" for term in (c.old, c.new))
    terms = sorted({term for term in (*gone, *respelt) if isinstance(term, str) and is_iri(term)})
    graph = context.variable("graph") if context.vocabulary.reads_named else None
    roles = await context.prober.roles(Conjunction(()), terms)
    if graph and not context.prober.map:
        named = await context.prober.roles(Conjunction((), graph), terms)
        return {term: roles[term] | named[term] for term in roles if term in named}
    return roles


def _agree(first: Trial, second: Trial) -> bool:
    """Whether two repairs have the same rows. A LIMIT can make unlike queries agree."""
    is_cut = len(first.outcome.rows) in (ROWS, first.fix.query.limit)
    if is_cut and not second.fix.is_guess:
        return False
    is_sorted = first.fix.query.order_by or second.fix.query.order_by
    return first.outcome.rows == second.outcome.rows if is_sorted else first.rows == second.rows


def _of_its_own(context: Context, trial: Trial, safety: Safety) -> Features:
    fix, had_rows = trial.fix, context.rows == "some"
    roles = {scope.role for scope in context.tree.scopes}
    cost = fix.cost - LAST_RESORT if fix.is_last_resort else fix.cost
    return {
        **fix.features,
        "repair": 1,
        "repair_cost": math.log1p(10 * max(0.0, cost)),
        "repair_changes_question": not safety.keeps_question,
        "repair_is_guess": fix.is_guess,
        "repair_is_rule_guess": fix.is_guess and "grounding" not in fix.features,
        "repair_is_last_resort": fix.is_last_resort,
        "repair_is_partial": trial.is_partial,
        "repair_has_question": bool(context.call.question),
        "repair_has_blank_column": bool(trial.outcome.unbound),
        "repair_had_rows": had_rows and not fix.is_guess,
        "repair_of_negation": bool(roles & {"minus", "not_exists"}),
        "repair_of_subquery": len(context.tree.selects) > 1,
        "repair_of_unfinished": context.rows == "unknown",
    }


def _among_rivals(
    trial: Trial, shown: Sequence[Trial], search: Search, safety: Mapping[Trial, Safety]
) -> Features:
    others = [each for each in shown if each is not trial and not each.is_partial]
    rivals = [each for each in others if not _extends(trial, each) and not _extends(each, trial)]
    odds = sum(math.exp(min(_FARTHEST, 10 * (trial.cost - each.cost))) for each in rivals)
    guesses = [each.cost for each in search.failed if each.fix.is_guess]
    is_changed = not safety[trial].keeps_question
    return {
        "repair_rivals": math.log1p(min(odds, 50)),
        "repair_has_sure_rival": is_changed and any(safety[e].keeps_question for e in rivals),
        "repair_has_likely_rival": trial.fix.is_guess and any(not e.fix.is_guess for e in rivals),
        "repair_behind_empty": min(1.0, max(0.0, trial.cost - min(guesses, default=math.inf))),
        "repair_lacks_columns": is_changed and any(_extends(each, trial) for each in others),
        "repair_widens_sure": any(safety[e].keeps_question and _extends(trial, e) for e in others),
    }


def _extends(wide: Trial, narrow: Trial) -> bool:
    """Whether one repair has another's rows, and further columns."""
    wider, names = ({name for row in t.outcome.rows for name in row} for t in (wide, narrow))
    cut = {frozenset(cell for cell in row if cell[0] in names) for row in wide.rows}
    return names < wider and cut == narrow.rows


def _with_one_same_question(safety: Mapping[Trial, Safety]) -> dict[Trial, Safety]:
    """Only one set of rows can answer the question, and none is sure to if two are as likely."""
    claiming = [trial for trial in safety if safety[trial].keeps_question]
    claiming.sort(key=lambda trial: (trial.cost, trial.origin is None))
    if not claiming:
        return dict(safety)
    first = claiming[0]
    # Where neither was read to its end, the same query's rows may differ by chance.
    others = [t for t in claiming if t.rows != first.rows and not _may_agree(t, first)]
    if any(t.origin is first.origin and t.cost - first.cost < _TIE for t in others):
        others = claiming
    return {**safety, **dict.fromkeys(others, Safety(keeps_question=False, is_safe=False))}


def _may_agree(first: Trial, second: Trial) -> bool:
    is_cut = len(first.outcome.rows) == len(second.outcome.rows) == ROWS
    return is_cut and not first.rows.isdisjoint(second.rows)
