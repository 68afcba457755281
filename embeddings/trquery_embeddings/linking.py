"""The likeliest new facts between two sets of entities, found without their cross product."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from trquery_embeddings.arrays import Floats, Ids, distinct, slices
from trquery_embeddings.facts import Facts
from trquery_embeddings.metrics import Euclidean, Manhattan, Metric
from trquery_embeddings.nearest import ROWS_PER_BLOCK, EntityIndex, nearest
from trquery_embeddings.vectors import Vectors, directed

_PAIRS_AT_ONCE = 65_536


def plausibility(vectors: Vectors, facts: Facts, triples: Ids) -> Floats:
    """The mean of each fact's forward and inverse scores, which favours neither of its ends.

    For L2 distances it is the root mean square, so that one search finds the best facts exactly.
    """
    subjects, relations, objects = triples.T
    forward, inverse = (vectors.score(subjects, relations, objects, back) for back in (False, True))
    if isinstance(vectors.model.metric, Euclidean):
        result: Floats = -np.sqrt((forward**2 + inverse**2) / 2)
    else:
        result = (forward + inverse) / 2
    typed = facts.is_type(triples[:, 1])
    result[typed] = -vectors.type_distances(triples[typed, 0], triples[typed, 2])
    return result


@dataclass(frozen=True, eq=False)
class _Space:
    """A space in which the targets nearest to an anchor's query make the most plausible facts."""

    metric: Metric
    queries: Callable[[Ids], Floats]
    points: Callable[[Ids], Floats]
    members: Ids | None  # every possible target; None where the entity index holds this space


def _relation_space(vectors: Vectors, relation: int, inverse: bool) -> _Space:
    """The spaces of the relation's two directions, laid side by side."""
    model = vectors.model
    own, opposite = vectors.weights.relations[directed(relation, [inverse, not inverse])]

    def points(entities: Ids) -> list[Floats]:
        rows = vectors.rows(entities)
        return [vectors.project(rows, relation, back) for back in (inverse, not inverse)]

    def queries(anchors: Ids) -> list[Floats]:
        return list(map(model.move, points(anchors), (own, model.invert(opposite))))

    if model.projection_width or isinstance(model.metric, Manhattan):
        return _Space(
            model.metric,
            lambda anchors: np.hstack(queries(anchors)),
            lambda targets: np.hstack(points(targets)),
            vectors.entities,
        )
    # Both halves are the entities' own space, and the midpoint of two queries ranks as they do.
    return _Space(
        model.metric, lambda anchors: np.mean(queries(anchors), axis=0), vectors.rows, None
    )


@dataclass(frozen=True, eq=False)
class Linker:
    """Links by one relation, searching from each entity of the smaller side."""

    vectors: Vectors
    facts: Facts
    index: EntityIndex
    relation: int
    newer: Ids  # (n, 2) subjects and objects that the relation has linked since `facts`

    def best(self, subjects: Ids | None, objects: Ids | None, k: int) -> tuple[Ids, Floats]:
        """At most k facts that are not yet true, as (n, 3) ids, best first, with their scores."""
        vectors, typing = self.vectors, self.relation == self.facts.type_relation
        if subjects is not None:
            subjects = distinct(subjects[vectors.knows(subjects)])
        if objects is not None:
            objects = distinct(
                objects[np.isin(objects, vectors.classes) if typing else vectors.knows(objects)]
            )
        inverse = subjects is None or (objects is not None and len(objects) < len(subjects))
        anchors, targets = (objects, subjects) if inverse else (subjects, objects)
        if anchors is None:
            raise ValueError("a link needs subjects, objects or both")
        metric = vectors.entity_metric
        if not typing:
            space = _relation_space(vectors, self.relation, inverse)
        elif inverse:
            space = _Space(metric, vectors.class_vectors, vectors.entity_vectors, None)
        else:
            space = _Space(metric, vectors.entity_vectors, vectors.class_vectors, vectors.classes)
        return self._deepen(space, anchors, targets, inverse, k)

    def _deepen(
        self, space: _Space, anchors: Ids, targets: Ids | None, inverse: bool, k: int
    ) -> tuple[Ids, Floats]:
        """Take a few facts from every anchor, then more from those whose facts all made the cut."""
        triples, scores = np.empty((0, 3), np.int64), np.empty(0, np.float32)
        column = 2 if inverse else 0
        each = min(k, 4 * k // max(len(anchors), 1) + 2)
        while len(anchors):
            settled = ~np.isin(triples[:, column], anchors)
            triples, scores = triples[settled], scores[settled]
            for group, depth in self._groups(anchors, inverse, each):
                found = self._new_facts(group, self._search(space, group, targets, depth), inverse)
                triples = np.concatenate([triples, found])
                scores = np.concatenate([scores, plausibility(self.vectors, self.facts, found)])
                order = np.lexsort((triples[:, 2], triples[:, 0], -scores))[:k]
                triples, scores = triples[order], scores[order]
            if each == k:
                break
            kept, counts = np.unique(triples[:, column], return_counts=True)
            anchors, each = np.intersect1d(anchors, kept[counts >= each]), min(k, 8 * each)
        return triples, scores

    def _groups(self, anchors: Ids, inverse: bool, k: int) -> Iterator[tuple[Ids, int]]:
        """Anchors that need a search of like depth: k, and room for what is true already."""
        depths = k + 1 + len(self.newer) + self.facts.side(inverse).count(anchors, self.relation)
        octaves = np.log2(depths).astype(int)
        for octave in distinct(octaves):
            group, depth = anchors[octaves == octave], int(depths[octaves == octave].max())
            step = max(1, _PAIRS_AT_ONCE // depth)
            yield from ((group[at : at + step], depth) for at in range(0, len(group), step))

    def _search(self, space: _Space, anchors: Ids, targets: Ids | None, depth: int) -> Ids:
        """(anchors, any): the targets nearest to each anchor's query, padded with -1."""
        queries = np.ascontiguousarray(space.queries(anchors))
        found: list[Ids] = [np.empty((len(anchors), 0), np.int64)]
        targets = space.members if targets is None else targets
        if targets is None:
            found.append(self.index.search(space.metric, queries, depth))
            targets = self.vectors.guessed
        for block in (targets[rows] for rows in slices(len(targets), ROWS_PER_BLOCK)):
            found.append(block[nearest(space.metric, queries, space.points(block), depth)])
        return np.hstack(found)

    def _new_facts(self, anchors: Ids, targets: Ids, inverse: bool) -> Ids:
        """The pairs as (n, 3) ids, less padding, true facts and an entity's link to itself."""
        rows, columns = np.nonzero((targets >= 0) & (targets != anchors[:, None]))
        ends = anchors[rows], targets[rows, columns]
        subjects, objects = ends[::-1] if inverse else ends
        true = self.facts.contains(subjects, self.relation, objects)
        true |= np.isin(subjects << 32 | objects, self.newer[:, 0] << 32 | self.newer[:, 1])
        return np.stack([subjects, np.full(len(rows), self.relation), objects], axis=1)[~true]
