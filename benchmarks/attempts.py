"""How often a repair of a real LLM system's query gives the gold rows, on a graph outside the fit.

    python -m benchmarks.attempts --data DIR --cache DIR [--every N]

Each graph is diagnosed under costs that were fitted without it, and its repairs are put in order
by a confidence that was fitted without it. The cache is that of `benchmarks.fit_repairs`.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple

import anyio
import numpy as np

from benchmarks.repair_examples import (
    Run,
    confidence_examples,
    groundings,
    not_empty,
    parse_options,
    runs,
    sampled,
)
from benchmarks.repair_fitting import Example, Weights, confidence, fit_confidence
from tests.support.questions import SETS, attempts

_BANDS = ((0, 0.1), (0.1, 0.3), (0.3, 0.5), (0.5, 0.7), (0.7, 0.9), (0.9, 1.01))


class Ranked(NamedTuple):
    """A run, with the confidence and the rightness of its first three repairs."""

    run: Run
    repairs: list[tuple[float, bool]]

    def is_right(self, within: int) -> bool:
        return any(right for _, right in self.repairs[:within])

    @property
    def ends_right(self) -> bool:
        """For a caller who takes the first repair whenever there is one."""
        return self.is_right(1) if self.repairs else self.run.is_right_as_read


def ranker(examples: Sequence[Example]) -> Callable[[Run], Ranked]:
    @cache
    def without(graph: str) -> Weights:
        return fit_confidence([each for each in examples if each.graph != graph], {})

    def rank(run: Run) -> Ranked:
        fitted = without(run.example.graph)
        found = [(confidence(features, fitted), right) for features, right in run.example.repairs]
        return Ranked(run, sorted([*found, *run.checked], key=lambda each: -each[0])[:3])

    return rank


def report_repairs(title: str, ranked: Sequence[Ranked]) -> None:
    print(f"\n## {title}\n")
    print("| attempts | n | first | in three | requests | 95th | round trips | ms |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    groups = {name: [r for r in ranked if r.run.attempt.set == name] for name in SETS}
    for name in ("spider", "buildingqa"):
        groups[f"{name}, never read"] = [r for r in groups[name] if not r.run.attempt.is_tuning]
    for name, group in (*groups.items(), ("all", ranked)):
        if done := [each.run for each in group if each.run.requests]:
            requests = [run.requests for run in done]
            print(
                f"| {name} | {len(group)} | {fmean(r.is_right(1) for r in group):.0%} "
                f"| {fmean(r.is_right(3) for r in group):.0%} "
                f"| {median(requests):g} | {np.percentile(requests, 95):.0f} "
                f"| {median(run.round_trips for run in done):g} "
                f"| {median(run.cpu_seconds for run in done) * 1000:.0f} |"
            )
    offered = sum(each.run.offered for each in ranked)
    failed = sum(each.run.without_answers for each in ranked)
    print(f"\n{offered - failed} of {offered} repairs have answers on the bare engine.")


def report_confidence(ranked: Sequence[Ranked]) -> None:
    print("\n## Confidence\n\n| confidence | repairs | mean | right |\n|---|--:|--:|--:|")
    repairs = [repair for each in ranked for repair in each.repairs]
    for low, high in _BANDS:
        if band := [repair for repair in repairs if low <= repair[0] < high]:
            mean, right = map(fmean, zip(*band, strict=True))
            print(f"| {low:g} to {min(high, 1):g} | {len(band)} | {mean:.2f} | {right:.0%} |")


def report_headline(data: Path, ranked: Sequence[Ranked]) -> None:
    """Each outcome's sample stands for all of its set's attempts with that outcome."""
    print(
        "\n## All attempts\n\n| set | n | diagnosed | right as written | after the first repair |"
    )
    print("|---|--:|--:|--:|--:|")
    totals = np.zeros(4)
    for name in SETS:
        if outcomes := Counter(each.outcome for each in attempts(data, [name])):
            own = [each for each in ranked if each.run.attempt.set == name]
            after = sum(
                times * fmean(r.ends_right for r in own if r.run.attempt.outcome == outcome)
                for outcome, times in outcomes.items()
            )
            counts = np.array([outcomes.total(), len(own), outcomes["right"], after])
            totals += counts
            print(_headline(name, *counts))
    print(_headline("all", *totals))


def _headline(name: str, total: float, diagnosed: float, before: float, after: float) -> str:
    return (
        f"| {name} | {total:.0f} | {diagnosed:.0f} | {before / total:.0%} | {after / total:.0%} |"
    )


async def main() -> None:
    options = parse_options(__doc__)
    data, folder = options.data, options.cache
    grounded = await groundings(data, folder, options.every)
    rank = ranker(await confidence_examples(data, grounded, folder, options.every))
    asked, unasked = [
        list(map(rank, await runs(sampled(data, options.every, has), grounded, folder, has)))
        for has in (True, False)
    ]
    report_repairs("With the question", asked)
    report_repairs("Without the question", unasked)
    report_confidence([*asked, *unasked])
    others = await runs(not_empty(data, 2 * options.every), grounded, folder, True)
    report_headline(data, [*asked, *map(rank, others)])


if __name__ == "__main__":
    anyio.run(main)
