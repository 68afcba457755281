"""How likely each repair is to give the rows that were wanted, which puts the repairs in order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from trquery_core.fetching.outcome import ROWS, Outcome
from trquery_core.query.model import Query, Term
from trquery_core.repair.weights import Features, added, cost_of

_MOST_REPAIRS, _MOST_LOOSENINGS = 3, 2
_FARTHEST = 30.0
_TIE = 0.3
"""Two groundings whose costs are this close are as good as each other."""


@dataclass(frozen=True)
class Found:
    """A changed query that was run and has answers."""

    query: Query
    outcome: Outcome
    reason: str
    changes_question: bool
    features: Features
    """What the search that found it knows of it."""
    grounding_cost: float | None = None

    @cached_property
    def rows(self) -> frozenset[frozenset[tuple[str, Term]]]:
        return frozenset(frozenset(row.items()) for row in self.outcome.rows)

    @property
    def loosens(self) -> bool:
        """Whether a rule made it by dropping a condition."""
        return bool(self.features.get("rule_loosens"))

    @property
    def is_makeshift(self) -> bool:
        """Whether any other way to the same rows is the better one to show."""
        return self.loosens or "repair_leaves_terms" in self.features

    def agrees_with(self, other: "Found") -> bool:
        """Whether the two have the same rows, as far as they were read."""
        is_all = len(self.outcome.rows) < ROWS or self.grounding_cost is not None
        return self.query == other.query or (is_all and self.rows == other.rows)

    def may_equal(self, other: "Found") -> bool:
        """Whether the two have the same rows, or share some where neither was read to its end."""
        is_cut = len(self.outcome.rows) == len(other.outcome.rows) == ROWS
        return self.rows == other.rows or (is_cut and not self.rows.isdisjoint(other.rows))

    @cached_property
    def columns(self) -> frozenset[str]:
        return frozenset(name for row in self.outcome.rows for name in row)

    def extends(self, other: "Found") -> bool:
        """Whether this has the other's rows, with or without further columns."""
        names = other.columns
        if names >= self.columns:
            return self.rows == other.rows
        return other.rows == {frozenset(x for x in row if x[0] in names) for row in self.rows}


class Rated(NamedTuple):
    """A repair, and all that is weighed for its confidence."""

    found: Found
    features: Features

    @property
    def confidence(self) -> float:
        return 1 / (1 + math.exp(max(-_FARTHEST, min(_FARTHEST, cost_of(self.features)))))


def rated(found: Sequence[Found], has_question: bool) -> list[Rated]:
    """One repair for each set of rows, the likeliest first."""
    groups: list[list[Found]] = []
    for each in found:
        group = next((g for g in groups if each.agrees_with(g[0]) and _may_join(each, g)), None)
        groups += [[each]] if group is None else []
        (group or []).append(each)
    ranked = [_rate(group, found, has_question) for group in groups]
    ranked.sort(key=lambda each: -each.confidence)
    same = _same_question([each.found for each in ranked], found)
    return [
        each._replace(found=replace(each.found, changes_question=True))
        if not same or each.found.rows != same.rows
        else each
        for each in ranked
    ]


def shortlist(ranked: list[Rated]) -> list[Rated]:
    """The likeliest few, without a guess whose rows a likelier repair already shows."""
    kept: list[Rated] = []
    for each in ranked:
        found = each.found
        alike = [other for other in kept if other.found.loosens == found.loosens]
        is_shown = found.changes_question and any(
            other.found.columns > found.columns and other.found.extends(found) for other in kept
        )
        if not is_shown and len(alike) < (_MOST_LOOSENINGS if found.loosens else _MOST_REPAIRS):
            kept.append(each)
    return kept


def _same_question(ranked: Sequence[Found], found: Sequence[Found]) -> Found | None:
    """Of the repairs that claim to keep the question, only those with one set of rows can.

    None can if a term has two spellings in the graph, and nothing chooses between them.
    """
    first = next((each for each in ranked if not each.changes_question), None)
    sure = [each for each in found if not each.changes_question]
    costs: dict[bool, list[float]] = {True: [], False: []}
    for each in sure:
        if first and each.grounding_cost is not None:
            costs[each.may_equal(first)].append(each.grounding_cost)
    is_tied = all(costs.values()) and abs(min(costs[True]) - min(costs[False])) < _TIE
    return None if is_tied else first


def _may_join(found: Found, group: list[Found]) -> bool:
    """A LIMIT can make unlike queries agree, and the rules offer both of those."""
    is_cut = len(found.outcome.rows) == found.query.limit
    return found.grounding_cost is not None or not is_cut or found.query == group[0].query


def _rate(group: list[Found], everything: Sequence[Found], has_question: bool) -> Rated:
    """Where both searches found the rows, each has half the say."""
    grounded = next((each for each in group if each.grounding_cost is not None), None)
    by_rule = next((each for each in group if each.grounding_cost is None), None)
    finders = [each for each in (by_rule, grounded) if each]
    shown = min(finders, key=lambda each: (each.changes_question, each.is_makeshift))
    finders = [each for each in finders if not each.is_makeshift] or finders
    others = [each for each in everything if not any(each is own for own in group)]
    narrower = [each for each in others if shown.extends(each) and each.rows != shown.rows]
    wider = [each for each in others if each.extends(shown) and each.rows != shown.rows]
    rivals = [each for each in others if not shown.extends(each) and not each.extends(shown)]
    costs = [each.grounding_cost for each in rivals if each.grounding_cost is not None]
    own = added(*(_with_rivals(each, costs) for each in finders))
    is_guess = shown.changes_question
    ruled = [each for each in rivals if each.grounding_cost is None and not each.is_makeshift]
    features = {
        **{name: amount / len(finders) for name, amount in own.items()},
        "repair": 1,
        "repair_changes_question": is_guess,
        "repair_found_twice": len(finders) > 1,
        "repair_missed_by_rules": bool(ruled) and by_rule not in finders,
        "repair_has_question": has_question,
        "repair_has_blank_column": bool(shown.outcome.unbound),
        "repair_has_sure_rival": any(not each.changes_question for each in rivals),
        "repair_has_likely_rival": any(each.features.get("rule_is_likely") for each in ruled),
        "repair_lacks_columns": is_guess and bool(wider),
        "repair_widens_sure": is_guess and any(not each.changes_question for each in narrower),
    }
    return Rated(shown, features)


def _with_rivals(found: Found, costs: Sequence[float]) -> Features:
    if found.grounding_cost is None:
        return found.features
    odds = sum(math.exp(min(_FARTHEST, found.grounding_cost - cost)) for cost in costs)
    return {**found.features, "grounding_rivals": math.log1p(odds)}
