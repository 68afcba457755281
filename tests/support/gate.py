"""Real attempts with their recorded results, which a change to the linter must not lose."""

import hashlib
import json
from collections.abc import AsyncIterator, Sequence
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path

from tests.support.engines import oxigraph_server
from tests.support.questions import Attempt, attempts, by_graph, result_of, spread
from trquery_core import Graph, TrQueryError, connect

RECORD = Path(__file__).parents[1] / "lint" / "gate.json"
TIMEOUT_S = 120
GOOD = ("mended", "trusted")
_EMPTY = {"spider": 70, "text2sparql": 30, "buildingqa": 30}
_RIGHT = 80


def sample(data: Path) -> list[Attempt]:
    """Empty attempts of each set, and right attempts, at even steps."""
    chosen = spread(attempts(data, outcome="right"), _RIGHT)
    for name, size in _EMPTY.items():
        chosen += spread(attempts(data, [name], "empty"), size)
    return list({key_of(attempt): attempt for attempt in chosen}.values())


def key_of(attempt: Attempt) -> str:
    digest = hashlib.sha256((attempt.question + attempt.query).encode()).hexdigest()[:8]
    return f"{attempt.graph_name} {attempt.outcome} {digest}"


@asynccontextmanager
async def opened(path: Path, is_endpoint: bool) -> AsyncIterator[Graph]:
    """A graph whose map is built, as a file or behind Oxigraph's server."""
    with ExitStack() as stack:
        source = stack.enter_context(oxigraph_server([path])).url if is_endpoint else path
        async with connect(source, train=False) as graph:
            await graph.describe(timeout_s=600)
            await graph.search_terms("warm", timeout_s=600)
            yield graph


async def outcome(graph: Graph, attempt: Attempt, show: bool = False) -> str:
    """`trusted` or `doubted` for a right attempt; `mended`, `missed` or `misled` for an empty."""
    try:
        result = await graph.run_query(
            attempt.query, question=attempt.question, timeout_s=TIMEOUT_S
        )
    except TrQueryError:
        return "refused"
    if show:
        print(f"\n{key_of(attempt)}: {attempt.question}\n{attempt.query}\n{result.summary}")
        print(*(f"  {finding.code}: {finding.message}" for finding in result.findings), sep="\n")
        print(*(f"  {r.confidence}: {r.reason}" for r in result.repairs), sep="\n")
    if attempt.outcome == "right":
        return "trusted" if result.verdict == "answered" else "doubted"
    if result.repairs and result_of(attempt, result.repairs[0].sparql) == "right":
        return "mended"
    return "misled" if result.repairs and not result.repairs[0].changes_question else "missed"


async def outcomes(
    chosen: Sequence[Attempt], is_endpoint: bool, show: bool = False
) -> dict[str, str]:
    found = {}
    for path, group in by_graph(chosen).items():
        async with opened(path, is_endpoint) as graph:
            for attempt in group:
                found[key_of(attempt)] = await outcome(graph, attempt, show)
    return found


def recorded(is_endpoint: bool) -> dict[str, str]:
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    return record.get(place_of(is_endpoint), {})


def place_of(is_endpoint: bool) -> str:
    return "endpoint" if is_endpoint else "files"
