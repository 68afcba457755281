"""Labelled near-answers to learn from, made by emptying queries with hidden facts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from trquery_embeddings.arrays import Floats, Ids, Mask, distinct
from trquery_embeddings.facts import Facts
from trquery_embeddings.linking import plausibility
from trquery_embeddings.ranker.fit.join import Mappings, Matcher
from trquery_embeddings.ranker.fit.synthetic_queries import Queries
from trquery_embeddings.ranker.graph_walk import degrees, holds, places_within
from trquery_embeddings.ranker.query_features import CONSTANT, NearAnswers
from trquery_embeddings.vectors import Vectors

_MOST_ANSWERS = 40
_RIGHT_KEPT = 3
_VECTORS_WEIGHT = 0.7
_SHORTLIST = 100  # as fetched for a variable that no pattern binds
_ENTITIES_SEARCHED = 100_000
_SEARCHES_AT_ONCE = 128


@dataclass(frozen=True)
class SampleSizes:
    """How many wrong answers to take for one query and dropped pattern."""

    found: int
    hardest: int  # of those found, the likeliest
    others: int  # and a random sample of the rest


@dataclass(frozen=True, eq=False)
class Examples:
    """Near-answers that each lack one fact, to queries of one shape."""

    answers: NearAnswers
    owners: Ids  # the query
    right: Mask  # whether the missing fact is a hidden one
    weights: Floats  # how many near-answers each stands for


@dataclass(frozen=True, eq=False)
class Sampler:
    """Finds near-answers in `visible`. It reads `full` only to mark them right or wrong."""

    visible: Facts
    full: Facts
    vectors: Vectors
    rng: np.random.Generator
    sizes: SampleSizes

    def examples(self, queries: Queries, most: int, answerable: bool) -> Examples:
        """A sample of the near-answers to at most `most` of the queries that are empty.

        The hidden facts give an answer to each of them if `answerable`, and else to none.
        """
        queries, right = self._emptied(queries, most, answerable)
        if len(queries.shape.patterns) == 1:
            right, wrong = self._shortlisted(queries)
            drops = [wrong]
        else:
            drops = list(self._wrong_answers(queries))
        hard = [self._thin(queries, wrong, drop) for drop, wrong in enumerate(drops)]
        right = self._sample(right, _RIGHT_KEPT)
        mappings = Mappings.joined([right, *hard])
        triples = queries.fill(mappings.owners, mappings.nodes)
        answers = NearAnswers(triples, _variables(queries)[mappings.owners], self._lacks(triples))
        is_right = np.arange(len(answers)) < len(right.owners)
        return Examples(answers, mappings.owners, is_right, mappings.weights)

    def _emptied(self, queries: Queries, most: int, answerable: bool) -> tuple[Queries, Mappings]:
        """The queries with no answer in `visible`, and their answers that lack one fact there."""
        answers = Matcher(self.full, queries, self.rng, _MOST_ANSWERS).solve()
        lacking = self._lacks(queries.fill(answers.owners, answers.nodes)).sum(axis=1)
        kept = (np.bincount(answers.owners, minlength=len(queries)) > 0) == answerable
        kept[answers.owners[(lacking == 0) | (answers.weights > 1)]] = False
        kept &= np.cumsum(kept) <= most
        right = answers.take(kept[answers.owners] & (lacking == 1))
        return queries.take(kept), replace(right, owners=(np.cumsum(kept) - 1)[right.owners])

    def _lacks(self, triples: Ids) -> Mask:
        return ~self.visible.contains(*np.moveaxis(triples, -1, 0))

    def _wrong_answers(self, queries: Queries) -> Iterator[Mappings]:
        matcher = Matcher(self.visible, queries, self.rng, self.sizes.found)
        for dropped, ends in enumerate(queries.shape.patterns):
            found = matcher.solve(dropped)
            near, far = found.nodes[:, ends].T
            yield found.take(~holds(self.full, near, queries.moves[found.owners, dropped], far))

    def _shortlisted(self, queries: Queries) -> tuple[Mappings, Mappings]:
        """The right and the wrong among the entities that the model puts first."""
        vectors, anchors, moves = self.vectors, queries.nodes[:, 1], queries.moves[:, 0] ^ 1
        pool, spread = self._pool(queries)
        owners: list[Ids] = [np.empty(0, np.int64)]
        targets = owners.copy()
        typed = self.visible.is_type(moves // 2)
        for first in range(0, len(queries), _SEARCHES_AT_ONCE):
            block = np.arange(first, min(first + _SEARCHES_AT_ONCE, len(queries)))
            plain, typing = block[~typed[block]], block[typed[block] & (moves[block] % 2 == 0)]
            scores = vectors.score_all(anchors[plain], moves[plain] // 2, moves[plain] % 2, pool)
            nearness = -vectors.all_type_distances(anchors[typing])
            for rows, table, ids in ((plain, scores, pool), (typing, nearness, vectors.classes)):
                depth = min(_SHORTLIST, len(ids))
                if depth:
                    owners.append(rows.repeat(depth))
                    targets.append(ids[np.argpartition(-table, depth - 1)[:, :depth]].ravel())
        owner, target = np.concatenate(owners), np.concatenate(targets)
        found = Mappings(owner, np.stack([target, anchors[owner]], axis=1), np.ones(len(owner)))
        true = holds(self.full, anchors[owner], moves[owner], target)
        wrong = replace(found, weights=np.where(typed[owner], 1, spread))
        return found.take(true), wrong.take(~true & (target != anchors[owner]))

    def _pool(self, queries: Queries) -> tuple[Ids, float]:
        """The entities to search, and how many each stands for where there are too many."""
        known, most = np.flatnonzero(self.vectors.known_entities), search_size(self.vectors)
        if len(known) <= most:
            return known, 1.0
        sample = self.rng.choice(known, most, replace=False)
        return distinct(np.append(sample, queries.nodes[:, 0])), len(known) / most

    def _thin(self, queries: Queries, wrong: Mappings, dropped: int) -> Mappings:
        """Keep the likeliest wrong answers, and a sample of the others.

        An answer is likely if the vectors like its missing fact, and its entities have few facts.
        """
        lacking = queries.fill(wrong.owners, wrong.nodes)[:, dropped]
        variables = slice(queries.shape.variables)
        further_uses = np.bincount(np.ravel(queries.shape.patterns))[variables] - 1
        choices = np.log1p(degrees(self.visible, wrong.nodes[:, variables])) @ further_uses
        liked = _VECTORS_WEIGHT * plausibility(self.vectors, self.visible, lacking)
        order = np.lexsort((choices - liked, wrong.owners))
        hard = places_within(wrong.owners[order]) < self.sizes.hardest
        others = self._sample(wrong.take(order[~hard]), self.sizes.others)
        return Mappings.joined([wrong.take(order[hard]), others])

    def _sample(self, mappings: Mappings, most: int) -> Mappings:
        """At most `most` rows of each query, weighted to stand for them all."""
        order = np.lexsort((self.rng.random(len(mappings.owners)), mappings.owners))
        kept = mappings.take(order[places_within(mappings.owners[order]) < most])
        scale = np.maximum(np.bincount(mappings.owners)[kept.owners] / most, 1)
        return replace(kept, weights=kept.weights * scale)


def search_size(vectors: Vectors) -> int:
    """How many entities may be scored for each of many anchors, at this model's cost."""
    is_one_product = vectors.model.norm == 2 and not vectors.model.projection_width
    return _ENTITIES_SEARCHED if is_one_product else _ENTITIES_SEARCHED // 20


def _variables(queries: Queries) -> Ids:
    """(queries, patterns, 2): the variable at each pattern's subject and object."""
    ends = np.array(queries.shape.patterns)
    ends = np.where(ends < queries.shape.variables, ends, CONSTANT)
    return np.where(queries.moves[..., None] % 2, ends[:, ::-1], ends)
