"""`demo`: three queries that a bare endpoint leaves empty, and what TrQuery says to each."""

import json
import textwrap
from argparse import Namespace
from collections.abc import Iterator

import anyio

from trquery_core import Graph, connect
from trquery_core.config import DEMO_GRAPH
from trquery_core.results import Answer, MissingFact, QueryResult, Recommendation
from trquery_server.text.answers import NOT_IN_GRAPH, chance_in_words, reasons
from trquery_server.text.writing import Names
from trquery_server.textfiles import read_text

_MISTAKEN = "SELECT ?film { dbr:Franco_Nero dbo:stars ?film }"
_FALSE = "ASK { dbr:Pulp_Fiction dbo:starring dbr:Rex_Harrison }"
_TOP_K, _REASONS = 20, ("evidence", "nearest types")
_WIDTH = 100


def demo(options: Namespace) -> None:
    """With `--json`, only the whole result of the paper's worked example."""
    print(anyio.run(_run, options.json))


async def _run(as_json: bool) -> str:
    example = read_text(DEMO_GRAPH.with_name("worked_example.rq"))
    async with connect("demo") as graph:
        result = await graph.recommend(example, top_k=_TOP_K)
        if as_json:
            return json.dumps(result.model_dump(mode="json"), indent=2)
        return "\n".join(map(_wrapped, await _screen(graph, example, result)))


async def _screen(graph: Graph, example: str, result: Recommendation) -> list[str]:
    body = (line for line in example.splitlines() if not line.startswith(("#", "PREFIX")))
    return [
        "1. A fact is missing. Which films star a married couple whose child is a screenwriter?",
        *(f"     {line}" for line in body),
        *_guesses(result),
        "",
        "2. The query is mistaken.",
        f"     {_MISTAKEN}",
        *_repair(await graph.run_query(_MISTAKEN)),
        "",
        "3. The answer is plainly no.",
        f"     {_FALSE}",
        f"   {(await graph.run_query(_FALSE)).summary.partition(' No fact matches')[0]}",
    ]


def _guesses(result: Recommendation) -> Iterator[str]:
    """Each plausible guess once, and the reasons for the first."""
    names, best = Names(result.prefixes), dict[MissingFact, Answer]()
    for answer in (each for each in result.answers if each.plausible):
        best.setdefault(answer.missing[0], answer)
    yield f"   No row matches, but {len(best)} guesses are plausible:"
    for place, (fact, answer) in enumerate(best.items()):
        yield f"   {NOT_IN_GRAPH}: {names.fact(fact)} [{chance_in_words(answer)}]"
        if place == 0:
            said = list(reasons(answer, names))
            yield f"     {names.row({'film': answer.bindings['film']})}"
            for kind in _REASONS:
                yield from [f"     {line}" for line in said if line.startswith(kind)][:1]


def _repair(result: QueryResult) -> Iterator[str]:
    names = Names(result.prefixes)
    for repair in result.repairs[:1]:
        yield f"   {repair.reason}"
        yield f"   The repair was run: {'; '.join(map(names.row, repair.sample))}"


def _wrapped(line: str) -> str:
    indent = " " * (len(line) - len(line.lstrip()))
    return textwrap.fill(line, _WIDTH, subsequent_indent=f"{indent}  ", break_on_hyphens=False)
