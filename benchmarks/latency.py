"""`recommend` against the bare baseline, through a real MCP client and an Oxigraph server.

    python -m benchmarks.latency --data DIR/codex-m --embeddings BUNDLE

The baseline is the query and its connected leave-one-out subqueries, sent in sequence by a plain
HTTP client. Each query is asked once, and the two take turns to go first.
"""

import argparse
import random
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import anyio

from benchmarks.endpoints import engine_clock, server_clock
from benchmarks.harness import (
    FOUR_SHAPES,
    bare_client,
    leave_one_out,
    ms,
    percentile,
    recommend,
    warm_client,
)
from tests.support.engines import oxigraph_server
from tests.support.faults import Faults, Seen, faulty_proxy
from tests.support.ranking_cases import Case, read_cases

DELAY_S = 0.05


async def against_baseline(url: str, bundle: Path, cases: Sequence[Case]) -> None:
    ours, bare, ours_cpu, bare_cpu, requests, ranks = [], [], [], [], [], []
    async with warm_client(url, bundle, cases[0].query) as client:
        clocks = time.process_time, server_clock(), engine_clock(url)

        @contextmanager
        def noting_cpu(seconds: list[float]) -> Iterator[None]:
            before = sum(clock() for clock in clocks)
            yield
            seconds.append(sum(clock() for clock in clocks) - before)

        with bare_client(url) as plain:
            for turn, case in enumerate(cases[1:]):
                queries = [case.query, *leave_one_out(case.query)]
                for is_ours in (True, False) if turn % 2 else (False, True):
                    with noting_cpu(ours_cpu if is_ours else bare_cpu):
                        if is_ours:
                            elapsed, result = await recommend(client, case.query)
                        else:
                            bare.append(plain.seconds(queries))
                ours.append(elapsed)
                requests.append(result["stats"]["requests"])
                true = (answer["bindings"] in case.answers for answer in result["answers"])
                ranks.append(next((1 / place for place, hit in enumerate(true, 1) if hit), 0))
    for name, share in (("median", 50), ("95th percentile", 95)):
        for clock, pair in (("time", (ours, bare)), ("CPU time", (ours_cpu, bare_cpu))):
            mine, base = (percentile(each, share) for each in pair)
            print(f"{name} {clock}: {ms(mine)}, baseline {ms(base)}, ratio {mine / base:.2f}")
    print(f"total: recommend {sum(ours):.1f} s, baseline {sum(bare):.1f} s")
    many = sum(count > 10 for count in requests) / len(requests)
    print(f"requests: median {median(requests)}, most {max(requests)}, over 10 in {many:.0%}")
    print(
        f"MRR within the 10 answers returned: {sum(ranks) / len(ranks):.3f} ({len(ours)} queries)"
    )


async def round_trips(url: str, bundle: Path, cases: Sequence[Case]) -> None:
    faults = Faults(latency_s=DELAY_S)
    trips, times, sent = [], [], []
    with faulty_proxy(url, faults) as slow:
        async with warm_client(slow, bundle, cases[0].query) as client:
            for case in cases[1:]:
                faults.requests.clear()
                times.append((await recommend(client, case.query))[0])
                trips.append(longest_chain(faults.requests))
                sent.append(len(faults.requests))
    within = sum(count <= 4 for count in trips) / len(trips)
    print(
        f"with {ms(DELAY_S)} added to each request: median {ms(median(times))}; round trips median "
        f"{median(trips)}, most {max(trips)}, {within:.0%} within 4; the endpoint saw a median of "
        f"{median(sent)} requests ({len(trips)} queries)"
    )


def longest_chain(requests: Sequence[Seen]) -> int:
    """The most requests in a row, each sent late enough to have waited for the one before."""
    count, free = 0, 0.0
    for arrived in sorted(request.at for request in requests):
        if arrived >= free:
            count, free = count + 1, arrived + DELAY_S
    return count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="CoDEx-M's folder")
    parser.add_argument("--embeddings", type=Path, required=True)
    parser.add_argument("--split", choices=("valid", "test"), default="test")
    parser.add_argument("--queries", type=int, default=600)
    options = parser.parse_args()
    cases = read_cases(options.data / f"queries-{options.split}.jsonl.gz")
    chosen = [case for case in cases if case.shape in FOUR_SHAPES]
    random.Random(0).shuffle(chosen)
    chosen = chosen[: options.queries]
    with oxigraph_server([options.data / "graph.nt.gz"], timeout_s=5) as server:
        anyio.run(against_baseline, server.url, options.embeddings, chosen)
        anyio.run(round_trips, server.url, options.embeddings, chosen[: len(chosen) // 6 + 1])


if __name__ == "__main__":
    main()
