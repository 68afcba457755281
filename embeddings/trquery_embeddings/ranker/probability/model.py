"""From signs to a probability, and the lines between plausible and not."""

import json
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path
from typing import Self

import numpy as np

from trquery_embeddings.arrays import Floats
from trquery_embeddings.ranker.features import Columns
from trquery_embeddings.ranker.forest import Forest
from trquery_embeddings.ranker.models import sigmoid
from trquery_embeddings.ranker.probability import fixed
from trquery_embeddings.ranker.probability.counts import FactCounts
from trquery_embeddings.ranker.probability.signs import MOST_COUNTED, fact_signs, gap_signs

VERSION = 2  # raise it whenever a sign or a fixed weight changes
MISSING_SHARE = 0.1
"""The weights are fitted as if a graph lacked this share of its facts."""
ONE_VALUED = 1.15
"""A predicate takes one value if its subjects have fewer than this on average."""
_HIGHEST_LEAST = -2.0  # the threshold for the smallest predicates
_GROWING = (30, 150)  # the holders from which a predicate starts to count as large, and is so
_LIFTED_BELOW = 3.0  # how far under the threshold the lift still grows, in log-odds
_MOST = 0.99  # a guess is never certain
_DESCRIPTION, _TREES = "probability.json", "probability_trees.txt"

Weights = Mapping[str, float]


def weighed(weights: Weights, columns: Columns) -> Floats:
    """The weighted sum of some columns, in which an unknown value counts as 0."""
    table = np.nan_to_num(np.array([columns[name] for name in weights], np.float64))
    # Not a matrix product, whose last digits vary with the number of facts.
    return np.asarray((table * np.array([*weights.values()])[:, None]).cumsum(axis=0)[-1])


def counted_signs(counts: FactCounts) -> Columns:
    """The signs of some facts, among them the chance that each end has any such fact."""
    gaps = (weighed(fixed.GAP, gap_signs(end)) for end in (counts.subject, counts.object))
    return fact_signs(counts, *(-np.logaddexp(0, -gap) for gap in gaps))


@dataclass(frozen=True, eq=False)
class FactModel:
    """`FIXED` needs only the signs that come from counts. A fitted one reads the vectors too."""

    gap: Weights
    fact: Weights
    least_gap: float  # the log-odds from which an empty slot probably has a value
    least_fact: float  # and from which a fact is plausible
    least_type: float  # and from which a type is shown, though nobody asked for it
    slope: float = 1.0
    intercept: float = 0.0
    by_size: float = 0.0  # how `least_fact` falls as a predicate grows; 0 if it is a graph's own
    trees: Forest | None = None  # which add to the weighted sum

    def log_odds(self, columns: Columns) -> Floats:
        """That a fact is true, before calibration."""
        plain = weighed(self.fact, columns)
        return plain + self.trees.predict(columns) if self.trees else plain

    def probability(self, columns: Columns) -> Floats:
        """That a fact is true, now that someone has a reason to ask about it.

        That reason lifts a doubtful fact, and the more so the more facts it was picked from. It
        does nothing for one that is out of the question.
        """
        log_odds = self.log_odds(columns)
        if self.by_size:
            log_odds = self.on_one_scale(log_odds, columns) + _on_large_graphs(columns) / self.slope
        far_below = np.minimum(log_odds - self.least_fact + _LIFTED_BELOW, 0)
        chances = _MOST * sigmoid(self.slope * log_odds + self.intercept + far_below)
        return np.minimum(chances, _borne_out(columns)) if self.by_size else chances

    def on_one_scale(self, log_odds: Floats, columns: Columns) -> Floats:
        """Log-odds for which `least_fact` is the threshold, whatever the predicate's size."""
        least = np.minimum(self.least_fact - self.by_size * columns["holders"], _HIGHEST_LEAST)
        return np.where(log_odds < 0, log_odds * self.least_fact / least, log_odds)

    def threshold(self, log_odds: float) -> float:
        """The probability at `least_fact` or `least_type`."""
        return _MOST * float(sigmoid(np.array(self.slope * log_odds + self.intercept)))

    def save(self, folder: Path) -> None:
        text = self.trees.text.encode() if self.trees else b""
        if text:
            (folder / _TREES).write_bytes(text)
        fields = asdict(replace(self, trees=None)) | {"trees": zlib.crc32(text) if text else None}
        written = json.dumps({"version": VERSION, **fields}, indent=1) + "\n"
        (folder / _DESCRIPTION).write_text(written, encoding="utf-8")

    @classmethod
    def open(cls, folder: Path) -> Self | None:
        """What `save` wrote; None if nothing, or if it is for other signs."""
        if not (folder / _DESCRIPTION).exists():
            return None
        fields = json.loads((folder / _DESCRIPTION).read_bytes())
        if fields.pop("version") != VERSION:
            return None
        if (checksum := fields.pop("trees")) is None:
            return cls(**fields)
        if zlib.crc32(text := (folder / _TREES).read_bytes()) != checksum:
            raise ValueError(f"{_TREES} has changed")
        return cls(**fields, trees=Forest(text.decode()))


FIXED = FactModel(
    fixed.GAP,
    fixed.FACT,
    fixed.LEAST_GAP,
    fixed.LEAST_FACT,
    fixed.LEAST_TYPE,
    fixed.SLOPE,
    fixed.INTERCEPT,
    fixed.BY_SIZE,
)


def _borne_out(columns: Columns) -> Floats:
    """The most that `FIXED` may say, which leaves half the doubt of the best rule.

    Its weights add up many weak signs that overlap, and no facts of this graph have checked them.
    """
    return np.asarray(1 - np.exp(-columns["nearly_all"]) / 2)


def _on_large_graphs(columns: Columns) -> Floats:
    """What trees that were fitted on large graphs add to `FIXED`, as far as the predicate is large.

    Among many facts, many false ones look true to a weighted sum.
    """
    largeness = np.interp(columns["holders"], np.log(np.divide(_GROWING, MOST_COUNTED)), (0, 1))
    largeness *= 1 - columns["type"]  # Types differ too much from one graph to the next.
    if not largeness.any():
        return largeness
    return largeness * (_fixed_trees().predict(columns) - fixed.TREES_SHIFT)


@cache
def _fixed_trees() -> Forest:
    return Forest(fixed.TREES.read_text(encoding="ascii"))


def beside_rival(probability: Floats, rival: Floats) -> Floats:
    """Where only one of two values can be true, their probabilities add up to at most 1."""
    own, other = probability * (1 - rival), rival * (1 - probability)
    return np.minimum(probability, own / np.maximum(own + other, 1e-300))
