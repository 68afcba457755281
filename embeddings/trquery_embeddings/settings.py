"""What a caller chooses about training, and what it says of the graph."""

from dataclasses import dataclass, replace

import numpy as np

from trquery_embeddings.arrays import Ids
from trquery_embeddings.errors import EmbeddingsError
from trquery_embeddings.models import MODELS
from trquery_embeddings.recipe import Recipe


@dataclass(frozen=True)
class Settings:
    """How to train. A value left as None follows the model and the graph's size."""

    model: str = "transe"
    norm: int = 2  # of the translations' distance
    dim: int | None = None  # floats in a vector; ComplEx pairs them up
    epochs: int | None = None  # the most passes over the facts
    seed: int = 0

    def __post_init__(self) -> None:
        if self.model not in MODELS:
            raise EmbeddingsError(f"unknown model {self.model!r}; use one of {', '.join(MODELS)}")
        _check("norm", self.norm, 1, 2)
        _check("seed", self.seed, 0, 2**63 - 1)
        if self.epochs is not None:
            _check("epochs", self.epochs, 1, 100_000)
        if self.dim is not None:
            _check("dim", self.dim, 1, MODELS[self.model].max_dim)
        MODELS[self.model].check(self.dim, self.norm)

    def recipe(self, triples: Ids) -> Recipe:
        """The model's recipe for these (n, 3) relation facts, with what the caller chose."""
        entities = int(np.count_nonzero(np.bincount(triples[:, ::2].ravel())))
        usual = MODELS[self.model].recipe(len(triples), entities, self.norm)
        return replace(usual, dim=self.dim or usual.dim, epochs=self.epochs or usual.epochs)


@dataclass(frozen=True)
class Origin:
    """Where a bundle's graph came from, as its trainer was told."""

    source: str
    fingerprint: str | None = None  # a hash of the files' content
    triples: int | None = None  # in the whole graph, literals included
    share: float | None = None  # of the graph that was exported


def _check(name: str, value: object, least: int, most: int) -> None:
    if not isinstance(value, int) or isinstance(value, bool) or not least <= value <= most:
        raise EmbeddingsError(
            f"{name} must be a whole number from {least} to {most}, not {value!r}"
        )
