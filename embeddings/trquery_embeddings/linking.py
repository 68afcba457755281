"""The likeliest new facts between two sets of entities, found without their cross product."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from trquery_embeddings.arrays import Floats, Ids, Mask, distinct
from trquery_embeddings.facts import Facts
from trquery_embeddings.search import EntityIndex, blocks, nearest
from trquery_embeddings.vectors import Vectors

_PAIRS_AT_ONCE = 65_536

Search = Callable[[Ids, int], Ids]  # (anchors, k) -> (anchors, any) targets, padded with -1


def distances(vectors: Vectors, facts: Facts, triples: Ids) -> Floats:
    """The paper's g for (n, 3) ids; for a model with no distance, minus its score."""
    result = -vectors.score(*triples.T)
    typed = facts.is_type(triples[:, 1])
    result[typed] = vectors.type_distances(triples[typed, 0], triples[typed, 2])
    return result


def plausibility(vectors: Vectors, facts: Facts, triples: Ids) -> Floats:
    return -distances(vectors, facts, triples)


@dataclass(frozen=True, eq=False)
class Linker:
    """Links by one relation, searching from each entity of the smaller side."""

    vectors: Vectors
    facts: Facts
    index: EntityIndex
    relation: int
    also_true: Ids  # (n, 3) facts that are newer than `facts`

    def best(self, subjects: Ids | None, objects: Ids | None, k: int) -> tuple[Ids, Floats]:
        """At most k facts that are not yet true, as (n, 3) ids, best first, with their scores."""
        inverse = subjects is None or (objects is not None and len(objects) < len(subjects))
        anchors, targets = (objects, subjects) if inverse else (subjects, objects)
        assert anchors is not None
        search = self._search(self._usable(targets, not inverse), inverse)
        triples, scores = np.empty((0, 3), np.int64), np.empty(0, np.float32)
        for some, depth in self._groups(
            distinct(anchors[self._has_vector(anchors, inverse)]), inverse, k
        ):
            found = self._new_facts(some, search(some, depth), inverse)
            triples = np.concatenate([triples, found])
            scores = np.concatenate([scores, plausibility(self.vectors, self.facts, found)])
            order = np.lexsort((triples[:, 2], triples[:, 0], -scores))[:k]
            triples, scores = triples[order], scores[order]
        return triples, scores

    @property
    def _typing(self) -> bool:
        return self.relation == self.facts.type_relation

    def _has_vector(self, entities: Ids, as_objects: bool) -> Mask:
        if self._typing and as_objects:
            return np.isin(entities, self.vectors.classes)
        return self.vectors.knows(entities)

    def _usable(self, entities: Ids | None, as_objects: bool) -> Ids | None:
        """One side's entities that have a vector. None leaves the search to the entity index."""
        if entities is not None:
            return distinct(entities[self._has_vector(entities, as_objects)])
        if self._typing and as_objects:
            return self.vectors.classes
        if self.vectors.model.projection_width and not self._typing:
            # The index holds the entities' own space, which is not this relation's.
            return np.flatnonzero(self.vectors.knows(np.arange(self.vectors.entity_count)))
        return None

    def _groups(self, anchors: Ids, inverse: bool, k: int) -> Iterator[tuple[Ids, int]]:
        """Anchors that need a search of like depth: k, and room for what is true already."""
        depths = k + 1 + self.facts.side(inverse).count(anchors, self.relation)
        depths += np.count_nonzero(self.also_true[:, 1] == self.relation)
        octaves = np.log2(depths).astype(int)
        for octave in distinct(octaves):
            group, depth = anchors[octaves == octave], int(depths[octaves == octave].max())
            step = max(1, _PAIRS_AT_ONCE // depth)
            yield from ((group[at : at + step], depth) for at in range(0, len(group), step))

    def _search(self, targets: Ids | None, inverse: bool) -> Search:
        vectors = self.vectors
        metric = vectors.entity_metric if self._typing else vectors.model.metric

        def points(ids: Ids) -> Floats:
            if self._typing:
                return vectors.entity_vectors(ids) if inverse else vectors.class_vectors(ids)
            return vectors.project(vectors.rows(ids), self.relation, inverse)

        def search(anchors: Ids, k: int) -> Ids:
            if not self._typing:
                queries = vectors.queries(anchors, self.relation, inverse)
            else:
                queries = (vectors.class_vectors if inverse else vectors.entity_vectors)(anchors)
            found = [np.empty((len(anchors), 0), np.int64)]
            if targets is None:
                found.append(self.index.search(metric, queries, k))
            for block in blocks(vectors.guessed if targets is None else targets):
                found.append(block[nearest(metric, queries, points(block), k)])
            return np.hstack(found)

        return search

    def _new_facts(self, anchors: Ids, targets: Ids, inverse: bool) -> Ids:
        """The pairs as (n, 3) ids, less padding, true facts and an entity's link to itself."""
        rows, columns = np.nonzero((targets >= 0) & (targets != anchors[:, None]))
        ends = anchors[rows], targets[rows, columns]
        subjects, objects = ends[::-1] if inverse else ends
        newer = self.also_true[self.also_true[:, 1] == self.relation]
        true = self.facts.contains(subjects, self.relation, objects)
        true |= np.isin(subjects << 32 | objects, newer[:, 0] << 32 | newer[:, 2])
        return np.stack([subjects, np.full(len(rows), self.relation), objects], axis=1)[~true]
