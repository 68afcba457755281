"""The numbers that training uses, chosen from the model and the graph's size.

They were tuned on the validation facts of CoDEx-S, CoDEx-M and DB100K; the formulas run through
the best values found there.
"""

import math
from dataclasses import dataclass

SMALL = 5_000  # facts; below this, smaller batches give enough steps
LARGE = 300_000  # facts; above this, the few epochs leave little to regularise
HUGE = 1_000_000  # entities; above this, long vectors cost too much memory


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


def translation_recipe(facts: int, entities: int, norm: int) -> Recipe:
    """TransE's recipe for so many relation facts and entities. Other models start from it."""
    epochs = round(clip(1370 / facts ** (1 / 3), 4, 20 if facts < SMALL else 30))
    batch = 128 if facts < SMALL else 512
    rate = clip(0.15 * (entities / 2000) ** 0.24, 0.15, 0.4)
    penalty = 0.0001 if facts > LARGE else clip(15 / facts, 0.0005, 0.005)
    if norm == 1:
        # Its gradients are larger, and each negative costs more, with no matrix product to use.
        return Recipe(64, epochs, batch, 128, rate / 3, penalty + 0.02)
    return Recipe(128, epochs, batch, batch // 2, rate, penalty)


def clip(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)
