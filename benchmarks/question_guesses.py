"""Prints the near-answers to people's questions as an assistant reads them, through MCP.

    python -m benchmarks.question_guesses --url URL \
        --questions DIR/large/wikidata/questions.jsonl.gz

Run `trquery prepare --graph URL` first. Each question's gold query goes to `recommend`, with room
for two near-answers after its rows. There is no score: read the replies.
"""

import argparse
import gzip
import json
import random
from pathlib import Path

import anyio

from tests.support.serving import stdio_client
from trquery_core.query.model import Pattern
from trquery_core.query.parse.parser import parse
from trquery_core.query.walk import is_aggregated

_MOST_ROWS, _GUESSES = 30, 2


def is_plain(text: str) -> bool:
    """Whether a query selects the rows of some patterns, and does nothing else."""
    query = parse(text).query
    are_patterns = all(isinstance(each, Pattern) for each in query.where.elements)
    return are_patterns and query.form == "SELECT" and not (query.limit or is_aggregated(query))


async def show(args: argparse.Namespace) -> None:
    with gzip.open(args.questions, "rt", encoding="utf-8") as lines:
        questions = list(map(json.loads, lines))
    random.Random(args.seed).shuffle(questions)
    shown = 0
    async with stdio_client("--graph", args.url) as client:
        for each in (each for each in questions if is_plain(each["gold"])):
            asked = {"query": each["gold"], "timeout_s": 120}
            plain = await client.call_tool("run_query", asked | {"explain": False})
            if (rows := len(plain.structured_content["rows"])) > _MOST_ROWS:
                continue
            result = await client.call_tool("recommend", asked | {"top_k": rows + _GUESSES})
            print(f"\n## {each['question']}\n{result.content[0].text}", flush=True)
            if (shown := shown + 1) == args.count:
                break


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--url", required=True)
    parser.add_argument("--questions", type=Path, required=True)
    parser.add_argument("--count", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    anyio.run(show, parser.parse_args())


if __name__ == "__main__":
    main()
