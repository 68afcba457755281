"""Empty queries with known answers, and the measure of how well those are ranked."""

import gzip
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Case:
    """An empty query, and its answers once the held-out facts are added."""

    shape: str
    query: str
    answers: list[dict[str, str]]


def read_cases(path: Path) -> list[Case]:
    with gzip.open(path, "rt") as lines:
        return [Case(**json.loads(line)) for line in lines]


def reciprocal_rank(scores: Sequence[float], right: Sequence[bool]) -> float:
    """The expected reciprocal rank of the first right answer, over all orders of its ties."""
    best = max(
        (score for score, is_right in zip(scores, right, strict=True) if is_right), default=None
    )
    if best is None:
        return 0.0
    above = sum(score > best for score in scores)
    tied = [is_right for score, is_right in zip(scores, right, strict=True) if score == best]
    expected, still_wrong, rights = 0.0, 1.0, sum(tied)
    for place in range(len(tied) - rights + 1):
        chance = rights / (len(tied) - place)
        expected += still_wrong * chance / (above + place + 1)
        still_wrong *= 1 - chance
    return expected
