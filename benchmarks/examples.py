"""How often `describe(question)` shows an example whose query has the shape of the gold query.

    python -m benchmarks.examples --data DIR [--tuning] [--seed N]

One folder holds 300 of the questions, drawn at random from all graphs. Each graph is opened with
that folder, and is asked its other questions. Film questions from MetaQA stand for unrelated ones.
"""

import argparse
import gzip
import json
import random
import tempfile
from collections import Counter
from collections.abc import Sequence
from functools import cache
from itertools import count
from pathlib import Path

import anyio

from tests.support.questions import Question, by_graph, questions
from trquery_core import InputError, connect
from trquery_core.query import model as m
from trquery_core.query.parse.parser import parse
from trquery_core.query.terms import RDF_TYPE, is_iri, is_literal
from trquery_core.query.walk import find, rewrite
from trquery_server.tools import TOOLS

EXAMPLES, UNRELATED = 300, 20


@cache
def shape(query: str) -> object:
    """The query with its classes and predicates, but with no names of variables and no values."""
    try:
        model = parse(query).query
    except InputError:
        return query
    patterns = list(find(model, m.Pattern))
    vocabulary = {term for each in patterns for term in find(each.predicate, str)}
    vocabulary |= {each.object for each in patterns if each.predicate == RDF_TYPE}
    vocabulary |= {each.name for each in find(model, m.Function)}
    names = dict(zip(dict.fromkeys(find(model, m.Var)), count(), strict=False))

    def abstract(item: object) -> object:
        if isinstance(item, m.Var):
            return m.Var(str(names[item]))
        is_value = item != "<" and item != "<=" and (is_iri(item) or is_literal(item))
        return "value" if is_value and item not in vocabulary else item

    return rewrite(model, abstract)


def split(data: Path, seed: int) -> tuple[list[Question], list[Question]]:
    """The examples, and the other questions that one of them has the shape for."""
    everything = questions(data)
    random.Random(seed).shuffle(everything)
    examples = everything[:EXAMPLES]
    shapes = {(each.graph, shape(each.gold)) for each in examples}
    return examples, [q for q in everything[EXAMPLES:] if (q.graph, shape(q.gold)) in shapes]


def unrelated_questions(data: Path) -> list[str]:
    with gzip.open(data / "large/metaqa/questions.jsonl.gz", "rt") as lines:
        return [json.loads(line)["question"] for line in lines]


async def measure(
    graph_file: Path,
    folder: Path,
    examples: Sequence[Question],
    asked: Sequence[Question],
    unrelated: Sequence[str],
) -> Counter[str]:
    tally: Counter[str] = Counter()
    async with connect(graph_file, examples=str(folder), train=False) as graph:
        await graph.describe(question="warm up", timeout_s=120)
        for each in asked:
            result = await graph.describe(question=each.question, timeout_s=120)
            text = TOOLS["describe"].write(result)
            right = [
                example
                for example in result.examples
                if shape(examples[int(Path(example.source).stem)].gold) == shape(each.gold)
            ]
            tally["asked"] += 1
            tally["in the result"] += bool(right)
            tally["in the text"] += any(
                json.dumps(e.question[:60], ensure_ascii=False)[:-1] in text for e in right
            )
            tally["characters"] += len(text)
        for question in unrelated:
            tally["unrelated"] += 1
            if shown := (await graph.describe(question=question)).examples:
                tally["shown for unrelated"] += 1
                print(f"  unrelated: {question} | shown: {shown[0].question}")
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--tuning", action="store_true", help="the graphs that were tuned on")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    examples, others = split(options.data, options.seed)
    films = unrelated_questions(options.data)[0 if options.tuning else 1 :: 2]
    total: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for number, each in enumerate(examples):
            question = " ".join(each.question.split())
            (folder / f"{number}.rq").write_text(f"# {question}\n{each.gold}\n", encoding="utf-8")
        for graph, asked in by_graph(q for q in others if q.is_tuning == options.tuning).items():
            unrelated = random.Random(f"{asked[0].graph_name} {options.seed}").sample(
                films, UNRELATED
            )
            tally = anyio.run(measure, graph, folder, examples, asked, unrelated)
            print(asked[0].graph_name, dict(tally), flush=True)
            total += tally
    for key in ("in the result", "in the text"):
        print(f"{key}: {total[key]} of {total['asked']} ({total[key] / total['asked']:.0%})")
    print(f"shown for unrelated: {total['shown for unrelated']} of {total['unrelated']}")
    print(f"mean length: {total['characters'] / total['asked']:,.0f} characters")


if __name__ == "__main__":
    main()
