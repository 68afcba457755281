"""Whether `run_query` tells mistaken queries from those that are simply empty, and how briefly.

    python -m benchmarks.verdicts --data DIR

The mistaken queries are the empty attempts of real LLM systems. The others are generated.
"""

import argparse
import json
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import anyio

from benchmarks.fitting_queries import SHAPES, Generator
from tests.support.questions import attempts, by_graph, questions
from trquery_core import Graph, TrQueryError, connect
from trquery_server.server import declare
from trquery_server.tools import TOOLS

_TIMEOUT_S = 30


@dataclass(frozen=True)
class Reply:
    verdict: str
    characters: int
    json_characters: int


async def ask(graph: Graph, query: str, question: str | None, args: argparse.Namespace) -> Reply:
    try:
        result = await graph.run_query(query, timeout_s=_TIMEOUT_S, question=question)
    except TrQueryError:
        return Reply("refused", 0, 0)
    text, size = TOOLS["run_query"].write(result), 0
    if args.json:
        recommended = await graph.recommend(query, timeout_s=_TIMEOUT_S, question=question)
        size = len(json.dumps(recommended.model_dump(mode="json")))
    if args.show == "all" or (args.show and (result.verdict == "mistaken") != bool(question)):
        print(f"\n{question or 'generated'}\n{query}\n---\n{text}", flush=True)
    return Reply(result.verdict, len(text), size)


async def run(args: argparse.Namespace) -> None:
    replies: dict[tuple[str, bool], list[Reply]] = defaultdict(list)
    empty = by_graph(attempts(args.data, outcome="empty"))
    for path, [first, *_] in by_graph(questions(args.data)).items():
        if args.tuning and not first.is_tuning:
            continue
        async with connect(path, train=False) as graph:
            for each in empty.get(path, [])[:: args.every]:
                reply = await ask(graph, each.query, each.question, args)
                replies["real attempts", first.is_tuning].append(reply)
            generator = Generator(path, args.seed)
            for query in (q for shape in SHAPES for q in generator.queries(shape, args.per_shape)):
                replies["generated", first.is_tuning].append(await ask(graph, query, None, args))
    for (kind, is_tuning), found in sorted(replies.items()):
        shares = Counter(reply.verdict for reply in found).most_common()
        print(
            f"{kind}, {'tuning' if is_tuning else 'other'} graphs ({len(found)}): "
            + ", ".join(f"{verdict} {times / len(found):.1%}" for verdict, times in shares)
            + f"; median text {median(reply.characters for reply in found):,.0f} characters"
            + f"; largest JSON {max(reply.json_characters for reply in found):,}" * args.json
        )
    real = [r.characters for (kind, _), found in replies.items() if kind[0] == "r" for r in found]
    print(f"median text over all real attempts: {median(real):,.0f} characters")
    tools = [declare(tool, text_only=True) for tool in TOOLS.values()]
    listed = [tool.model_dump(mode="json", by_alias=True, exclude_none=True) for tool in tools]
    print(f"the list of tools: {len(json.dumps(listed)):,} characters")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="the folder of questions/")
    parser.add_argument("--every", type=int, default=1, help="run only every nth attempt")
    parser.add_argument("--per-shape", type=int, default=4, help="generated queries for a graph")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--tuning", action="store_true", help="use only the tuning graphs")
    parser.add_argument("--json", action="store_true", help="also measure recommend's JSON")
    parser.add_argument("--show", choices=("wrong", "all"), help="print those replies")
    anyio.run(run, parser.parse_args())


if __name__ == "__main__":
    main()
