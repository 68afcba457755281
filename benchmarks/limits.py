"""An input at each stated limit, sent to a real server whose memory is capped (Linux only).

    python -m benchmarks.limits [--embeddings BUNDLE] [--only TEXT] [--endpoint]

It reports how far each call overran its deadline, and the longest wait for a ping meanwhile. On a
busy machine, read the last column: the server's own CPU time during one ping.
"""

import argparse
import resource
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import anyio
import psutil
from mcp import Client, types

from tests.support.engines import oxigraph_server
from tests.support.serving import http_server
from trquery_core import limits
from trquery_core.config import DEMO_GRAPH

Arguments = dict[str, Any]

_CAP_BYTES = 2 << 30
_TIMEOUT_S = 3.0
_PING_EVERY_S = 0.02
_STAR = "?film dbo:starring dbr:Franco_Nero, dbr:Rex_Harrison"


def cases() -> Iterator[tuple[str, str, Arguments]]:
    """A name, a tool and its arguments, for the demo graph."""
    count, room, depth = limits.MAX_PATTERNS, limits.MAX_QUERY_BYTES - 300, limits.MAX_NESTING - 2
    names = [f"dbr:n{n:05}" for n in range(room // 11)]
    texts = {
        "patterns, a star": " ".join(f"?x dbo:starring ?y{n} ." for n in range(count - 1))
        + " ?x a dbo:Album",
        "patterns, a line": " ".join(f"?x{n} dbo:child ?x{n + 1} ." for n in range(count)),
        "patterns, a clique": " ".join(f"?x{n // 14} dbo:child ?y{n % 14} ." for n in range(count)),
        "patterns, all misspelt": " ".join(f"?x dbo:star{n} dbr:Nero{n} ." for n in range(count)),
        "patterns, a product": " ".join(f"?x{n} dbo:child ?y{n} ." for n in range(count)),
        "patterns, unions": " UNION ".join(
            f"{{ ?x dbo:child dbr:N{n} ; a dbo:Film }}" for n in range(count // 2)
        ),
        "patterns, optionals": _STAR
        + " ".join(f" OPTIONAL {{ ?film dbo:writer ?w{n} }}" for n in range(count - 2)),
        "nesting, groups": "?film a dbo:Film FILTER EXISTS { " * depth + _STAR + " }" * depth,
        "nesting, functions": f"{_STAR} FILTER({'STR(' * depth}?film{')' * depth})",
        "symbols": _STAR
        + "".join(f" FILTER(?film != {n})" for n in range(limits.MAX_SYMBOLS // 6 - 5)),
        "text, a literal": f'?x rdfs:label "{"Franco Nero " * (room // 12)}"',
        "text, an IRI": f"?x dbo:starring dbr:{'Nero_' * (room // 5)}",
        "text, a regex": f'?x rdfs:label ?l FILTER REGEX(?l, "{"ab|" * (room // 3)}zz")',
        "text, VALUES": f"?film dbo:starring ?x VALUES ?x {{ {' '.join(names)} }}",
        "text, a list": f"?film dbo:starring ?x FILTER(?x IN ({','.join(names)}))",
        "text, alternatives": "?film dbo:starring ?x FILTER("
        + "||".join(f"?x={name}" for name in names[: room // 15])
        + ")",
    }
    for name, body in texts.items():
        query = f"SELECT * {{ {body} }}"
        yield name, "run_query", {"query": query}
        most = {"max_missing": limits.MAX_MISSING, "top_k": limits.MAX_TOP_K}
        yield name, "recommend", {"query": query, **most}
        if name in ("patterns, a clique", "text, VALUES"):
            yield name, "parse_query", {"query": query}
            yield f"{name}, as trees", "fetch_candidates", {"query": query, "strategy": "trees"}
    rows, product = limits.MAX_RESULT_ROWS, "?a ?b ?c . ?d ?e ?f . ?g ?h ?i"
    wide = f'SELECT * {{ ?s ?p ?o BIND(CONCAT(STR(?s), "{"x" * 100_000}") AS ?long) }}'
    long_prefix = f"PREFIX p: <urn:{'x' * 30_000}> ASK {{ VALUES ?x {{ {'p:a ' * 20_000} }} }}"
    witnesses = [{"film": name} for name in names[:rows]]
    question = ("Which films star Franco Nero? " * 200)[: limits.MAX_QUESTION]
    star = f"SELECT * {{ {_STAR} }}"
    yield "expanded text", "run_query", {"query": long_prefix}
    yield "rows", "run_query", {"query": f"SELECT * {{ {product} }}", "limit": rows}
    yield "offset", "run_query", {"query": f"SELECT * {{ {product} }}", "offset": limits.MAX_OFFSET}
    yield "a query's memory", "run_query", {"query": f"SELECT * {{ {product} }} ORDER BY ?c ?f ?i"}
    yield "reply size", "run_query", {"query": wide, "limit": rows}
    yield "question", "run_query", {"query": star.replace("starring", "s"), "question": question}
    yield "candidates", "score_candidates", {"query": star, "candidates": witnesses}
    witnesses = [{"film": f"dbr:{'x' * 2_000}{n}"} for n in range(rows)]
    yield "candidates, long", "score_candidates", {"query": star, "candidates": witnesses}
    yield "required", "recommend", {"query": star, "required": [1] * count}
    yield "search text", "search_terms", {"text": "Franco Nero " * 41, "limit": limits.MAX_TOP_K}
    yield "term", "describe", {"term": f"dbr:{'Nero_' * 1_990}"}


@dataclass
class Pings:
    server: psutil.Process
    longest: float = 0.0
    most_cpu: float = 0.0

    async def send(self, client: Client) -> None:
        while True:
            started, cpu = time.perf_counter(), sum(self.server.cpu_times()[:2])
            with anyio.CancelScope(shield=True):
                await client.session.send_ping()
            self.longest = max(self.longest, time.perf_counter() - started)
            self.most_cpu = max(self.most_cpu, sum(self.server.cpu_times()[:2]) - cpu)
            await anyio.sleep(_PING_EVERY_S)


async def measure(url: str, server: psutil.Process, only: str) -> None:
    print("| limit | tool | outcome | overrun, s | longest ping, s | CPU in a ping, s |")
    print("|---|---|---|--:|--:|--:|")
    async with Client(url, mode="legacy") as client:
        for query in (_STAR, _STAR.replace("starring", "stars")):  # It loads and warms up.
            await client.call_tool("recommend", {"query": f"ASK {{ {query} }}", "timeout_s": 600})
        for name, tool, arguments in cases():
            if only not in f"{name} {tool}":
                continue
            timed = {} if tool == "parse_query" else {"timeout_s": _TIMEOUT_S}
            pings, started = Pings(server), time.perf_counter()
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(pings.send, client)
                # `call_tool` would check the result against its schema, and hold up our own pings.
                params = types.CallToolRequestParams(name=tool, arguments=arguments | timed)
                request = types.CallToolRequest(params=params)
                result = await client.session.send_request(request, types.CallToolResult)
                allowed = timed.get("timeout_s", limits.DEFAULT_TIMEOUT_S)
                overrun = max(0.0, time.perf_counter() - started - allowed)
                tasks.cancel_scope.cancel()
            said = (result.structured_content or {}).get("verdict", "a result")
            outcome = getattr(result.content[0], "text", "")[:60] if result.is_error else said
            figures = " | ".join(f"{s:.2f}" for s in (overrun, pings.longest, pings.most_cpu))
            print(f"| {name} | {tool} | {outcome} | {figures} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--embeddings", type=Path, help="a bundle of the demo graph")
    parser.add_argument("--only", default="", help="run the cases whose name and tool hold this")
    parser.add_argument("--endpoint", action="store_true", help="serve it from an Oxigraph server")
    options = parser.parse_args()
    vectors = ("--embeddings", options.embeddings) if options.embeddings else ("--no-train",)
    resource.setrlimit(resource.RLIMIT_DATA, (_CAP_BYTES, _CAP_BYTES))  # Each child inherits it.
    with ExitStack() as stack:
        graph = "demo"
        if options.endpoint:
            graph = stack.enter_context(oxigraph_server([DEMO_GRAPH], timeout_s=5)).url
        process, base = stack.enter_context(http_server("--graph", graph, *vectors))
        server = psutil.Process(process.pid)
        anyio.run(measure, f"{base}/mcp", server, options.only)
        status = Path(f"/proc/{process.pid}/status").read_text(encoding="ascii")
        print(f"\nThe server's peak memory: {int(status.split('VmHWM:')[1].split()[0]) >> 10} MB")


if __name__ == "__main__":
    main()
