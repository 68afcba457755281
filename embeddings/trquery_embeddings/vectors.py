"""A trained model at the level of integer ids."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from trquery_embeddings.arrays import (
    Floats,
    Ids,
    Mask,
    below,
    distinct,
    map_array,
    positions,
    save_arrays,
)
from trquery_embeddings.facts import Facts
from trquery_embeddings.metrics import Metric, distance_metric
from trquery_embeddings.models import Model

_ROWS_PER_BLOCK = 65_536


@dataclass(frozen=True, eq=False)
class Weights:
    """What training learns. Relation r has row 2r, and its inverse has row 2r + 1."""

    entities: Floats
    relations: Floats
    projections: Floats


def directed(relations: ArrayLike, inverse: ArrayLike) -> Ids:
    """The rows of relations, or of their inverses, in `Weights`."""
    return 2 * np.asarray(relations, np.int64) + np.asarray(inverse, np.int64)


@dataclass(frozen=True, eq=False)
class Vectors:
    """Scores facts by id. Higher is likelier; a term with no vector, or an id of -1, gives NaN.

    Each relation was trained in two directions: forward to tell objects apart given a subject,
    and inverse to tell subjects apart given an object. Scores are that softmax's logits.
    """

    model: Model
    weights: Weights
    known_entities: Mask  # which entities have a vector
    known_relations: Mask  # the type predicate has none
    classes: Ids  # the entities that have a type vector, sorted
    type_vectors: Floats  # (classes, dim): the mean of each class's members
    guessed: Ids = field(default_factory=lambda: np.empty(0, np.int64))  # unseen entities, sorted
    guessed_rows: Floats = field(default_factory=lambda: np.empty((0, 0), np.float32))

    @classmethod
    def of(
        cls, model: Model, weights: Weights, entities: Mask, relations: Mask, facts: Facts
    ) -> Self:
        """Complete weights with type vectors: the mean of each class's known members."""
        from scipy.sparse import csr_array

        vectors = weights.entities[:, : model.dim]
        kinds, predicates, members = facts.by_object.columns()
        counted = facts.is_type(predicates) & entities[members]
        classes, rows, sizes = np.unique(kinds[counted], return_inverse=True, return_counts=True)
        shares = (1 / sizes[rows]).astype(vectors.dtype)
        means = csr_array((shares, (rows, members[counted])), shape=(len(classes), len(vectors)))
        return cls(model, weights, entities, relations, classes, means @ vectors)

    @classmethod
    def trained_on(cls, model: Model, weights: Weights, facts: Facts) -> Self:
        """Weights in which only the terms of the relation facts of `facts` mean anything."""
        triples = facts.relation_triples()
        entities = np.bincount(triples[:, ::2].ravel(), minlength=len(facts.entities)) > 0
        relations = np.bincount(triples[:, 1], minlength=len(facts.relations)) > 0
        return cls.of(model, weights, entities, relations, facts)

    @classmethod
    def open(cls, folder: Path, model: Model) -> Self:
        weights = Weights(*(map_array(folder, n) for n in ("entities", "relations", "projections")))
        names = ("known_entities", "known_relations", "classes", "type_vectors")
        return cls(model, weights, *(map_array(folder, name) for name in names))

    def save(self, folder: Path) -> None:
        save_arrays(
            folder,
            **vars(self.weights),
            known_entities=self.known_entities,
            known_relations=self.known_relations,
            classes=self.classes,
            type_vectors=self.type_vectors,
        )

    def fits(self, entity_count: int, relation_count: int) -> bool:
        """Whether the weights have the shapes that the model needs for a graph of this size."""
        return [table.shape for table in vars(self.weights).values()] == [
            (entity_count, self.model.entity_width),
            (2 * relation_count, self.model.dim),
            (2 * relation_count, self.model.projection_width),
        ]

    @property
    def entity_metric(self) -> Metric:
        """How entity vectors compare with each other and with type vectors."""
        return distance_metric(self.model.norm)

    @cached_property
    def entity_count(self) -> int:
        """One more than the highest id that may have a vector."""
        return max(len(self.known_entities), int(self.guessed.max(initial=-1)) + 1)

    @cached_property
    def entities(self) -> Ids:
        """The entities that have a vector, sorted."""
        return distinct(np.append(np.flatnonzero(self.known_entities), self.guessed))

    def knows(self, entities: ArrayLike) -> Mask:
        """Which entities have a vector."""
        ids = np.asarray(entities, np.int64)
        known = _lookup(self.known_entities, ids)
        if not len(self.guessed):
            return known
        return np.asarray(known | (positions(self.guessed, ids) >= 0))

    def knows_relation(self, relations: ArrayLike) -> Mask:
        return _lookup(self.known_relations, np.asarray(relations, np.int64))

    def rows(self, entities: ArrayLike) -> Floats:
        """(n, entity width): all that the model holds on each entity."""
        ids = np.atleast_1d(np.asarray(entities, np.int64))
        rows: Floats = self.weights.entities.take(ids, axis=0, mode="clip")
        rows[~_lookup(self.known_entities, ids)] = np.nan
        if len(self.guessed):
            at = positions(self.guessed, ids)
            rows[at >= 0] = self.guessed_rows[at[at >= 0]]
        return rows

    def entity_vectors(self, entities: ArrayLike) -> Floats:
        """(n, dim)."""
        return self.rows(entities)[:, : self.model.dim]

    def project(self, rows: Floats, relation: int, inverse: bool) -> Floats:
        """(n, dim): entity rows in the space of one relation."""
        projection = self.weights.projections[2 * relation + inverse]
        points: Floats = self.model.project(rows[None], projection[None])[0]
        return points

    def queries(self, anchors: ArrayLike, relations: ArrayLike, inverse: ArrayLike) -> Floats:
        """(n, dim): where the model expects each anchor's targets, in the relation's space."""
        anchor, relation, back = np.broadcast_arrays(np.atleast_1d(anchors), relations, inverse)
        known = self.knows_relation(relation)
        moves = directed(relation * known, back)
        points = self.model.move(self.projected(anchor, moves), self.weights.relations[moves])
        points[~known] = np.nan
        return points

    def score(
        self, subjects: ArrayLike, relations: ArrayLike, objects: ArrayLike, inverse: bool = False
    ) -> Floats:
        """(n,): each fact's score, computed directly; by the inverse relation if `inverse`."""
        anchors, targets = (objects, subjects) if inverse else (subjects, objects)
        anchor, relation, target = np.broadcast_arrays(np.atleast_1d(anchors), relations, targets)
        moves = directed(relation * self.knows_relation(relation), inverse)
        queries = self.queries(anchor, relation, inverse)
        return self.model.metric.pairs(queries, self.projected(target, moves))

    def score_all(
        self,
        anchors: ArrayLike,
        relations: ArrayLike,
        inverse: ArrayLike = False,
        candidates: Ids | None = None,
    ) -> Floats:
        """(n, candidates): each anchor against each candidate, by default against every entity.

        The anchor is the subject, or the object where `inverse`. It takes one matrix product, or
        one for each relation in a model that projects.
        """
        anchor, relation, back = np.broadcast_arrays(np.atleast_1d(anchors), relations, inverse)
        queries = self.queries(anchor, relation, back)
        moves = directed(relation * self.knows_relation(relation), back)
        ids = np.arange(self.entity_count) if candidates is None else candidates
        scores = np.empty((len(anchor), len(ids)), queries.dtype)
        for first in range(0, len(ids), _ROWS_PER_BLOCK):
            block = slice(first, first + _ROWS_PER_BLOCK)
            rows = self.rows(ids[block])
            for move, group in self._spaces(moves):
                points = self.project(rows, move // 2, bool(move % 2))
                scores[group, block] = self.model.metric.matrix(queries[group], points)
        return scores

    def class_vectors(self, classes: ArrayLike) -> Floats:
        """(n, dim): each class's type vector."""
        at = positions(self.classes, np.atleast_1d(classes))
        vectors = np.full((len(at), self.model.dim), np.nan, self.type_vectors.dtype)
        vectors[at >= 0] = self.type_vectors[at[at >= 0]]
        return vectors

    def type_distances(self, entities: ArrayLike, classes: ArrayLike) -> Floats:
        """(n,): the distance from each entity to its class's type vector, computed directly."""
        return -self.entity_metric.pairs(self.entity_vectors(entities), self.class_vectors(classes))

    def all_type_distances(self, entities: ArrayLike) -> Floats:
        """(n, classes): the distance from each entity to every type vector."""
        return -self.entity_metric.matrix(self.entity_vectors(entities), self.type_vectors)

    def projected(self, entities: Ids, moves: Ids) -> Floats:
        """(n, dim): each entity in the space of its own directed relation."""
        rows = self.rows(entities)
        if not self.model.projection_width:
            return rows
        points = np.empty((len(rows), self.model.dim), rows.dtype)
        for move, group in self._spaces(moves):
            points[group] = self.project(rows[group], move // 2, bool(move % 2))
        return points

    def _spaces(self, moves: Ids) -> Iterator[tuple[int, Ids | slice]]:
        """Group directed relations by the space that they project into."""
        if not self.model.projection_width:
            yield 0, slice(None)
            return
        for move in distinct(moves).tolist():
            yield move, np.flatnonzero(moves == move)


def _lookup(mask: Mask, ids: Ids) -> Mask:
    return np.asarray(below(ids, len(mask)) & mask.take(ids, mode="clip"))
