"""The fitted weights of the four rankings. `benchmarks/fit_readings.py` writes the file."""

import json
import math
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Literal, TypeAlias

Features: TypeAlias = Mapping[str, float]
Model = Literal["anchor", "link", "reading", "alternative"]

WEIGHTS_FILE = Path(__file__).parents[1] / "data" / "reading_weights.json"


@cache
def weights() -> dict[Model, dict[str, float]]:
    """For each ranking, each feature's weight in log odds."""
    return dict(json.loads(WEIGHTS_FILE.read_text(encoding="utf-8")))


def score(model: Model, features: Features) -> float:
    """The features' weighted sum."""
    own = weights()[model]
    return sum([own.get(name, 0) * amount for name, amount in features.items()])


def chance(model: Model, features: Features) -> float:
    """The probability of one candidate, whatever the others are."""
    return 1 / (1 + math.exp(-max(-30.0, score(model, features))))


def shares(model: Model, candidates: Sequence[Features]) -> list[float]:
    """The probabilities of candidates of which one is meant."""
    scores = [score(model, each) for each in candidates]
    best = max(scores, default=0)
    odds = [math.exp(each - best) for each in scores]
    total = sum(odds)
    return [each / total for each in odds]
