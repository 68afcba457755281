"""Evaluates LightGBM's trees with numpy alone.

LightGBM and FAISS each bring an OpenMP runtime, and on macOS a process that loads both can abort.

The method is QuickScorer's (Lucchese et al., SIGIR 2015). A tree's leaves are the bits of one word,
from left to right. Each split that sends a row to the right clears the bits of its left leaves, and
the lowest bit that stays set is the leaf that the row reaches. So a row costs one table look-up for
each feature, whatever the depth of the trees.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trquery_embeddings.arrays import Floats, Ids, slices

MOST_LEAVES = 64
_ALL_LEAVES = 2**MOST_LEAVES - 1
_ROWS_AT_ONCE = 128  # so that their words stay in the processor's cache
# The bits of LightGBM's `decision_type`. Categories, and zero as a missing value, are not read.
_MISSING_GOES_LEFT, _NAN_IS_MISSING = 2, 8


class _Split(NamedTuple):
    tree: int
    threshold: float  # a greater value goes right
    nan_goes_right: bool
    kept: int  # the leaves that a row can still reach once it has gone right


@dataclass(frozen=True, eq=False)
class _Feature:
    """What the splits on one feature leave of each tree, for every range of its values."""

    thresholds: Floats  # and last infinity, past which only NaN sorts
    kept: NDArray[np.uint64]  # (thresholds + 1, trees); the last row is for NaN

    @classmethod
    def of(cls, splits: list[_Split], tree_count: int) -> _Feature:
        trees, values, nan_goes_right, words = zip(*splits, strict=True)
        thresholds, places = np.unique(values, return_inverse=True)
        owners, masks = np.array(trees), np.array(words, np.uint64)
        right = np.array(nan_goes_right)
        kept = np.full((len(thresholds) + 2, tree_count), _ALL_LEAVES, np.uint64)
        np.bitwise_and.at(kept, (places + 1, owners), masks)
        kept[:-1] = np.bitwise_and.accumulate(kept[:-1])
        np.bitwise_and.at(kept[-1], owners[right], masks[right])
        return cls(np.append(thresholds, np.inf), kept)

    def ranges(self, values: Floats) -> Ids:
        """For each value, its row of `kept`."""
        return self.thresholds.searchsorted(values)


@dataclass(frozen=True, eq=False)
class Forest:
    """Regression trees whose outputs are added up."""

    text: str  # as LightGBM's `model_to_string` writes it

    @cached_property
    def features(self) -> tuple[str, ...]:
        return tuple(_fields(self.text.partition("\nTree=")[0])["feature_names"])

    def predict(self, columns: dict[str, Floats]) -> Floats:
        """The raw score of each row, as LightGBM gives it."""
        used, leaves = self._tables
        ranges = [(feature.kept, feature.ranges(columns[name])) for name, feature in used.items()]
        scores = np.empty(len(columns[self.features[0]]))
        before_first = np.arange(len(leaves)) * MOST_LEAVES - 1
        for block in slices(len(scores), _ROWS_AT_ONCE):
            words = np.full((len(scores[block]), len(leaves)), _ALL_LEAVES, np.uint64)
            for kept, rows in ranges:
                words &= kept.take(rows[block], axis=0)
            reached = before_first + np.bitwise_count(words ^ (words - 1))
            scores[block] = leaves.take(reached).cumsum(axis=1)[:, -1]  # added in LightGBM's order
        return scores

    @cached_property
    def _tables(self) -> tuple[dict[str, _Feature], Floats]:
        """The features that are split on, and each tree's leaf values from left to right."""
        trees = self.text.partition("\nend of trees")[0].split("\nTree=")[1:]
        splits: dict[int, list[_Split]] = defaultdict(list)
        leaves = np.zeros((len(trees), MOST_LEAVES))
        for number, tree in enumerate(trees):
            values = _read_tree(number, _fields(tree), splits)
            leaves[number, : len(values)] = values
        used = {self.features[at]: _Feature.of(some, len(trees)) for at, some in splits.items()}
        return used, leaves


def _fields(text: str) -> dict[str, list[str]]:
    lines = (line.partition("=") for line in text.splitlines())
    return {name: values.split() for name, _, values in lines}


def _read_tree(
    number: int, tree: dict[str, list[str]], splits: dict[int, list[_Split]]
) -> list[float]:
    """Add a tree's splits to those of their features. Returns its leaves from left to right."""
    values: list[float] = []
    if len(tree["leaf_value"]) > MOST_LEAVES:
        raise ValueError(f"a tree has over {MOST_LEAVES} leaves")

    def visit(node: int) -> None:
        if node < 0:
            values.append(float(tree["leaf_value"][~node]))
            return
        kind, threshold = int(tree["decision_type"][node]), float(tree["threshold"][node])
        if kind & ~(_MISSING_GOES_LEFT | _NAN_IS_MISSING):
            raise ValueError("a split is not a comparison of numbers")
        # A feature that had no NaN in training reads it as zero.
        nan_goes_right = not kind & _MISSING_GOES_LEFT if kind & _NAN_IS_MISSING else threshold < 0
        first = len(values)
        visit(int(tree["left_child"][node]))
        kept = _ALL_LEAVES - (2 ** len(values) - 2**first)
        split = _Split(number, threshold, nan_goes_right, kept)
        splits[int(tree["split_feature"][node])].append(split)
        visit(int(tree["right_child"][node]))

    visit(0 if len(tree["leaf_value"]) > 1 else ~0)
    return values
