"""The table that the ranker learns from: many emptied queries, in a stated mix."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from trquery_embeddings.arrays import Floats, Ids, Mask, distinct
from trquery_embeddings.facts import Facts
from trquery_embeddings.ranker.features import Columns
from trquery_embeddings.ranker.fit.sampling import Examples, Sampler, SampleSizes
from trquery_embeddings.ranker.fit.synthetic_queries import Template, falsify, grow
from trquery_embeddings.ranker.graph_walk import Pairs, sample_facts
from trquery_embeddings.ranker.mined_rules import MinedRules
from trquery_embeddings.ranker.paths import FACTS_INDEXED
from trquery_embeddings.ranker.ranker import describe, join_columns
from trquery_embeddings.vectors import Vectors

# Each shape with its share of the queries. The first pattern is the missing one, and within a
# shape each place is missing as often as in queries that are grown blind to the hidden facts.
# A bridge is a line that lacks its middle. It gets more than that share, or a line's ends bury it.
MIX = (
    (Template("star", 1, ((0, 1), (0, 2), (0, 3))), 0.19),
    (Template("line", 2, ((0, 2), (0, 1), (1, 3))), 0.14),
    (Template("line-star", 2, ((0, 2), (0, 3), (0, 1), (1, 4))), 0.12),
    (Template("ring", 3, ((0, 1), (0, 2), (2, 1), (0, 3), (1, 4))), 0.07),
    (Template("bridge", 2, ((0, 1), (0, 2), (1, 3))), 0.15),
    (Template("single", 1, ((0, 1),)), 0.10),
    (Template("pair", 1, ((0, 1), (0, 2))), 0.04),
    (Template("open star", 2, ((0, 2), (0, 3), (0, 1))), 0.04),
    (Template("line-star, far end", 2, ((1, 4), (1, 0), (0, 2), (0, 3))), 0.05),
    (Template("line-star, middle", 2, ((0, 1), (0, 2), (0, 3), (1, 4))), 0.04),
    (Template("ring, other side", 3, ((0, 2), (0, 1), (1, 2), (0, 3), (1, 4))), 0.05),
    (Template("ring, constant", 3, ((0, 3), (0, 1), (0, 2), (2, 1), (1, 4))), 0.04),
    (Template("ring, far constant", 3, ((1, 4), (1, 0), (0, 2), (2, 1), (0, 3))), 0.04),
)
_QUERIES_PER_FACT = 5
_SEEDS_PER_QUERY = 4  # many grow no query, or one that is not empty
_SEEDS_AT_ONCE = 2_000
_MOST_ROUNDS = 12
_MOST_USES = 6  # of one hidden fact for one shape
_FEW_CANDIDATES, _FEW_CANDIDATES_WEIGHT = 10, 0.2  # such a query says little about ranking


@dataclass(frozen=True, eq=False)
class Dataset:
    """One row for each near-answer."""

    columns: Columns
    missing: Ids  # (n, 3): the fact that it lacks
    owners: Ids  # the query
    right: Mask
    weights: Floats  # how many near-answers the row stands for
    query_weights: Floats  # by query


@dataclass(frozen=True)
class DatasetSpec:
    """How many queries to make, how many of them unanswerable, and how many answers to sample."""

    most_queries: int
    unanswerable: float
    sizes: SampleSizes


LEARNING = DatasetSpec(28_000, 0.25, SampleSizes(found=60, hardest=4, others=3))
CALIBRATING = DatasetSpec(4_000, 0.5, SampleSizes(found=300, hardest=20, others=15))


@dataclass(frozen=True, eq=False)
class DatasetBuilder:
    """Describes near-answers by the visible facts alone. `full` only marks them right or wrong."""

    visible: Facts
    full: Facts
    vectors: Vectors
    mined: MinedRules  # from the visible facts
    rng: np.random.Generator

    def build(self, seeds: Ids, spec: DatasetSpec) -> Dataset | None:
        """Queries grown around some hidden facts; None if no query can be."""
        visible, vectors, rng = self.visible, self.vectors, self.rng
        sampler = Sampler(visible, self.full, vectors, rng, spec.sizes)
        count = min(_QUERIES_PER_FACT * len(seeds), spec.most_queries)
        sample = sample_facts(visible, FACTS_INDEXED, rng)
        pairs = Pairs.of(sample, visible.by_subject.entity_count)
        found: list[Examples] = []
        query_weights = []
        for shape, share in MIX:
            for sources, part in ((None, 1 - spec.unanswerable), (sample, spec.unanswerable)):
                wanted = round(count * share * part)
                batches = list(_batches(sampler, shape, seeds, sources, pairs, wanted))
                found += batches
                query_weights += _weigh(batches, wanted)
        if not found:
            return None
        firsts = np.cumsum([0, *map(len, query_weights)])
        columns = [
            describe(visible, vectors, self.mined, e.answers, *np.nonzero(e.answers.missing))
            for e in found
        ]
        return Dataset(
            join_columns(columns),
            np.concatenate([e.answers.triples[e.answers.missing] for e in found]),
            np.concatenate([e.owners + first for e, first in zip(found, firsts, strict=False)]),
            np.concatenate([e.right for e in found]),
            np.concatenate([e.weights for e in found]),
            np.concatenate(query_weights),
        )


def _batches(
    sampler: Sampler, shape: Template, seeds: Ids, sources: Ids | None, pairs: Pairs, wanted: int
) -> Iterator[Examples]:
    """Examples for up to `wanted` queries; with `sources`, for unanswerable ones."""
    visible, rng = sampler.visible, sampler.rng
    order = rng.permutation(len(seeds) * _MOST_USES) % len(seeds)
    for _ in range(_MOST_ROUNDS):
        chosen, order = np.split(order, [min(wanted * _SEEDS_PER_QUERY, _SEEDS_AT_ONCE)])
        if not len(chosen):
            return
        facts = seeds[chosen] if sources is None else falsify(visible, seeds[chosen], sources, rng)
        queries = grow(visible, pairs, shape, facts, rng)
        examples = sampler.examples(queries, wanted, answerable=sources is None)
        if len(examples.owners):
            wanted -= len(distinct(examples.owners))
            yield examples


def _weigh(batches: list[Examples], wanted: int) -> list[Floats]:
    """A weight for each query, so that they count as `wanted`, as far as their number allows."""
    sizes = [np.bincount(examples.owners, examples.weights) for examples in batches]
    weights = [np.where(s < _FEW_CANDIDATES, _FEW_CANDIDATES_WEIGHT, 1.0) * (s > 0) for s in sizes]
    whole = sum(float(part.sum()) for part in weights)
    return [part * min(wanted / whole, 8) for part in weights]
