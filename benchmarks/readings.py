"""Whether one `describe(question=...)` on a large graph shows every term of the gold query.

    python -m benchmarks.readings --data DIR --wikidata URL --metaqa URL --db100k URL

Only the text counts, and a term whose IRI is an id must have its label beside it. With `--without`,
each graph is read with the weights that `benchmarks.fit_readings` fitted without it.
"""

import re
import time
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple

import anyio

from benchmarks.large_questions import TIMEOUT_S, Asked, endpoints, parser_for, prepared, questions
from trquery_core import Graph
from trquery_core.query.model import Term
from trquery_core.query.prefixes import shorten
from trquery_core.query.terms import RDF_TYPE
from trquery_core.readings import weights
from trquery_core.results import Description
from trquery_server.tools import TOOLS

LIMIT, FIRST = 3_000, 1_000
_ID = re.compile(r":[A-Za-z]\d+$")


class Score(NamedTuple):
    is_shown: bool
    is_shown_first: bool
    characters: int
    requests: int
    cpu_seconds: float


def lacking(terms: set[Term], text: str, result: Description) -> list[str]:
    def is_shown(name: str) -> bool:
        after = r' \("' if _ID.search(name) else r"(?![\w-])"
        return bool(re.search(rf"(?<![\w:]){re.escape(name)}{after}", text))

    names = (shorten(term, result.prefixes) for term in sorted(terms - {RDF_TYPE}))
    return [name for name in names if not is_shown(name)]


async def score(graph: Graph, asked: Asked, show: bool) -> Score:
    began = time.process_time()
    result = await graph.describe(question=asked.question, timeout_s=TIMEOUT_S)
    text = TOOLS["describe"].write(result)
    seconds = time.process_time() - began
    unshown, late = (lacking(asked.terms, text[:most], result) for most in (LIMIT, FIRST))
    if show and late:
        print(f"{asked.question} | lacks {unshown} | late {late}")
    return Score(not unshown, not late, len(text), result.stats.requests, seconds)


def row(name: str, scores: list[Score]) -> str:
    shown, first, characters, requests, seconds = zip(*scores, strict=True)
    return (
        f"| {name} | {len(scores)} | {fmean(shown):.1%} | {fmean(first):.1%} "
        f"| {median(characters):.0f} | {max(characters)} | {median(requests):g} "
        f"| {median(seconds):.2f} |"
    )


async def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--tuning", action="store_true", help="the tuning half, with its misses")
    parser.add_argument("--without", type=Path, help="the cache folder of the fit")
    options = parser.parse_args()
    print("| graph | questions | in 3,000 | in 1,000 | length | longest | requests | CPU s |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    for name, url in endpoints(options).items():
        if options.without:
            weights.WEIGHTS_FILE = options.without / f"without-{name}.json"
            weights.weights.cache_clear()
        asked = questions(options.data, name, tuning=options.tuning, most=options.most)
        async with prepared(url) as graph:
            print(
                row(name, [await score(graph, each, options.tuning) for each in asked]), flush=True
            )


if __name__ == "__main__":
    anyio.run(main)
