"""What the speed benchmarks share: plain queries, a bare HTTP client and a timed MCP client."""

import json
import time
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import anyio
import httpx
import numpy as np
from mcp import Client

from tests.support.serving import stdio_client
from trquery_core.query.model import Pattern
from trquery_core.query.parse.parser import parse
from trquery_core.query.printer import print_part
from trquery_core.query.variables import certain, components
from trquery_core.query.walk import find

Bindings = list[dict[str, dict[str, str]]]

FOUR_SHAPES = ("star", "line", "line-star", "ring")
_SETTLE_S = 3


def patterns_of(query: str) -> list[Pattern]:
    return list(find(parse(query).query.where, Pattern))


def select_all(patterns: Iterable[Pattern]) -> str:
    return f"SELECT * WHERE {{ {' . '.join(map(print_part, patterns))} }}"


def holding_together(query: str) -> list[int]:
    """The ids of the patterns without which the query falls apart or loses a variable."""
    links = dict(enumerate(map(certain, patterns_of(query)), 1))
    whole = set(components(links.values()))
    return [i for i in links if set(components(v for j, v in links.items() if j != i)) != whole]


def leave_one_out(query: str) -> list[str]:
    """The subqueries that stay connected and keep every variable, in the order written."""
    patterns, needed = patterns_of(query), holding_together(query)
    ids = (i for i in range(1, len(patterns) + 1) if i not in needed)
    return [select_all(patterns[: i - 1] + patterns[i:]) for i in ids]


@dataclass(frozen=True)
class Bare:
    """A plain keep-alive HTTP client of one endpoint."""

    client: httpx.Client
    url: str

    def send(self, query: str) -> dict[str, Any]:
        """The parsed reply; empty if the engine gave up on the query."""
        try:
            response = self.client.post(self.url, data={"query": query})
        except (httpx.ReadError, httpx.RemoteProtocolError):  # Oxigraph ends old connections.
            response = self.client.post(self.url, data={"query": query})
        if response.is_client_error:
            response.raise_for_status()
        try:
            return dict(response.json())
        except json.JSONDecodeError:
            return {}

    def rows(self, query: str) -> Bindings:
        return list(self.send(query).get("results", {}).get("bindings", ()))

    def seconds(self, queries: Iterable[str]) -> float:
        """The time to send the queries one after another."""
        return timed(lambda: [self.send(query) for query in queries])


@contextmanager
def bare_client(url: str) -> Iterator[Bare]:
    headers = {"Accept": "application/sparql-results+json"}
    with httpx.Client(headers=headers, timeout=120, trust_env=False) as client:
        yield Bare(client, url)


@asynccontextmanager
async def warm_client(url: str, bundle: Path | None, warm_up: str) -> AsyncIterator[Client]:
    """A real MCP client of `trquery serve` on stdio, past start-up and one unrelated query."""
    async with stdio_client(
        "--graph", url, *(("--embeddings", bundle) if bundle else ())
    ) as client:
        await client.list_tools()
        await anyio.sleep(_SETTLE_S)
        await recommend(client, warm_up)
        yield client


async def recommend(
    client: Client, query: str, **arguments: object
) -> tuple[float, dict[str, Any]]:
    """The seconds that the client waits for a recommendation, and the recommendation."""
    started = time.perf_counter()
    result = await client.call_tool("recommend", {"query": query, **arguments})
    elapsed = time.perf_counter() - started
    if result.is_error:
        raise RuntimeError(result.content)
    return elapsed, dict(result.structured_content)


def timed(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def percentile(values: Sequence[float], share: float) -> float:
    return float(np.percentile(values, share))


def ms(seconds: float) -> str:
    return f"{seconds * 1000:,.1f} ms"
