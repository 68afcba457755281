"""The paper's experiments, rerun on DB100K behind an Oxigraph server, with one plot each.

    python -m benchmarks.paper_experiments --data DIR/db100k --embeddings BUNDLE --plots DIR

All use `scoring="paper"` through a real MCP client. Name experiments to run only those.
"""

import argparse
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from inspect import iscoroutinefunction
from itertools import pairwise
from pathlib import Path
from statistics import fmean, median
from typing import Any

import anyio
from matplotlib.figure import Figure
from mcp import Client

from benchmarks.harness import (
    FOUR_SHAPES,
    Bare,
    bare_client,
    holding_together,
    leave_one_out,
    recommend,
    warm_client,
)
from benchmarks.shaped_queries import BY_SIZE, PAPER_SHAPES, ShapedQueries
from tests.support.engines import oxigraph_server
from tests.support.serving import call, run_command

Bars = Mapping[str, float]
Panels = Mapping[str, Bars]
"""A plot's panels by title, each a set of labelled bars."""

QUERIES = 20
MODELS = ("transe", "transh", "transr", "transd")


@dataclass(frozen=True)
class Lab:
    """What the experiments share. Each public method is one experiment."""

    data: Path
    bare: Bare
    client: Client
    source: ShapedQueries

    async def steps(self) -> Panels:
        queries = self._mixed(2)
        exact = [self.bare.seconds([query]) for query in queries]
        whole = [(await self._paper(query))[0] for query in queries]
        steps = [await self._steps(query) for query in queries]
        return {
            "times the exact query": {
                f"Q{n}": ours / theirs
                for n, (ours, theirs) in enumerate(zip(whole, exact, strict=True), 1)
            },
            "median ms by step": {name: 1000 * median(s[name] for s in steps) for name in steps[0]},
        }

    async def shapes(self) -> Panels:
        return await self._costs(
            {name: self.source.grow(s, QUERIES) for name, s in PAPER_SHAPES.items()}
        )

    async def patterns(self) -> Panels:
        return await self._costs({str(n): self.source.grow(s, QUERIES) for n, s in BY_SIZE.items()})

    async def models(self) -> Panels:
        """One epoch each: how long a model was trained has no bearing on a query's time."""
        queries, times = self._mixed(QUERIES // 4), {}
        for model in MODELS:
            with tempfile.TemporaryDirectory() as folder:
                bundle = Path(folder, "bundle")
                flags = ("--model", model, "--epochs", 1, "--no-ranker", "--out", bundle)
                status, _, error = run_command(
                    "train", "--graph", self.data / "graph.nt.gz", *flags
                )
                assert status == 0, error
                async with warm_client(self.bare.url, bundle, queries[0]) as client:
                    spent = [(await recommend(client, q, scoring="paper"))[0] for q in queries[1:]]
            times[model] = 1000 * median(spent)
        return {"median ms a query": times}

    async def sapper(self) -> Panels:
        """The rival matches the query less each edge in turn, in full, and ranks nothing."""
        ours, theirs, found, matched = [], [], [], []
        for query in self._mixed(QUERIES // 2):
            started = time.perf_counter()
            rows = {
                str(sorted(row.items())) for q in leave_one_out(query) for row in self.bare.rows(q)
            }
            theirs.append(time.perf_counter() - started)
            matched.append(len(rows))
            ours.append((await self._paper(query))[0])
            found.append(len(await self._connected_candidates(query)))
        return {
            "median ms": {"TrQuery": 1000 * median(ours), "edge deletion": 1000 * median(theirs)},
            "total s": {"TrQuery": sum(ours), "edge deletion": sum(theirs)},
            "median answers": {"TrQuery": median(found), "edge deletion": median(matched)},
        }

    async def exact(self) -> Panels:
        ranks = {}
        for name, shape in PAPER_SHAPES.items():
            reciprocal = []
            for query in self.source.grow(shape, QUERIES, empty=False):
                answers = (await self._paper(query))[1]["answers"]
                true = (self._holds(query, answer["bindings"]) for answer in answers)
                reciprocal.append(next((1 / n for n, hit in enumerate(true, 1) if hit), 0))
            ranks[name] = fmean(reciprocal)
        return {"mean reciprocal rank": ranks}

    async def deleted(self) -> Panels:
        means, shares = {}, {}
        for shape in FOUR_SHAPES:
            ranks, total = [], 0
            for case in self.source.generator.cases({shape: QUERIES}):
                answers = (await self._paper(case.query, top_k=100))[1]["answers"]
                places = [n for n, a in enumerate(answers, 1) if a["bindings"] in case.answers]
                ranks += [fmean(places)] if places else []
                total += 1
            means[shape], shares[shape] = fmean(ranks), len(ranks) / total
        return {
            "mean rank of true answers in the top 100": means,
            "share of queries with one": shares,
        }

    def _mixed(self, each: int) -> list[str]:
        return [query for shape in PAPER_SHAPES.values() for query in self.source.grow(shape, each)]

    def _holds(self, query: str, row: Mapping[str, str]) -> bool:
        table = f"VALUES (?{' ?'.join(row)}) {{ ({' '.join(row.values())}) }}"
        return bool(self.bare.rows(query.replace("{", f"{{ {table}", 1)))

    async def _paper(self, query: str, top_k: int = 10) -> tuple[float, dict[str, Any]]:
        return await recommend(self.client, query, scoring="paper", top_k=top_k)

    async def _connected_candidates(self, query: str) -> list[dict[str, str]]:
        """Up to 1,000 witnesses, with the patterns that hold the query together required."""
        required = holding_together(query)
        result, _ = await call(
            self.client, "fetch_candidates", query=query, required=required, limit=1000
        )
        return [candidate["witness"] for candidate in result["candidates"]]

    async def _costs(self, batches: Mapping[str, Sequence[str]]) -> Panels:
        a_query, an_answer = {}, {}
        for name, queries in batches.items():
            times = [1000 * (await self._paper(query))[0] for query in queries]
            counts = [len(await self._connected_candidates(query)) for query in queries]
            a_query[name] = median(times)
            an_answer[name] = sum(times) / sum(counts)
        return {"median ms a query": a_query, "ms a near-answer ranked": an_answer}

    async def _steps(self, query: str) -> dict[str, float]:
        clock = [time.perf_counter()]
        await call(self.client, "parse_query", query=query)
        clock.append(time.perf_counter())
        witnesses = await self._connected_candidates(query)
        clock.append(time.perf_counter())
        await call(
            self.client, "score_candidates", query=query, candidates=witnesses[:10], scoring="paper"
        )
        clock.append(time.perf_counter())
        spans = (end - start for start, end in pairwise(clock))
        return dict(zip(("parse", "fetch", "score and explain ten"), spans, strict=True))


EXPERIMENTS = [
    name for name, member in vars(Lab).items() if iscoroutinefunction(member) and name[0] != "_"
]


def plot(panels: Panels, path: Path) -> None:
    figure = Figure(figsize=(4.2 * len(panels), 2.8), layout="constrained")
    for axes, (title, bars) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
    ):
        axes.bar_label(
            axes.bar(list(bars), list(bars.values()), color="#4477aa"), fmt="%.3g", fontsize=8
        )
        axes.set_title(title, fontsize=10)
        axes.tick_params(labelsize=8)
        axes.margins(y=0.15)
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=80)


async def run(url: str, options: argparse.Namespace) -> None:
    with bare_client(url) as bare:
        source = ShapedQueries(options.data, bare)
        async with warm_client(url, options.embeddings, source.grow(BY_SIZE[4], 1)[0]) as client:
            lab = Lab(options.data, bare, client, source)
            for name in options.experiments or EXPERIMENTS:
                panels = await getattr(lab, name)()
                plot(panels, options.plots / f"paper-{name}.png")
                for title, bars in panels.items():
                    print(
                        f"{name}, {title}:",
                        ", ".join(f"{k} {v:.3g}" for k, v in bars.items()),
                        flush=True,
                    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("experiments", nargs="*", help=", ".join(EXPERIMENTS))
    parser.add_argument("--data", type=Path, required=True, help="DB100K's folder")
    parser.add_argument("--embeddings", type=Path, required=True)
    parser.add_argument("--plots", type=Path, required=True)
    options = parser.parse_args()
    if unknown := set(options.experiments) - set(EXPERIMENTS):
        parser.error(f"no experiment is called {unknown.pop()}")
    options.plots.mkdir(parents=True, exist_ok=True)
    with oxigraph_server([options.data / "graph.nt.gz"], timeout_s=10) as server:
        anyio.run(run, server.url, options)


if __name__ == "__main__":
    main()
