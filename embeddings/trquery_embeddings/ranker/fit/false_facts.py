"""Made-up facts and gaps to set against the hidden ones, which are true."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trquery_embeddings.arrays import Floats, Ids, Mask, distinct, positions, slices
from trquery_embeddings.facts import Facts
from trquery_embeddings.ranker.fit.sampling import search_size
from trquery_embeddings.ranker.fit.synthetic_queries import random_step
from trquery_embeddings.ranker.graph_walk import Edges, both_ways, degrees, sample_facts
from trquery_embeddings.ranker.paths import FACTS_INDEXED
from trquery_embeddings.ranker.probability.proposals import Proposer
from trquery_embeddings.vectors import Vectors

_ENTITIES = 2_500
_DRAWS = 5  # for one entity, of each of three sorts
_PROPOSALS = 25_000
_MOVES_DRAWN = 24
_NEAR_MISSES = 10
_LIKE_SLOTS = 20_000
_ENTITIES_AT_ONCE = 250


@dataclass(frozen=True, eq=False)
class Falsifier:
    """Makes up what neither `visible` nor `full` has, from the terms of `visible`."""

    visible: Facts
    full: Facts
    proposer: Proposer
    rng: np.random.Generator

    def any_facts(self) -> tuple[Ids, Floats]:
        """A sample of all false facts, as (n, 3) ids, and how many each stands for.

        Facts that look true are drawn far more often than the rest, and weigh so much less.
        """
        rng = self.rng
        subjects, chances = self._entities()
        proposed, taken = self._proposed(subjects)
        drawn = np.concatenate([proposed[rng.random(len(taken)) < taken], self._drawn(subjects)])
        drawn = drawn[~self.full.contains(*drawn.T)]
        at = positions(self._keys(proposed), self._keys(drawn))
        expected = _DRAWS * self._density(drawn) + np.append(taken, 0)[at]
        return drawn, 1 / (expected * chances[subjects.searchsorted(drawn[:, 0])])

    def any_slots(self) -> tuple[Ids, Ids, Floats]:
        """A sample of all rightly empty slots: entities, moves, and how many each stands for."""
        entities, chances = self._entities()
        shares = np.sqrt(self.visible.relation_sizes).repeat(2)
        wanted = np.minimum(_MOVES_DRAWN * shares / shares.sum(), 1)
        rows, moves = np.nonzero(self.rng.random((len(entities), len(wanted))) < wanted)
        empty = Edges.of(self.full, entities[rows], moves).sizes == 0
        return entities[rows][empty], moves[empty], 1 / (chances[rows] * wanted[moves])[empty]

    def like_facts(self, true: Ids) -> Ids:
        """For each of (n, 3) facts, false ones with another object that its relation takes.

        Half draw that object by how often the relation takes it, and half draw all alike.
        """
        sources = self._sources
        _, firsts = np.unique(self._keys(sources * np.array([0, 1, 1])), return_index=True)
        once_each = sources[firsts]
        halves = [true.repeat(4, axis=0).astype(np.int64) for _ in range(2)]
        for half, objects in zip(halves, (sources, once_each), strict=True):
            half[:, 2] = self._facts_by(half[:, 1], objects)[:, 2]
        return self._false(np.vstack(halves))

    def near_misses(self, vectors: Vectors, subjects: Ids, relations: Ids) -> Ids:
        """The false ones among the objects that the vectors put first for each subject."""
        found, typed = [np.empty((0, 3), np.int64)], self.visible.is_type(relations)
        pool = vectors.entities
        if len(pool) > (most := search_size(vectors) // 4):  # Those that most facts have.
            pool = distinct(self.rng.choice(self._sources[:, 2], most))
            pool = pool[vectors.knows(pool)]
        for rows in (np.flatnonzero(typed), np.flatnonzero(~typed)):
            for some in (rows[block] for block in slices(len(rows), _ENTITIES_AT_ONCE)):
                if typed[some[0]]:
                    scores, objects = -vectors.all_type_distances(subjects[some]), vectors.classes
                else:
                    scores = vectors.score_all(subjects[some], relations[some], False, pool)
                    objects = pool
                if depth := min(_NEAR_MISSES, len(objects)):
                    best = objects[np.argpartition(-scores, depth - 1)[:, :depth]].ravel()
                    ends = subjects[some].repeat(depth), relations[some].repeat(depth), best
                    found.append(np.stack(ends, axis=1))
        return self._false(np.unique(np.vstack(found), axis=0))

    def like_slots(self) -> tuple[Ids, Ids]:
        """For every relation, rightly empty slots of entities of the kind that has them filled.

        Two entities are of a kind if they share a type or, where one has none, any trait.
        """
        facts, rng = self.visible, self.rng
        relations = rng.choice(np.flatnonzero(facts.relation_sizes), _LIKE_SLOTS)
        holders = self._facts_by(relations, self._sources)[:, 0]
        moves, shared = random_step(facts, holders, rng)
        if facts.type_relation is not None:
            types = Edges.of(facts, holders, np.full(len(holders), 2 * facts.type_relation))
            typed = np.flatnonzero(types.sizes)
            moves[typed] = 2 * facts.type_relation
            shared[typed] = types.targets(typed, rng.integers(types.sizes[typed]))
        alike = Edges.of(facts, shared, moves ^ 1)
        others = alike.targets(np.arange(len(holders)), rng.integers(alike.sizes))
        empty = self.full.by_subject.count(others, relations) == 0
        return others[empty], 2 * relations[empty]

    def _false(self, triples: Ids) -> Ids:
        is_false: Mask = ~self.full.contains(*triples.T) & (triples[:, 0] != triples[:, 2])
        return triples[is_false]

    def _entities(self) -> tuple[Ids, Floats]:
        """A sample, in which an entity with many facts is likelier; and the chance of each."""
        sizes = np.sqrt(degrees(self.visible, np.arange(self.visible.by_subject.entity_count)))
        chances = np.minimum(_ENTITIES * sizes / sizes.sum(), 1)
        entities = np.flatnonzero(self.rng.random(len(chances)) < chances)
        return entities, chances[entities]

    def _proposed(self, subjects: Ids) -> tuple[Ids, Floats]:
        """What the rules suggest, sorted; and with what chance each is to be taken."""
        proposer = self.proposer.narrowed(2 * np.arange(len(self.visible.relations)), least=0.05)
        parts = [
            proposer.propose(subjects[some]) for some in slices(len(subjects), _ENTITIES_AT_ONCE)
        ]
        triples = np.concatenate([np.stack([p.anchors, p.moves // 2, p.targets], 1) for p in parts])
        worth = np.concatenate([part.confidence for part in parts]) ** 2
        return triples, np.minimum(_PROPOSALS * worth / max(worth.sum(), 1e-9), 1)

    def _drawn(self, subjects: Ids) -> Ids:
        """A subject's own predicate with a usual object, or with any; or another's whole fact."""
        rng, sources = self.rng, self._sources
        subjects = subjects.repeat(_DRAWS)
        starts, stops = self.visible.by_subject.span(subjects)
        active = subjects[stops > starts]
        _, own, _ = self.visible.by_subject.columns(
            rng.integers(starts[stops > starts], stops[stops > starts])
        )
        anything = rng.integers(self.visible.by_subject.entity_count, size=len(active))
        _, relations, objects = sources[rng.integers(len(sources), size=len(subjects))].T
        return np.concatenate(
            [
                np.stack([active, own, self._facts_by(own, sources)[:, 2]], axis=1),
                np.stack([active, own, anything], axis=1),
                np.stack([subjects, relations, objects], axis=1),
            ]
        )

    def _density(self, triples: Ids) -> Floats:
        """How often one round of `_drawn` is expected to give each fact, given its subject."""
        facts, (subjects, relations, objects) = self.visible, triples.T
        own = facts.by_subject.count(subjects, relations)
        own_share = own / np.maximum(facts.by_subject.count(subjects), 1)
        uses = facts.by_object.count(objects, relations)
        usual, anything = uses / facts.relation_sizes[relations], 1 / facts.by_subject.entity_count
        return np.asarray(own_share * (usual + anything) + uses / len(facts))

    @cached_property
    def _sources(self) -> Ids:
        sources = sample_facts(self.visible, FACTS_INDEXED, self.rng)
        return sources[np.argsort(sources[:, 1], kind="stable")]

    def _facts_by(self, relations: Ids, sources: Ids) -> Ids:
        """A random fact of each relation, from facts that are sorted by relation."""
        starts = np.minimum(sources[:, 1].searchsorted(relations), len(sources) - 1)
        stops = np.maximum(sources[:, 1].searchsorted(relations, side="right"), starts + 1)
        return sources[self.rng.integers(starts, stops)]

    def _keys(self, triples: Ids) -> Ids:
        subjects, relations, objects = triples.astype(np.int64).T
        pairs = subjects * len(self.visible.relations) + relations
        return np.asarray(pairs * self.visible.by_subject.entity_count + objects)


def emptied_slots(visible: Facts, hidden: Ids) -> tuple[Ids, Ids]:
    """The entities and moves of the slots whose every fact is hidden."""
    anchors, moves, _ = both_ways(hidden)
    slots = np.unique(np.stack([anchors, moves], axis=1), axis=0)
    anchors, moves = slots[Edges.of(visible, *slots.T).sizes == 0].T
    return anchors, moves
