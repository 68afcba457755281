"""What each family of features adds: the ranker's MRR when it is fitted and run without it.

    python -m benchmarks.ablation --data DIR/codex-m --embeddings BUNDLE \
        --queries DIR/codex-m/queries-test.jsonl.gz

The data set's validation facts stand in for the hidden ones, as the bundle's vectors never saw
them. Every variant ranks the same candidates, from `fetch_candidates`.
"""

import argparse
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import anyio
import numpy as np

from benchmarks.datasets import read_triples
from benchmarks.harness import patterns_of
from benchmarks.ranking import TIMEOUT_S, groups_of
from tests.support.ranking_cases import Case, read_cases, reciprocal_rank
from trquery_core import connect
from trquery_core.limits import MAX_RESULT_ROWS
from trquery_core.planning.candidates import Candidate
from trquery_core.ranking.with_bundle import numbered
from trquery_embeddings import Bundle, Facts
from trquery_embeddings.arrays import Floats
from trquery_embeddings.ranker.features import Columns
from trquery_embeddings.ranker.fit.boost import grow_trees
from trquery_embeddings.ranker.fit.dataset import LEARNING, DatasetBuilder
from trquery_embeddings.ranker.mined_rules import MinedRules
from trquery_embeddings.ranker.models import Logistic, Trees
from trquery_embeddings.ranker.ranker import describe, join_columns

_COLUMNS = ("four shapes", "bridge", "single")


@dataclass(frozen=True)
class Exam:
    """The features of every query's candidates, laid end to end."""

    cases: Sequence[Case]
    right: Sequence[Sequence[bool]]
    columns: Columns

    def ranks(self, scores: Floats) -> dict[str, Floats]:
        """The reciprocal ranks in each group of queries."""
        groups = defaultdict(list)
        parts = np.split(scores, np.cumsum([len(each) for each in self.right]))
        for case, right, part in zip(self.cases, self.right, parts, strict=False):
            for group in ("all", *groups_of(case)):
                groups[group].append(reciprocal_rank(part.tolist(), right))
        return {group: np.array(values) for group, values in groups.items()}


async def set_exam(graph_file: Path, bundle: Bundle, cases: Sequence[Case]) -> Exam:
    facts, knowledge = bundle.facts, bundle.ranker.load().mined
    right, parts = [], []
    async with connect(graph_file, embeddings=bundle.path) as graph:
        for case in cases:
            found = await graph.fetch_candidates(
                case.query, limit=MAX_RESULT_ROWS, timeout_s=TIMEOUT_S
            )
            patterns = dict(enumerate(patterns_of(case.query), 1))
            guesses = [
                Candidate(each.witness, (each.missing[0].pattern,), patterns)
                for each in found.candidates
            ]
            right.append([guess.witness in case.answers for guess in guesses])
            if guesses:
                answers = numbered(facts, guesses, facts.type_predicate or "")
                where = np.nonzero(answers.missing)
                parts.append(describe(facts, bundle.vectors, knowledge, answers, *where))
    return Exam(cases, right, join_columns(parts))


def without(columns: Columns, family: str) -> Columns:
    """The columns, with those of one family set to zero."""
    return {n: np.zeros_like(c) if n.startswith(f"{family}.") else c for n, c in columns.items()}


def report(title: str, ranks: dict[str, Floats], whole: dict[str, Floats]) -> None:
    """One row of the table, ending in its change over all queries, with the standard error."""
    change = ranks["all"] - whole["all"]
    means = " | ".join(f"{ranks[group].mean():.3f}" for group in _COLUMNS if group in ranks)
    error = change.std() / np.sqrt(len(change))
    print(f"| {title} | {means} | {change.mean():+.3f} ± {error:.3f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in ("data", "embeddings", "queries"):
        parser.add_argument(f"--{name}", type=Path, required=True)
    args = parser.parse_args()
    bundle = Bundle.open(args.embeddings)
    exam = anyio.run(set_exam, args.data / "graph.nt.gz", bundle, read_cases(args.queries))
    facts = bundle.facts
    hidden = facts.ids(read_triples(args.data / "valid.nt.gz"))
    hidden = hidden[(hidden >= 0).all(axis=1)]
    names = facts.entities, facts.relations, facts.labels, facts.type_predicate
    full = Facts.of(*names, np.concatenate([facts.triples(), hidden]))
    builder = DatasetBuilder(
        facts, full, bundle.vectors, MinedRules.mine(facts, 0), np.random.default_rng(0)
    )
    dataset = builder.build(hidden, LEARNING)
    assert dataset is not None
    whole = exam.ranks(Trees(grow_trees(dataset, 0)).log_odds(exam.columns))
    print(f"| features | {' | '.join(_COLUMNS)} | change over all queries |")
    report("all", whole, whole)
    for family in dict.fromkeys(name.split(".")[0] for name in exam.columns):
        trees = Trees(grow_trees(replace(dataset, columns=without(dataset.columns, family)), 0))
        report(
            f"without {family}", exam.ranks(trees.log_odds(without(exam.columns, family))), whole
        )
    report("all, with fixed weights", exam.ranks(Logistic().log_odds(exam.columns)), whole)


if __name__ == "__main__":
    main()
