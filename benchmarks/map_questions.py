"""Whether one `describe(question=...)` shows every class and link of the question's gold query.

    python -m benchmarks.map_questions --data DIR

Only the text counts. The baseline is the first 3,000 characters of `describe()`.
"""

import argparse
import re
from collections import defaultdict
from pathlib import Path
from statistics import mean, median
from typing import NamedTuple

import anyio

from tests.support.questions import SETS, Question, by_graph, questions
from trquery_core import connect
from trquery_core.query.model import Pattern, Term
from trquery_core.query.parse.parser import parse
from trquery_core.query.prefixes import shorten
from trquery_core.query.terms import RDF_TYPE, RDFS_SUBCLASS, is_iri
from trquery_core.query.walk import find, walk
from trquery_core.results import Description
from trquery_server.text import description
from trquery_server.tools import TOOLS

LIMIT = 3_000
_LINKING = re.compile(r"^  \S.* \(\d.*\): |: \?")
"""A class's line, or an idiom's."""


class Needs(NamedTuple):
    classes: set[Term]
    predicates: set[Term]


class Score(NamedTuple):
    is_named: bool
    """Every class and predicate is somewhere in the text."""
    is_linked: bool
    """And each predicate stands on a class's line, or in an idiom's pattern."""
    is_in_baseline: bool
    characters: int


def needs_of(gold: str) -> Needs:
    classes, predicates = set(), set()
    for pattern in find(parse(gold).query, Pattern):
        path = {part for part in [pattern.predicate, *walk(pattern.predicate)] if is_iri(part)}
        predicates |= path - {RDF_TYPE}
        if path & {RDF_TYPE, RDFS_SUBCLASS} and is_iri(pattern.object):
            classes.add(pattern.object)
    return Needs(classes, predicates)


def lacking(terms: set[Term], text: str, result: Description) -> list[str]:
    names = (shorten(term, result.prefixes) for term in sorted(terms))
    return [n for n in names if not re.search(rf"(?<![\w:]){re.escape(n)}(?![\w-])", text)]


def linking_lines(text: str) -> str:
    return "\n".join(line for line in text.split("\n") if _LINKING.search(line))


async def score_graph(path: Path, some: list[Question], show: bool) -> list[Score]:
    scores, write = [], TOOLS["describe"].write
    async with connect(path, train=False) as graph:
        whole = await graph.describe(timeout_s=120)
        baseline = write(whole)[:LIMIT]
        for question in some:
            result = await graph.describe(question=question.question, timeout_s=120)
            text, needs = write(result), needs_of(question.gold)
            every = needs.classes | needs.predicates
            unnamed = lacking(every, text[:LIMIT], result)
            unlinked = lacking(needs.predicates, linking_lines(text[:LIMIT]), result)
            is_in_baseline = not lacking(every, baseline, whole)
            scores.append(Score(not unnamed, not unnamed + unlinked, is_in_baseline, len(text)))
            if show and question.is_tuning and unnamed + unlinked:
                print(f"{question.question}\n  unnamed: {unnamed}, unlinked: {unlinked}")
    return scores


def row(name: str, scores: list[Score]) -> str:
    shares = (f"{mean(column):.0%}" for column in list(zip(*scores, strict=True))[:3])
    sizes = [score.characters for score in scores]
    return f"| {name} | {len(scores)} | {' | '.join(shares)} | {median(sizes):.0f} | {max(sizes)} |"


async def run(args: argparse.Namespace) -> None:
    description.QUESTION_LIMIT = args.room
    found: dict[tuple[str, bool], list[Score]] = defaultdict(list)
    for path, some in by_graph(questions(args.data, args.sets)).items():
        if some[0].is_tuning or not args.tuning:
            found[some[0].set, some[0].is_tuning] += await score_graph(path, some, args.show)
    print("| set | questions | named | linked | named by `describe()` | median length | longest |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    sets = defaultdict(list)
    for (name, is_tuning), scores in sorted(found.items()):
        print(row(f"{name}, {'tuning' if is_tuning else 'other'} graphs", scores))
        sets[name] += scores
    means = [mean(mean(score[at] for score in each) for each in sets.values()) for at in range(3)]
    print(f"| mean of the sets | | {' | '.join(f'{share:.1%}' for share in means)} | | |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--sets", nargs="+", default=SETS)
    parser.add_argument("--tuning", action="store_true", help="only the tuning graphs")
    parser.add_argument("--room", type=int, default=LIMIT, help="a tighter limit, for tuning")
    parser.add_argument("--show", action="store_true", help="print the tuning graphs' misses")
    anyio.run(run, parser.parse_args())
