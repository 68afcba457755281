"""What the default results of `recommend` leave out, and the floor that some queries call for.

    python -m benchmarks.ranking ... --search-only --save FOLDER
    python -m benchmarks.floors FOLDER/*.json [--fit]

Wrong guesses are counted among the ten best, and true answers among the three best. Give `--fit`
validation queries only.
"""

import argparse
import json
from collections.abc import Sequence
from itertools import product
from pathlib import Path

from benchmarks.ranking import Ranked
from trquery_core.ranking.plausible import FIRST_FEW, Floor

_LISTED = 10
_KEPT_BY_THE_SCORE, _KEPT = 0.98, 0.975
"""Shares of the true answers. They leave room for chance, and for the test of kinds."""
_SCORES = (0, 0.0001, 0.0002, 0.0005, 0.001, 0.002, 0.003, 0.005, 0.01, 0.02, 0.1, 0.2, 0.3)
_FIRST_SHARES = (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7)
_OTHER_SHARES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 1)
_REMOVED = 0.68
"""The share of the wrong guesses, again with room for chance."""


def effect(results: Sequence[Ranked], floor: Floor | None = None) -> tuple[float, float]:
    """The shares of wrong guesses removed and true answers kept: by a floor, or as they were."""
    wrong, true = [], []
    for each in results:
        for place, right in enumerate(each.right[:_LISTED]):
            if floor:
                is_listed = floor.passes(each.scores[place], each.scores[0], place)
            else:
                is_listed = bool(each.listed and each.listed[place])
            if not right:
                wrong.append(not is_listed)
            elif place < FIRST_FEW:
                true.append(is_listed)
    return sum(wrong) / len(wrong), sum(true) / len(true)


def fit(results: Sequence[Ranked]) -> Floor:
    """The highest score, then the highest share of the first few, then the lowest of the others."""
    score = max(s for s in _SCORES if effect(results, Floor(s, 0, 0))[1] >= _KEPT_BY_THE_SCORE)
    first = max(s for s in _FIRST_SHARES if effect(results, Floor(score, s, 0))[1] >= _KEPT)
    floors = [Floor(*each) for each in product([score], [first], _OTHER_SHARES) if each[2] >= first]
    return next((each for each in floors if effect(results, each)[0] >= _REMOVED), floors[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--fit", action="store_true")
    args = parser.parse_args()
    for path in args.files:
        results = [Ranked(**each) for each in json.loads(path.read_text())]
        floor = fit(results) if args.fit else None
        removed, kept = effect(results, floor)
        print(f"{path}: {floor or 'the default'} removes {removed:.1%} and keeps {kept:.1%}")


if __name__ == "__main__":
    main()
