"""Near-answers that lack the same facts are one guess, and stand or fall together."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from math import fsum

from trquery_core.planning.candidates import Candidate
from trquery_core.query.walk import variables
from trquery_core.ranking.scorer import Score

_POWER = 0.4
"""Witnesses of one guess are far from independent, so their odds do not add up in full."""


def pooled(scores: Sequence[Score], found: Sequence[Candidate]) -> list[Score]:
    """Each guess's best witness gains from its others, which lose as far as the guess is unlikely.

    So a doubtful guess with many witnesses does not crowd the other guesses out of a short list.
    """
    result = list(scores)
    for group in by_guess(found):
        if len(group) == 1:
            continue
        best = max(scores[i].value for i in group)
        tied = (found[i] for i in group if scores[i].value == best)
        first = min(tied, key=lambda each: each.order).witness
        # An OPTIONAL gives a witness several rows, which count once.
        by_witness = {tuple(found[i].witness.values()): scores[i].value for i in group}
        total = fsum(map(_odds, by_witness.values()))
        odds = _odds(best) ** (1 - _POWER) * total**_POWER
        chance = odds / (1 + odds)
        for i in group:
            value = chance if found[i].witness == first else scores[i].value * chance
            result[i] = Score(value)
    return result


def by_guess(found: Sequence[Candidate]) -> list[list[int]]:
    """The candidates' places, grouped by their missing patterns and the values in those."""
    names: dict[tuple[int, ...], list[str]] = {}
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for place, each in enumerate(found):
        if each.missing not in names:
            names[each.missing] = [
                v.name for v in variables([each.patterns[i] for i in each.missing])
            ]
        groups[each.missing, *[each.witness[name] for name in names[each.missing]]].append(place)
    return list(groups.values())


def _odds(chance: float) -> float:
    return chance / max(1 - chance, 1e-12)
