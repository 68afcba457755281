"""Every number that training uses, chosen from the settings and the graph's size."""

import math
from dataclasses import dataclass

from trquery_embeddings.settings import Settings


@dataclass(frozen=True)
class Recipe:
    dim: int
    epochs: int
    batch: int  # examples that share one set of negatives
    negatives: int
    rate: float  # Adagrad's
    penalty: float  # weight of the model's regulariser
    projection_rate: float = 0.02
    groups: int = 4
    spread: float = 0.01
    floor: float = 1e-6
    dropout: float = 0.0
    uniform: float = 0.5
    beta: float = 1.0
    restart: float = 1.0
    fall: float = 1.0
    shift: float = 0.0

    @property
    def fitting_epochs(self) -> int:
        """The most epochs without the hidden facts. The last third are on all facts."""
        return self.epochs - math.ceil(self.epochs / 3)

    def finishing_after(self, fitted: int) -> int:
        """The epochs on all facts; fewer after an early stop."""
        return self.epochs - fitted if fitted == self.fitting_epochs else math.ceil(fitted / 2)


def recipe_for(settings: Settings, fact_count: int) -> Recipe:
    batch = 512 if fact_count > 10_000 else 128
    if settings.model == "complex":
        return Recipe(settings.dim or 256, settings.epochs or 20, batch, 512, 0.3, 0.01)
    negatives = 64 if settings.norm == 1 else batch
    return Recipe(settings.dim or 128, settings.epochs or 15, batch, negatives, 0.2, 0.005)
