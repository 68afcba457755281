"""Two ways to turn features into the log-odds that a missing fact is true."""

from __future__ import annotations

import json
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from trquery_embeddings.arrays import Floats
from trquery_embeddings.ranker.features import Columns
from trquery_embeddings.ranker.forest import Forest

VERSION = 2  # raise it whenever a feature or a fixed weight changes
_INTERCEPT = -9.0  # of the fixed weights
_DESCRIPTION, _TREES = "ranker.json", "trees.txt"


def sigmoid(log_odds: Floats) -> Floats:
    chances: Floats = np.exp(-np.logaddexp(0, -log_odds))
    return chances


@dataclass(frozen=True)
class Logistic:
    """A weighted sum, for a graph with too few facts to fit on.

    The weights are a logistic model's, fitted on CoDEx-M and DB100K together and rounded.
    """

    def log_odds(self, columns: Columns) -> Floats:
        def column(name: str) -> Floats:
            values = columns[name].astype(np.float64)
            return values if np.isfinite(values).all() else np.nan_to_num(values)

        def rule(name: str) -> Floats:
            return np.log1p(100 * column(name))

        least, most = column("query.least_uses"), column("query.most_uses")
        room = np.log(np.maximum(np.expm1(column("counts.usual_fan_out")) - 0.9, 0.1))
        links = column("query.links")  # past 5, the most that was fitted on, their mean counts
        choices = column("query.choices") - 2 * links
        table = [  # each weight, and what it multiplies
            (0.6, rule("traits.target_best_out")),
            (-0.9, np.log(1.02 - column("traits.target_best_out"))),
            (0.1, rule("traits.target_best_in")),
            (0.4, rule("paths.sum")),
            (5.0, column("paths.direct")),
            (0.4, np.clip(column("vectors.lead"), -12, 12)),
            (0.25, column("counts.fan_out")),
            (0.6, column("counts.fan_in")),
            (0.3, room * (column("counts.fan_out") > 0)),
            (-8.0, column("counts.is_loop")),
            (-1.0, 1.1 * choices * 5 / np.maximum(links, 5)),  # 1.1 outside would round otherwise
            (1.2, np.minimum(most, 3)),
            (1.7, least > 0),
            (-0.8, (least == 2) & (most == 2)),
        ]
        return np.asarray(sum((weight * values for weight, values in table), start=_INTERCEPT))


def init_score(columns: Columns) -> Floats:
    """The log-odds that the trees add to."""
    return 0.4 * (Logistic().log_odds(columns) - 3)


@dataclass(frozen=True, eq=False)
class Trees:
    """Boosted trees, with a line through log-odds that makes their first answers calibrated."""

    forest: Forest
    slope: float = 1.0
    intercept: float = 0.0

    def log_odds(self, columns: Columns) -> Floats:
        return self.slope * (init_score(columns) + self.forest.predict(columns)) + self.intercept


def save_model(
    classifier: Trees | Logistic, folder: Path, fingerprint: str, failure: str | None = None
) -> None:
    """Write a classifier for the facts that have this fingerprint, and why its fit failed."""
    description: dict[str, object] = {"version": VERSION, "facts": fingerprint, "trees": None}
    description["failure"] = failure
    if isinstance(classifier, Trees):
        text = classifier.forest.text.encode()
        (folder / _TREES).write_bytes(text)
        description["trees"] = {
            "crc32": zlib.crc32(text),
            "slope": classifier.slope,
            "intercept": classifier.intercept,
        }
    (folder / _DESCRIPTION).write_text(json.dumps(description, indent=1) + "\n", encoding="utf-8")


def read_description(folder: Path, fingerprint: str) -> dict[str, Any]:
    """What `save_model` wrote; empty if nothing, or if it is for other facts or features."""
    if not any(folder.glob("*")):
        return {}
    description: dict[str, Any] = json.loads((folder / _DESCRIPTION).read_bytes())
    is_ours = (description["version"], description["facts"]) == (VERSION, fingerprint)
    return description if is_ours else {}


def open_model(folder: Path, description: dict[str, Any]) -> Trees | Logistic:
    """Raises `ValueError` for trees that are not as they were written."""
    if (trees := description["trees"]) is None:
        return Logistic()
    text = (folder / _TREES).read_bytes()
    if zlib.crc32(text) != trees["crc32"]:
        raise ValueError(f"{_TREES} has changed")
    return Trees(Forest(text.decode()), float(trees["slope"]), float(trees["intercept"]))
