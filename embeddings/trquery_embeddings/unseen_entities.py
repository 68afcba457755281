"""Vectors for entities that training never saw, from the neighbours that it did."""

from dataclasses import replace

import numpy as np

from trquery_embeddings.arrays import Floats, Ids, distinct
from trquery_embeddings.facts import Facts
from trquery_embeddings.metrics import dot
from trquery_embeddings.vectors import Vectors

_NORM_SAMPLE = 256


def with_unseen_entities(vectors: Vectors, facts: Facts, triples: Ids) -> Vectors:
    """Also give a vector to each entity that lacks one, and is linked to one that has it.

    Each of the (n, 3) facts says where the model expects the new entity, and a type fact expects it
    at the type's vector. The new entity goes to the mean of those places, in which a neighbour that
    many entities share counts for less.
    """
    estimates = [_estimates(vectors, facts, triples, inverse) for inverse in (False, True)]
    entities, places, weights = (np.concatenate(parts) for parts in zip(*estimates, strict=True))
    if not len(entities):
        return vectors
    unseen = distinct(entities)
    owners = unseen.searchsorted(entities)
    rows = np.zeros((len(unseen), places.shape[1]), places.dtype)
    np.add.at(rows, owners, places * (weights / np.bincount(owners, weights)[owners])[:, None])
    if not vectors.model.has_distance:
        # An inner product says which way a vector points, but not how long it is.
        ids = np.linspace(0, len(vectors.known_entities) - 1, _NORM_SAMPLE).astype(np.int64)
        sample = vectors.rows(np.append(ids, vectors.known_entities.argmax()))
        usual_length = float(np.sqrt(np.nanmedian(dot(sample, sample))))
        rows *= usual_length / np.sqrt(np.maximum(dot(rows, rows), 1e-12))[:, None]
    guessed = np.concatenate([vectors.guessed, unseen])
    rows = np.concatenate([vectors.rows(vectors.guessed), rows])
    order = np.argsort(guessed)
    return replace(vectors, guessed=guessed[order], guessed_rows=rows[order])


def _estimates(
    vectors: Vectors, facts: Facts, triples: Ids, inverse: bool
) -> tuple[Ids, Floats, Floats]:
    """For each fact whose target lacks a vector: the target, its expected row, and a weight."""
    anchors, relations, targets = (triples[:, ::-1] if inverse else triples).T
    places = np.full((len(triples), vectors.model.entity_width), np.nan, np.float32)
    lacking = ~vectors.knows(targets)
    for relation in distinct(relations[lacking]).tolist():
        rows = np.flatnonzero(lacking & (relations == relation))
        if vectors.knows_relation(relation):
            points = vectors.queries(anchors[rows], relation, inverse)
            projection = vectors.weights.projections[2 * relation + inverse]
            places[rows] = vectors.model.lift(points, projection)
        elif relation == facts.type_relation and inverse:
            places[rows] = 0
            places[rows, : vectors.model.dim] = vectors.class_vectors(anchors[rows])
    usable = np.isfinite(places).all(axis=1)
    sharers = facts.side(inverse).count(anchors[usable], relations[usable])
    return targets[usable], places[usable], 1 / np.log(2 + sharers)
