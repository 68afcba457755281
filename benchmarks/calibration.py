"""How well the first answer's `probability` is calibrated, with half of the queries unanswerable.

    python -m benchmarks.calibration --graph DIR/codex-m/graph.nt.gz --embeddings BUNDLE \
        --queries DIR/codex-m/queries-test.jsonl.gz --unanswerable FILE --plot reliability.svg

`benchmarks.emptied_queries --unanswerable` writes FILE. The two sets weigh the same, shape by
shape, whatever their sizes.
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import anyio
import numpy as np

from benchmarks.endpoints import add_endpoint_flag, serving
from benchmarks.ranking import groups_of, ranked_of, search, summary
from tests.support.ranking_cases import Case, read_cases, reciprocal_rank
from trquery_core import connect
from trquery_embeddings.arrays import Floats

_BINS = 10


@dataclass(frozen=True)
class Forecasts:
    """First answers: the probability given to each, whether it was right, and its weight."""

    probabilities: Floats
    right: Floats
    weights: Floats  # they add up to 1

    def bins(self) -> tuple[Floats, Floats, Floats]:
        """For each tenth of the scale in use: its weight, mean probability and share right."""
        places = np.minimum(self.probabilities * _BINS, _BINS - 1).astype(int)
        weights, said, seen = (
            np.bincount(places, self.weights * values)
            for values in (1, self.probabilities, self.right)
        )
        used = weights > 0
        return weights[used].astype(float), said[used] / weights[used], seen[used] / weights[used]

    def calibration_error(self) -> float:
        weights, said, seen = self.bins()
        return float(weights @ np.abs(said - seen))

    def brier(self, probabilities: Floats | float) -> float:
        return float(self.weights @ (probabilities - self.right) ** 2)


async def forecast(url: str, bundle: Path, *sets: Sequence[Case]) -> Forecasts:
    """Ask every query. Each set's shapes are weighted to the first set's numbers."""
    rows, wanted = [], Counter(case.shape for case in sets[0])
    ranks: dict[str, list[float]] = defaultdict(list)
    async with connect(url, embeddings=bundle) as graph:
        for cases in sets:
            sizes = Counter(case.shape for case in cases)
            for case in (each for each in cases if each.shape in wanted):
                guesses, requests = await search(graph, case)
                ranked = ranked_of(case, guesses, requests)
                for group in groups_of(case) if case.answers else ():
                    ranks[group].append(reciprocal_rank(ranked.scores, ranked.right))
                weight = wanted[case.shape] / sizes[case.shape]
                rows += [
                    (first.score.probability, first.candidate.witness in case.answers, weight)
                    for first in guesses.ranked[:1]
                    if first.score.probability is not None
                ]
    print(f"MRR of the answerable queries:\n{summary(ranks)}")
    print(f"{len(rows)} queries have a first answer with a probability")
    probabilities, right, weights = np.array(rows, float).T
    return Forecasts(probabilities, right, weights / weights.sum())


def plot(forecasts: Forecasts, path: Path) -> None:
    """A reliability plot, in which a point's area is its share of the queries."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    weights, said, seen = forecasts.bins()
    figure = Figure(figsize=(4.2, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color="grey", linestyle="--", linewidth=1)
    axes.plot(said, seen, linewidth=1)
    axes.scatter(said, seen, s=900 * weights)
    axes.set(xlabel="probability of the first answer", ylabel="share that were true")
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "reliability"}):
        figure.savefig(path, metadata={"Date": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in ("graph", "embeddings", "queries", "unanswerable"):
        parser.add_argument(f"--{name}", type=Path, required=True)
    parser.add_argument("--plot", type=Path)
    add_endpoint_flag(parser)
    args = parser.parse_args()
    sets = map(read_cases, (args.queries, args.unanswerable))
    with serving(args.on, [args.graph]) as url:
        forecasts = anyio.run(forecast, url, args.embeddings, *sets)
    rate = float(forecasts.weights @ forecasts.right)
    ours, constant = forecasts.brier(forecasts.probabilities), forecasts.brier(rate)
    print(f"true: {rate:.3f}; mean probability: {forecasts.weights @ forecasts.probabilities:.3f}")
    print(f"expected calibration error: {forecasts.calibration_error():.3f}")
    print(
        f"Brier score: {ours:.3f}; best constant: {constant:.3f}; {1 - ours / constant:.0%} lower"
    )
    if args.plot:
        plot(forecasts, args.plot)


if __name__ == "__main__":
    main()
