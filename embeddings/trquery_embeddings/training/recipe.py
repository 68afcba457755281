"""The numbers that training uses, chosen from the settings and the graph's size.

They were tuned on the validation facts of CoDEx-S, CoDEx-M and DB100K; the formulas run through
the best values found there.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from trquery_embeddings.arrays import Ids
from trquery_embeddings.settings import Settings

_SMALL = 5_000  # facts; below this, smaller batches give enough steps
_LARGE = 300_000  # facts; above this, the few epochs leave little to regularise
_HUGE = 1_000_000  # entities; above this, long vectors cost too much memory


@dataclass(frozen=True)
class Recipe:
    dim: int
    epochs: int
    batch: int  # examples that share one set of negatives
    negatives: int
    rate: float  # Adagrad's
    penalty: float  # the weight of the model's regulariser
    projection_rate: float = 0.0
    groups: int = 1  # runs of one relation in a batch; 1 where relations may mix freely

    @property
    def fitting_epochs(self) -> int:
        """The most epochs without the hidden facts. The last third are on all facts."""
        return self.epochs - math.ceil(self.epochs / 3)

    def finishing_after(self, fitted: int) -> int:
        """The epochs on all facts; fewer after an early stop."""
        return self.epochs - fitted if fitted == self.fitting_epochs else math.ceil(fitted / 2)


def recipe_for(settings: Settings, triples: Ids) -> Recipe:
    """For training on these (n, 3) relation facts."""
    facts, entities = len(triples), int(np.count_nonzero(np.bincount(triples[:, ::2].ravel())))
    small = facts < _SMALL
    epochs = settings.epochs or round(_clip(1370 / facts ** (1 / 3), 4, 20 if small else 30))
    batch = 128 if small else 512
    if settings.model == "complex":
        dim = settings.dim or (128 if small or entities > _HUGE else 512)
        penalty = _clip(2 * (entities / facts) ** 2, 0.005, 0.05)  # sparse graphs overfit sooner
        return Recipe(dim, epochs, batch, negatives=2 * batch, rate=0.3, penalty=penalty)
    rate = _clip(0.15 * (entities / 2000) ** 0.24, 0.15, 0.4)
    penalty = 0.0001 if facts > _LARGE else _clip(15 / facts, 0.0005, 0.005)
    recipe = Recipe(settings.dim or 128, epochs, batch, batch // 2, rate, penalty)
    if settings.model != "transe":
        # A step moves every float of a row about as far, and TransR's rows are whole matrices.
        projection_rate = {"transh": 0.03, "transr": 0.003, "transd": 0.005}[settings.model]
        recipe = replace(recipe, projection_rate=projection_rate, groups=8)
    if settings.norm == 1:
        # Its gradients are larger, and each negative costs more, with no matrix product to use.
        dim = settings.dim or 64
        recipe = replace(recipe, dim=dim, negatives=128, rate=rate / 3, penalty=penalty + 0.02)
    return recipe


def _clip(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)
