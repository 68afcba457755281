"""What a caller chooses about training, and what it says of the graph."""

from dataclasses import dataclass

from trquery_embeddings.errors import EmbeddingsError
from trquery_embeddings.models import MODELS

MAX_DIM = 4096
MAX_TRANSR_DIM = 512  # each relation holds two matrices of dim x dim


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
            _check("dim", self.dim, 1, MAX_TRANSR_DIM if self.model == "transr" else MAX_DIM)
        if self.model == "complex" and self.norm != 2:
            raise EmbeddingsError("complex has no distance to take a norm of; leave norm out")
        if self.model == "complex" and self.dim is not None and self.dim % 2:
            raise EmbeddingsError(f"complex pairs its floats, so dim must be even, not {self.dim}")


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
