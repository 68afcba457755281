"""Many MCP clients at once over HTTP, against an Oxigraph server behind a counting proxy.

    python -m benchmarks.load --data DIR/codex-m --embeddings BUNDLE

The calls are `recommend`, `run_query`, `describe` and `parse_query` in turn, on the data set's own
queries. The baseline is one client making the same calls.
"""

import argparse
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import cycle, islice
from pathlib import Path

import anyio
import psutil
from mcp import Client

from benchmarks.harness import ms, percentile
from tests.support.engines import oxigraph_server
from tests.support.faults import Faults, faulty_proxy
from tests.support.ranking_cases import Case, read_cases
from tests.support.serving import http_server
from trquery_core.presets import Preset

ToolCall = tuple[str, dict[str, object]]

_SETTLED_CALLS = 1_000
_BASELINE_CALLS = 200


@dataclass
class Run:
    server: psutil.Process
    seconds: list[float] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    timed_out: int = 0
    memory: list[int] = field(default_factory=list)
    """Resident bytes after every hundredth call."""

    async def drive(self, url: str, calls: Iterator[ToolCall], clients: int) -> float:
        """Calls a second."""
        started = time.perf_counter()
        async with anyio.create_task_group() as tasks:
            for _ in range(clients):
                tasks.start_soon(self._work, url, calls)
        return len(self.seconds) / (time.perf_counter() - started)

    async def _work(self, url: str, calls: Iterator[ToolCall]) -> None:
        async with Client(url) as client:
            for tool, arguments in calls:
                started = time.perf_counter()
                result = await client.call_tool(tool, arguments)
                self.seconds.append(time.perf_counter() - started)
                if result.is_error:
                    self.errors.append(str(result.content))
                else:
                    codes = {warning["code"] for warning in result.structured_content["warnings"]}
                    self.timed_out += not codes.isdisjoint(("timeout", "subquery_failed"))
                if len(self.seconds) % 100 == 0:
                    self.memory.append(self.server.memory_info().rss)


def tool_calls(cases: Sequence[Case]) -> Iterator[ToolCall]:
    for case in cycle(cases):
        yield "recommend", {"query": case.query}
        yield "run_query", {"query": case.query}
        yield "describe", {"term": next(iter(case.answers[0].values()))}
        yield "parse_query", {"query": case.query}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="CoDEx-M's folder")
    parser.add_argument("--embeddings", type=Path, required=True)
    parser.add_argument("--clients", type=int, default=50)
    parser.add_argument("--calls", type=int, default=5_000)
    options = parser.parse_args()
    cases = sorted(
        read_cases(options.data / "queries-test.jsonl.gz"), key=lambda case: case.query[::-1]
    )
    faults = Faults()
    with (
        oxigraph_server([options.data / "graph.nt.gz"]) as engine,
        faulty_proxy(engine.url, faults) as proxy,
        http_server("--graph", proxy, "--embeddings", options.embeddings) as (process, base),
    ):
        run, alone = Run(psutil.Process(process.pid)), Run(psutil.Process(process.pid))
        rate = anyio.run(
            run.drive, f"{base}/mcp", islice(tool_calls(cases), options.calls), options.clients
        )
        base_rate = anyio.run(
            alone.drive, f"{base}/mcp", islice(tool_calls(cases), _BASELINE_CALLS), 1
        )
    print(
        f"{len(run.seconds):,} calls, {len(run.errors)} errors, {run.timed_out} cut short",
        *run.errors[:3],
    )
    print(f"{rate:.1f} calls a second, {rate / base_rate:.2f} times one client's {base_rate:.1f}")
    print("latency:", ", ".join(f"p{p} {ms(percentile(run.seconds, p))}" for p in (50, 90, 95, 99)))
    settled, *later = run.memory[min(_SETTLED_CALLS // 100, len(run.memory) - 1) - 1 :]
    print(
        f"memory: {settled / 1e6:.0f} MB after {_SETTLED_CALLS:,} calls, "
        f"{later[-1] / settled - 1:+.1%} at the end, {max(later) / settled - 1:+.1%} at most"
    )
    print("MB by thousand calls:", *(f"{size / 1e6:.0f}" for size in run.memory[9::10]))
    print(f"requests at once: at most {faults.peak}, of {Preset().max_concurrent} allowed")


if __name__ == "__main__":
    main()
