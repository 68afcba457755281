"""How likely each repair is to give the rows that were wanted, which puts the repairs in order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from trquery_core.fetching.outcome import ROWS, Outcome
from trquery_core.query.model import Query, Term
from trquery_core.repair.weights import Features, cost_of

_FARTHEST = 30.0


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

    def agrees_with(self, other: "Found") -> bool:
        """Whether the two have the same rows, as far as they were read."""
        is_all = len(self.outcome.rows) < ROWS or self.grounding_cost is not None
        return self.query == other.query or (is_all and self.rows == other.rows)

    def extends(self, other: "Found") -> bool:
        """Whether this has the other's rows, with or without further columns."""
        names = {name for row in other.rows for name, _ in row}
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
    # Of two repairs with different answers, only one can be the question that was meant.
    same = [each.found for each in ranked if not each.found.changes_question]
    return [
        each._replace(found=replace(each.found, changes_question=True))
        if same and each.found.rows != same[0].rows
        else each
        for each in ranked
    ]


def _may_join(found: Found, group: list[Found]) -> bool:
    """A LIMIT can make unlike queries agree, and the rules offer both of those."""
    is_cut = len(found.outcome.rows) == found.query.limit
    return found.grounding_cost is not None or not is_cut or found.query == group[0].query


def _rate(group: list[Found], everything: Sequence[Found], has_question: bool) -> Rated:
    grounded = next((each for each in group if each.grounding_cost is not None), None)
    by_rule = next((each for each in group if each.grounding_cost is None), None)
    shown = min(filter(None, (by_rule, grounded)), key=lambda each: each.changes_question)
    rivals = [each for each in everything if not shown.extends(each)]
    features = {
        **(by_rule.features if by_rule else {}),
        **(grounded.features if grounded else {}),
        "repair": 1,
        "repair_changes_question": shown.changes_question,
        "repair_found_twice": bool(grounded and by_rule),
        "repair_has_question": has_question,
        "repair_has_blank_column": bool(shown.outcome.unbound),
        "repair_has_sure_rival": any(not each.changes_question for each in rivals),
        "repair_has_likely_rival": any(each.features.get("rule_is_likely") for each in rivals),
    }
    if grounded and grounded.grounding_cost is not None:
        others = [each.grounding_cost for each in rivals if each.grounding_cost is not None]
        odds = sum(math.exp(min(_FARTHEST, grounded.grounding_cost - cost)) for cost in others)
        features["grounding_rivals"] = math.log1p(odds)
    return Rated(shown, features)
