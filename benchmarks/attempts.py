"""How often a repair of a real LLM system's query gives the gold rows, on a graph outside the fit.

    python -m benchmarks.attempts --data DIR --cache DIR [--keep-costs]

Each graph is diagnosed under costs that were fitted without it, and its repairs are put in order
by a confidence that was fitted without it. The cache is that of `benchmarks.fit_repairs`.
"""

from collections.abc import Callable, Sequence
from functools import cache
from statistics import fmean, median
from typing import NamedTuple

import anyio
import numpy as np

from benchmarks.repair_examples import (
    Run,
    all_runs,
    groundings,
    parse_options,
)
from benchmarks.repair_fitting import Example, Weights, confidence, fit_confidence
from tests.support.questions import SETS
from trquery_core.results import LIKELY, POSSIBLE

_BANDS = ((0, 0.1), (0.1, 0.3), (0.3, 0.5), (0.5, 0.7), (0.7, 0.9), (0.9, 1.01))


class Scored(NamedTuple):
    """A run, with the confidence and the rightness of its first three repairs."""

    run: Run
    repairs: list[tuple[float, bool]]
    same: list[bool]
    recovers: list[bool]

    def is_right(self, within: int) -> bool:
        return any(right for _, right in self.repairs[:within])


def ranker(examples: Sequence[Example]) -> Callable[[Run], Scored]:
    @cache
    def without(graph: str) -> Weights:
        return fit_confidence([each for each in examples if each.graph != graph], {})

    def rank(run: Run) -> Scored:
        fitted = without(run.example.graph)
        found = [
            (min(ceiling, confidence(features, fitted) if chance is None else chance), right)
            for (features, right), ceiling, chance in zip(
                run.example.repairs, run.ceilings, run.chances, strict=True
            )
        ]
        order = sorted(range(len(found)), key=lambda place: -found[place][0])[:3]
        marks = ([each[at] for at in order] if each else [] for each in (run.same, run.recovers))
        return Scored(run, [found[place] for place in order], *marks)

    return rank


def report_repairs(title: str, ranked: Sequence[Scored]) -> None:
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


def report_confidence(ranked: Sequence[Scored]) -> None:
    print("\n## Confidence\n\n| confidence | repairs | mean | right |\n|---|--:|--:|--:|")
    repairs = [repair for each in ranked for repair in each.repairs]
    for low, high in _BANDS:
        if band := [repair for repair in repairs if low <= repair[0] < high]:
            mean, right = map(fmean, zip(*band, strict=True))
            print(f"| {low:g} to {min(high, 1):g} | {len(band)} | {mean:.2f} | {right:.0%} |")


def report_claims(answerable: Sequence[Scored], impossible: Sequence[Scored]) -> None:
    """What the words round a repair are worth, with and without the unanswerable queries."""
    print("\n## Claims\n")
    for title, some in (
        ("real attempts", answerable),
        ("and unanswerable", [*answerable, *impossible]),
    ):
        pairs = (pair for each in some for pair in zip(each.repairs, each.same, strict=True))
        probable = [right for (sure, right), same in pairs if sure >= LIKELY and not same]
        print(f"{title}: {sum(probable)} of {len(probable)} repairs called probable are right.")
    for name in (*SETS, None):
        group = [each for each in impossible if name in (None, each.run.attempt.set)]
        claims = [
            [s or c >= POSSIBLE for s, (c, _) in zip(r.same, r.repairs, strict=True)] for r in group
        ]
        decoys = sum(
            any(
                is_claimed and not recovers
                for is_claimed, recovers in zip(own, each.recovers, strict=True)
            )
            for own, each in zip(claims, group, strict=True)
        )
        print(
            f"{name or 'all'}: {sum(map(any, claims))} of {len(group)} unanswerable get a possible "
            f"repair; for {decoys} it does not give the rows of the whole graph."
        )


async def main() -> None:
    options = parse_options(__doc__)
    data, folder = options.data, options.cache
    grounded = [] if options.keep_costs else await groundings(data, folder)
    done = await all_runs(data, grounded, folder)
    rank = ranker([run.lesson for some in done.values() for run in some])
    scored = {kind: list(map(rank, some)) for kind, some in done.items()}
    empty = [*scored["asked"], *scored["unasked"]]
    report_repairs("With the question", scored["asked"])
    report_repairs("Without the question", scored["unasked"])
    report_confidence(empty)
    report_claims(empty, [*scored["unanswerable"], *scored["unanswerable, unasked"]])


if __name__ == "__main__":
    anyio.run(main)
