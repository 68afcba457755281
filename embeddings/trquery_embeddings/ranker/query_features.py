"""Near-answers as integers, and what the rest of a query says about a missing fact.

A query describes its answer. The fewer entities fit the patterns that hold, and the fewer other
facts those entities have, the likelier it is that the asker meant them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from trquery_embeddings.arrays import Ids, Mask
from trquery_embeddings.facts import Facts
from trquery_embeddings.ranker.features import Columns
from trquery_embeddings.ranker.graph_walk import degrees

CONSTANT = -1


@dataclass(frozen=True, eq=False)
class NearAnswers:
    """Mappings of queries that have the same number of patterns."""

    triples: Ids  # (n, patterns, 3), filled in; -1 for what the graph's tables lack
    variables: Ids  # (n, patterns, 2): a number for the variable at each end, or CONSTANT
    missing: Mask  # (n, patterns)

    def __len__(self) -> int:
        return len(self.triples)

    def take(self, rows: Ids | Mask | slice) -> NearAnswers:
        return NearAnswers(self.triples[rows], self.variables[rows], self.missing[rows])


def query_features(facts: Facts, answers: NearAnswers, rows: Ids, patterns: Ids) -> Columns:
    """Describe the query around some missing facts, each given by its answer and its pattern."""
    triples, variables, each = answers.triples[rows], answers.variables[rows], np.arange(len(rows))
    subjects, relations, objects = np.moveaxis(triples, -1, 0)
    counts = facts.by_subject.count(subjects, relations), facts.by_object.count(objects, relations)
    fans = np.log(np.maximum(np.stack(counts, axis=-1), 1))  # from each end of each pattern
    sizes = np.log1p(degrees(facts, triples[..., ::2]))
    bound, held = variables != CONSTANT, ~answers.missing[rows][..., None]
    uses = np.zeros(variables.shape)
    for variable in range(variables.max(initial=CONSTANT) + 1):
        here = variables == variable
        uses += here * here.sum(axis=(1, 2), keepdims=True)
    further = np.maximum(uses - 1, 0) / np.maximum(uses, 1)
    anchored = held & ~bound
    columns = {
        "query.patterns": np.full(len(rows), float(triples.shape[1])),
        "query.joins": bound.all(axis=2).sum(axis=1).astype(np.float64),
        "query.links": further.sum(axis=(1, 2)),
        "query.choices": (sizes * further).sum(axis=(1, 2)),
        "query.variable_fans": (fans * (held & bound)).sum(axis=(1, 2)),
        "query.constant_fans": (fans * anchored).sum(axis=(1, 2)),
        "query.narrowest": np.where(anchored, fans, np.inf).min(axis=(1, 2)),
        "query.widest": (fans * anchored).max(axis=(1, 2)),
    }
    own = variables[each, patterns]
    for end, name in enumerate(("subject", "object")):
        beside = held & bound & (variables == own[:, end, None, None])
        rivals = fans[..., ::-1]
        columns |= {
            f"query.{name}_uses": uses[each, patterns, end],
            f"query.{name}_narrowest": np.where(beside, rivals, np.inf).min(axis=(1, 2)),
            f"query.{name}_rivals": (rivals * beside).sum(axis=(1, 2)),
            f"query.{name}_fans": (fans * beside).sum(axis=(1, 2)),
        }
    columns["query.most_uses"] = uses[each, patterns].max(axis=1)
    columns["query.least_uses"] = uses[each, patterns].min(axis=1)
    return {name: np.where(np.isinf(c), np.nan, c) for name, c in columns.items()}
