"""How a query point is compared with entities. Every score is higher for a likelier match.

`pairs` compares (..., d) with (..., d) row by row, directly. `matrix` compares (..., n, d) with
(..., k, d), all against all. Each `*_gradients` takes the inputs, the scores and the loss's
gradient for those scores, and returns its gradients for the two inputs.
"""

from typing import Protocol

import numpy as np

from trquery_embeddings.arrays import Floats, slices

_TINY = 1e-6  # keeps a distance of zero from dividing a gradient
_L1_BLOCK = 1 << 17  # differences held at once, so that they stay in the processor's cache


class Metric(Protocol):
    def pairs(self, queries: Floats, points: Floats) -> Floats: ...

    def pair_gradients(
        self, queries: Floats, points: Floats, scores: Floats, upstream: Floats
    ) -> tuple[Floats, Floats]: ...

    def matrix(self, queries: Floats, points: Floats) -> Floats: ...

    def matrix_gradients(
        self, queries: Floats, points: Floats, scores: Floats, upstream: Floats
    ) -> tuple[Floats, Floats]: ...


def dot(left: Floats, right: Floats) -> Floats:
    """Row-by-row inner products."""
    products: Floats = np.vecdot(left, right)
    return products


class InnerProduct:
    """q · x"""

    def pairs(self, queries: Floats, points: Floats) -> Floats:
        return dot(queries, points)

    def pair_gradients(
        self, queries: Floats, points: Floats, scores: Floats, upstream: Floats
    ) -> tuple[Floats, Floats]:
        return upstream[..., None] * points, upstream[..., None] * queries

    def matrix(self, queries: Floats, points: Floats) -> Floats:
        return queries @ points.mT

    def matrix_gradients(
        self, queries: Floats, points: Floats, scores: Floats, upstream: Floats
    ) -> tuple[Floats, Floats]:
        return upstream @ points, upstream.mT @ queries


class Euclidean:
    """-‖q - x‖₂. The matrix form is one product, and loses digits near a distance of zero."""

    def pairs(self, queries: Floats, points: Floats) -> Floats:
        gaps = queries - points
        return -np.sqrt(dot(gaps, gaps))

    def pair_gradients(
        self, queries: Floats, points: Floats, scores: Floats, upstream: Floats
    ) -> tuple[Floats, Floats]:
        pull = (queries - points) * (upstream / np.minimum(scores, -_TINY))[..., None]
        return pull, -pull

    def matrix(self, queries: Floats, points: Floats) -> Floats:
        squares: Floats = (-2 * queries) @ points.mT
        squares += dot(queries, queries)[..., :, None]
        squares += dot(points, points)[..., None, :]
        np.maximum(squares, _TINY, out=squares)
        np.sqrt(squares, out=squares)
        return np.negative(squares, out=squares)

    def matrix_gradients(
        self, queries: Floats, points: Floats, scores: Floats, upstream: Floats
    ) -> tuple[Floats, Floats]:
        weights = upstream / scores
        return (
            weights.sum(axis=-1)[..., None] * queries - weights @ points,
            weights.sum(axis=-2)[..., None] * points - weights.mT @ queries,
        )


class Manhattan:
    """-‖q - x‖₁. It has no product form, so the matrix is made a block of queries at a time."""

    def pairs(self, queries: Floats, points: Floats) -> Floats:
        distances: Floats = np.abs(queries - points).sum(axis=-1)
        return -distances

    def pair_gradients(
        self, queries: Floats, points: Floats, scores: Floats, upstream: Floats
    ) -> tuple[Floats, Floats]:
        pull = np.sign(points - queries) * upstream[..., None]
        return pull, -pull

    def matrix(self, queries: Floats, points: Floats) -> Floats:
        scores = np.empty((*queries.shape[:-1], points.shape[-2]), queries.dtype)
        minus_ones = np.full(queries.shape[-1], -1, queries.dtype)
        for rows in _blocks(queries, points):
            gaps = queries[..., rows, None, :] - points[..., None, :, :]
            scores[..., rows, :] = np.abs(gaps, out=gaps) @ minus_ones
        return scores

    def matrix_gradients(
        self, queries: Floats, points: Floats, scores: Floats, upstream: Floats
    ) -> tuple[Floats, Floats]:
        # The sign of x - q is 2·[x > q] - 1; comparing is several times faster than np.sign.
        to_queries, to_points = np.empty_like(queries), np.zeros_like(points)
        for rows in _blocks(queries, points):
            above = (points[..., None, :, :] > queries[..., rows, None, :]).astype(queries.dtype)
            weights = upstream[..., rows, :]
            to_queries[..., rows, :] = (weights[..., None, :] @ above)[..., 0, :]
            to_points += (weights.mT[..., None, :] @ above.swapaxes(-2, -3))[..., 0, :]
        return (
            2 * to_queries - upstream.sum(axis=-1)[..., None],
            upstream.sum(axis=-2)[..., None] - 2 * to_points,
        )


def _blocks(queries: Floats, points: Floats) -> list[slice]:
    return slices(queries.shape[-2], max(1, _L1_BLOCK // max(points.size, 1)))


def distance_metric(norm: int) -> Metric:
    return Manhattan() if norm == 1 else Euclidean()
