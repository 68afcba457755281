"""The models, as functions of arrays, each with its limits and defaults. They hold no vectors.

Every model scores a fact in three steps: `project` both entities into the relation's space,
`move` the first by the relation's vector, and compare the result with the second by `metric`.
For the translations, that score is minus the distance g of Zhang, Zhang and Feng's paper.

Shapes: `project` takes entity rows (groups or 1, n, entity width) and one projection row for each
group, (groups, projection width), and gives (groups, n, dim). `move` takes two arrays (..., dim).
Each `*_gradients` takes the same inputs and the gradient for the output, and gives theirs.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from trquery_embeddings.arrays import Floats
from trquery_embeddings.errors import EmbeddingsError
from trquery_embeddings.metrics import InnerProduct, Metric, distance_metric, dot
from trquery_embeddings.recipe import HUGE, SMALL, Recipe, clip, translation_recipe


@dataclass(frozen=True)
class Model:
    """The shared interface, with the steps of plain translation."""

    dim: int
    norm: int
    has_distance: ClassVar[bool] = True
    max_dim: ClassVar[int] = 4096
    projection_rate: ClassVar[float] = 0.03  # Adagrad's, for the projections if there are any

    @classmethod
    def check(cls, dim: int | None, norm: int) -> None:
        """Refuse settings that this model cannot take."""

    @classmethod
    def recipe(cls, facts: int, entities: int, norm: int) -> Recipe:
        """How to train by default, on so many relation facts and entities."""
        recipe = translation_recipe(facts, entities, norm)
        if cls(recipe.dim, norm).projection_width:
            return replace(recipe, projection_rate=cls.projection_rate, groups=8)
        return recipe

    @property
    def metric(self) -> Metric:
        return distance_metric(self.norm)

    @property
    def entity_width(self) -> int:
        """Floats in an entity's row. Its vector is the first `dim` of them."""
        return self.dim

    @property
    def projection_width(self) -> int:
        """Floats in a relation's projection; 0 where all relations share one space."""
        return 0

    def first_projections(self, noise: Floats) -> Floats:
        """The projections that training starts from, given small noise of their shape."""
        return noise

    def project(self, rows: Floats, projections: Floats) -> Floats:
        return rows

    def project_gradients(
        self, rows: Floats, projections: Floats, upstream: Floats
    ) -> tuple[Floats, Floats]:
        return upstream, np.zeros_like(projections)

    def lift(self, points: Floats, projection: Floats) -> Floats:
        """Entity rows (n, entity width) that one projection takes to the points, or near them."""
        return np.pad(points, ((0, 0), (0, self.entity_width - self.dim)))

    def move(self, points: Floats, relations: Floats) -> Floats:
        return points + relations

    def invert(self, relations: Floats) -> Floats:
        """The vectors that give each fact the same score when it is read backward."""
        return -relations

    def move_gradients(
        self, points: Floats, relations: Floats, upstream: Floats
    ) -> tuple[Floats, Floats]:
        return upstream, upstream

    def penalty(self, vectors: Floats) -> tuple[Floats, Floats]:
        """Each vector's regulariser, here ‖x‖²/2, and its gradient."""
        return dot(vectors, vectors) / 2, vectors


class TransE(Model):
    """g = ‖h + r - t‖ (Bordes et al. 2013)."""


class TransH(Model):
    """TransE after x ↦ x - (w·x) w, with w scaled to unit length (Wang et al. 2014)."""

    @property
    def projection_width(self) -> int:
        return self.dim

    def project(self, rows: Floats, projections: Floats) -> Floats:
        normals = (projections / _lengths(projections))[:, None, :]
        return rows - (rows @ normals.mT) * normals

    def project_gradients(
        self, rows: Floats, projections: Floats, upstream: Floats
    ) -> tuple[Floats, Floats]:
        lengths = _lengths(projections)
        normals = (projections / lengths)[:, None, :]
        heights, slopes = rows @ normals.mT, upstream @ normals.mT
        to_normals = -(heights.mT @ upstream + slopes.mT @ rows)
        to_normals -= (to_normals @ normals.mT) * normals
        return _like(rows, upstream) - _outer(rows, slopes, normals), to_normals[:, 0] / lengths


class TransR(Model):
    """TransE after x ↦ M x, with a square M stored row by row (Lin et al. 2015)."""

    max_dim = 512  # each relation holds two matrices of dim x dim
    projection_rate = 0.003  # a step moves every float of a row about as far, and a row is a matrix

    @property
    def projection_width(self) -> int:
        return self.dim * self.dim

    def first_projections(self, noise: Floats) -> Floats:
        return np.tile(np.eye(self.dim, dtype=noise.dtype).ravel(), (len(noise), 1))

    def project(self, rows: Floats, projections: Floats) -> Floats:
        return rows @ projections.reshape(-1, self.dim, self.dim).mT

    def project_gradients(
        self, rows: Floats, projections: Floats, upstream: Floats
    ) -> tuple[Floats, Floats]:
        to_rows = _like(rows, upstream @ projections.reshape(-1, self.dim, self.dim))
        return to_rows, (upstream.mT @ rows).reshape(projections.shape)

    def lift(self, points: Floats, projection: Floats) -> Floats:
        matrix = projection.reshape(self.dim, self.dim)
        damped = matrix.T @ matrix + 0.05 * np.eye(self.dim, dtype=matrix.dtype)
        return np.linalg.solve(damped, (points @ matrix).T).T


class TransD(Model):
    """TransE after x ↦ x + (xₚ·x) rₚ; an entity's row is x, then xₚ (Ji et al. 2015)."""

    projection_rate = 0.005

    @property
    def entity_width(self) -> int:
        return 2 * self.dim

    @property
    def projection_width(self) -> int:
        return self.dim

    def project(self, rows: Floats, projections: Floats) -> Floats:
        own, carried = rows[..., : self.dim], rows[..., self.dim :]
        return own + dot(own, carried)[..., None] * projections[:, None, :]

    def project_gradients(
        self, rows: Floats, projections: Floats, upstream: Floats
    ) -> tuple[Floats, Floats]:
        own, carried = rows[..., : self.dim], rows[..., self.dim :]
        slopes = _like(rows, upstream @ projections[:, :, None])
        to_rows = np.concatenate([_like(rows, upstream) + slopes * carried, slopes * own], axis=-1)
        return to_rows, (dot(own, carried)[:, None, :] @ upstream)[:, 0]


class ComplEx(Model):
    """Re Σ h·r·conj(t) (Trouillon et al. 2016); real and imaginary parts alternate in a row."""

    has_distance = False

    @classmethod
    def check(cls, dim: int | None, norm: int) -> None:
        if norm != 2:
            raise EmbeddingsError("complex has no distance to take a norm of; leave norm out")
        if dim is not None and dim % 2:
            raise EmbeddingsError(f"complex pairs its floats, so dim must be even, not {dim}")

    @classmethod
    def recipe(cls, facts: int, entities: int, norm: int) -> Recipe:
        usual = translation_recipe(facts, entities, norm)
        dim = 128 if facts < SMALL or entities > HUGE else 512
        penalty = clip(2 * (entities / facts) ** 2, 0.005, 0.05)  # sparse graphs overfit sooner
        return replace(usual, dim=dim, negatives=2 * usual.batch, rate=0.3, penalty=penalty)

    @property
    def metric(self) -> Metric:
        return InnerProduct()

    def move(self, points: Floats, relations: Floats) -> Floats:
        moved: Floats = (_complex(points) * _complex(relations)).view(points.dtype)
        return moved

    def invert(self, relations: Floats) -> Floats:
        return _complex(relations).conj().view(relations.dtype)

    def move_gradients(
        self, points: Floats, relations: Floats, upstream: Floats
    ) -> tuple[Floats, Floats]:
        return (
            (_complex(upstream) * _complex(relations).conj()).view(points.dtype),
            (_complex(upstream) * _complex(points).conj()).view(points.dtype),
        )

    def penalty(self, vectors: Floats) -> tuple[Floats, Floats]:
        """Σ |z|³, the N3 regulariser of Lacroix et al. 2018, and its gradient."""
        numbers = _complex(vectors)
        moduli = np.abs(numbers)
        return dot(moduli * moduli, moduli), (numbers * (3 * moduli)).view(vectors.dtype)


MODELS: Mapping[str, type[Model]] = MappingProxyType(
    {"transe": TransE, "transh": TransH, "transr": TransR, "transd": TransD, "complex": ComplEx}
)


def _complex(vectors: Floats) -> NDArray[Any]:
    return np.ascontiguousarray(vectors).view(np.result_type(vectors.dtype, np.complex64))


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))[..., None]


def _like(rows: Floats, gradients: Floats) -> Floats:
    """Add up the groups' gradients if the groups shared their rows."""
    return gradients if len(rows) == len(gradients) else gradients.sum(axis=0, keepdims=True)


def _outer(rows: Floats, columns: Floats, vectors: Floats) -> Floats:
    """`_like(rows, columns * vectors)`, as one small product if the groups shared their rows."""
    if len(rows) == len(columns):
        return columns * vectors
    return (columns[:, :, 0].T @ vectors[:, 0])[None]
