"""Tool calls through a faulty proxy, each compared with the same call with no fault."""

import time
from dataclasses import dataclass
from itertools import cycle, islice
from typing import Any

import anyio
from mcp import Client

from tests.support.faults import Faults, faulty_proxy
from tests.support.graphs import WORKED_EXAMPLE
from tests.support.serving import call, stdio_client

CLIENTS = 4
_COUPLES = "?a dbo:spouse ?b . ?film dbo:starring ?a, ?b"
CALLS = (
    ("recommend", {"query": WORKED_EXAMPLE, "top_k": 100}),
    ("recommend", {"query": f"SELECT * {{ {_COUPLES} ; dbo:director ?a }}", "top_k": 100}),
    ("recommend", {"query": f"SELECT (COUNT(*) AS ?n) {{ {_COUPLES} }}"}),
    ("recommend", {"query": "SELECT ?a { ?a dbo:child ?c ; a dbo:MusicalArtist }", "top_k": 100}),
    ("fetch_candidates", {"query": WORKED_EXAMPLE, "strategy": "trees"}),
    ("run_query", {"query": f"SELECT * {{ {_COUPLES} }}", "limit": 1000}),
    ("run_query", {"query": f"SELECT * {{ {_COUPLES} }} ORDER BY ?film ?a ?b LIMIT 30"}),
    ("run_query", {"query": f"ASK {{ {_COUPLES} }}"}),
    ("diagnose_query", {"query": "SELECT * { ?film dbo:stars dbr:Franco_Nero }"}),
    (
        "score_candidates",
        {
            "query": "SELECT * { ?who a dbo:Actor ; dbo:spouse dbr:Franco_Nero }",
            "candidates": [{"who": "dbr:Vanessa_Redgrave"}, {"who": "dbr:Rex_Harrison"}],
        },
    ),
)


@dataclass
class Tally:
    """How the calls ended. Each is counted once, but for `wrong_exact`."""

    whole: int = 0
    marked_short: int = 0
    errors: int = 0
    short_but_complete: int = 0
    wrong_exact: int = 0
    longest_s: float = 0.0

    def add(self, result: dict[str, Any] | None, truth: dict[str, Any], seconds: float) -> None:
        self.longest_s = max(self.longest_s, seconds)
        if result is None:
            self.errors += 1
            return
        self.wrong_exact += not _facts(result) <= _facts(truth)
        if not result["complete"]:
            self.marked_short += 1
        elif _content(result) == _content(truth):
            self.whole += 1
        else:
            self.short_but_complete += 1


def _facts(result: dict[str, Any]) -> set[str]:
    """All that a result gives as true."""
    exact = [answer["bindings"] for answer in result.get("answers", ()) if answer["exact"]]
    held = [each["witness"] for each in result.get("candidates", ()) if not each["missing"]]
    verdicts = [{key: result[key]} for key in ("boolean", "empty") if result.get(key) is not None]
    rows = [*exact, *held, *(result.get("rows") or ()), *verdicts]
    return {str(sorted(row.items())) for row in rows}


def _content(result: dict[str, Any]) -> set[str]:
    """Its facts, its guesses with what they lack, its causes and its first repair."""
    guesses = [
        (sorted(each.get("bindings", each["witness"]).items()), each["missing"])
        for each in result.get("answers", result.get("candidates", ()))
    ]
    failing = [each["patterns"] for each in result.get("failing", ())]
    repairs = [repair["sparql"] for repair in result.get("repairs", ())[:1]]
    return _facts(result) | set(map(str, [*guesses, *failing, *repairs]))


async def run_calls(url: str, faults: Faults, calls: int, timeout_s: float) -> Tally:
    """Make the calls once with no fault, then `calls` of them with the faults."""
    tally = Tally()
    kinds, faults.kinds = faults.kinds, ()

    async def work(client: Client) -> None:
        for (tool, arguments), truth in waiting:
            started = time.perf_counter()
            result = await client.call_tool(tool, {**arguments, "timeout_s": timeout_s})
            content = None if result.is_error else result.structured_content
            tally.add(content, truth, time.perf_counter() - started)

    with faulty_proxy(url, faults) as proxy:
        async with stdio_client("--graph", proxy, "--no-train") as client:
            truths = [(await call(client, tool, **arguments))[0] for tool, arguments in CALLS]
            waiting = islice(cycle(zip(CALLS, truths, strict=True)), calls)
            faults.kinds = kinds
            async with anyio.create_task_group() as tasks:
                for _ in range(CLIENTS):
                    tasks.start_soon(work, client)
    return tally
