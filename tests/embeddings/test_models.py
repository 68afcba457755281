"""One suite for every model and norm."""

import numpy as np
import pytest

from tests.embeddings.toy import VARIANTS, plain_score
from trquery_embeddings import MODELS, Vectors
from trquery_embeddings.training.batches import Batch
from trquery_embeddings.training.loss import loss_and_gradients
from trquery_embeddings.vectors import Weights

pytestmark = pytest.mark.parametrize(("name", "norm"), VARIANTS)
ENTITIES, RELATIONS, DIM = 7, 2, 4


def random_vectors(name, norm):
    model, rng = MODELS[name](DIM, norm), np.random.default_rng(1)
    weights = Weights(
        rng.normal(size=(ENTITIES, model.entity_width)),
        rng.normal(size=(2 * RELATIONS, DIM)),
        rng.normal(size=(2 * RELATIONS, model.projection_width)),
    )
    known = np.ones(ENTITIES, bool), np.ones(RELATIONS, bool)
    return Vectors(model, weights, *known, np.empty(0, int), np.empty((0, DIM)))


def plain(name, norm, weights, anchor, move, target):
    rows = weights.entities[anchor], weights.relations[move], weights.projections[move]
    return plain_score(name, norm, *rows, weights.entities[target])


@pytest.mark.parametrize("inverse", [False, True])
def test_scores_follow_the_plain_formula(name, norm, inverse):
    vectors = random_vectors(name, norm)
    anchors, relations = [0, 3, 5, 3], [1, 0, 1, 1]
    expected = np.array(
        [
            [plain(name, norm, vectors.weights, a, 2 * r + inverse, t) for t in range(ENTITIES)]
            for a, r in zip(anchors, relations, strict=True)
        ]
    )
    assert vectors.score_all(anchors, relations, inverse) == pytest.approx(expected)
    subjects, objects = (2, anchors) if inverse else (anchors, 2)
    assert vectors.score(subjects, relations, objects, inverse) == pytest.approx(expected[:, 2])


def test_an_unknown_term_scores_nan(name, norm):
    scores = random_vectors(name, norm).score([0, -1, 0, 0, 0], [0, 0, -1, 0, 9], [1, 1, 1, 99, 1])
    assert np.isnan(scores).tolist() == [False, True, True, True, True]


def test_an_inverted_relation_scores_a_fact_the_same_backward(name, norm):
    vectors = random_vectors(name, norm)
    vectors.weights.relations[1] = vectors.model.invert(vectors.weights.relations[0])
    vectors.weights.projections[1] = vectors.weights.projections[0]
    assert vectors.score(1, 0, 4, inverse=True) == pytest.approx(vectors.score(1, 0, 4))


def test_gradients_match_finite_differences(name, norm):
    vectors = random_vectors(name, norm)
    model, weights = vectors.model, vectors.weights
    grouped = model.projection_width > 0
    shape = (2, 3) if grouped else (1, 6)
    batch = Batch(
        anchors=np.reshape([0, 1, 0, 2, 3, 3], shape),
        moves=np.reshape([0, 0, 0, 3, 3, 3] if grouped else [0, 1, 2, 3, 0, 0], shape),
        targets=np.reshape([1, 2, 4, 0, 5, 5], shape),
        weights=np.reshape([1.0, 1, 1, 1, 1, 0], shape),
        negatives=np.array([0, 2, 5, 6]),
        corrections=np.array([0.1, 0.5, 0.0, 1.0]),
    )
    _, gradients = loss_and_gradients(model, weights, batch, penalty=0.1)
    for table_name, table in vars(weights).items():
        found, expected = np.zeros_like(table), np.zeros_like(table)
        if table.size:
            found[gradients[table_name].rows] = gradients[table_name].values
        for at in np.ndindex(table.shape):
            for step in 1e-6, -1e-6:
                table[at] += step
                expected[at] += loss_and_gradients(model, weights, batch, 0.1)[0] / (2 * step)
                table[at] -= step
        assert found == pytest.approx(expected, abs=1e-5), table_name
