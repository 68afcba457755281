"""The fitted cost of each feature of a repair. `benchmarks/fit_repairs.py` writes the file."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TypeAlias

Features: TypeAlias = Mapping[str, float]

WEIGHTS_FILE = Path(__file__).parents[2] / "data" / "repair_weights.json"


@cache
def weights() -> dict[str, float]:
    """Each feature's cost, in log odds against the repair."""
    return dict(json.loads(WEIGHTS_FILE.read_text(encoding="utf-8")))


def cost_of(features: Features) -> float:
    """The features' weighted sum."""
    costs = weights()
    return sum([costs[name] * amount for name, amount in features.items()])


def added(*parts: Features) -> Features:
    """The sum of each feature over the parts."""
    total: dict[str, float] = {}
    for part in parts:
        for name, amount in part.items():
            if amount:
                total[name] = total.get(name, 0) + amount
    return total
