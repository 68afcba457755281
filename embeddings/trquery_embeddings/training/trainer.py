"""Row-wise Adagrad on two threads, with a result that does not depend on them.

A step takes two batches. Both gradients are computed from the same weights, side by side; then
each thread applies both, in order, to its own half of the rows. One core gives the same floats.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Self, TypeVar

import numpy as np

from trquery_embeddings.arrays import Floats
from trquery_embeddings.metrics import dot
from trquery_embeddings.models import Model
from trquery_embeddings.recipe import Recipe
from trquery_embeddings.training.batches import Batches
from trquery_embeddings.training.loss import RowGradients, loss_and_gradients
from trquery_embeddings.vectors import Weights

_FIRST_SPREAD = 0.01
_FIRST_SQUARES = 1e-10  # a larger start slows ComplEx, whose first gradients are tiny

_In = TypeVar("_In")
_Out = TypeVar("_Out")


@dataclass(frozen=True, eq=False)
class Trainer:
    """Weights under training, which `run_epoch` changes in place."""

    model: Model
    recipe: Recipe
    weights: Weights
    squares: Weights  # Adagrad's sum of mean squared gradients: one float for each row

    @classmethod
    def start(
        cls, model: Model, recipe: Recipe, entity_count: int, relation_count: int, seed: int
    ) -> Self:
        rng = np.random.default_rng(seed)

        def noise(rows: int, width: int) -> Floats:
            values = rng.standard_normal((rows, width), np.float32)
            values *= _FIRST_SPREAD
            return values

        weights = Weights(
            noise(entity_count, model.entity_width),
            noise(2 * relation_count, model.dim),
            model.first_projections(noise(2 * relation_count, model.projection_width)),
        )
        squares = (np.full(len(t), _FIRST_SQUARES, np.float32) for t in vars(weights).values())
        return cls(model, recipe, weights, Weights(*squares))

    def run_epoch(
        self,
        batches: Batches,
        rng: np.random.Generator,
        scale: tuple[float, float] = (1.0, 1.0),
        advance: Callable[[float], object] = lambda share: None,
    ) -> float:
        """One pass; returns its loss. `advance` hears what share of the pass each step did.

        The learning rate is scaled by a factor that runs from `scale[0]` to `scale[1]`.
        """
        compute = partial(loss_and_gradients, self.model, self.weights, penalty=self.recipe.penalty)
        stream, total, loss = batches.epoch(rng), len(batches), 0.0
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        with ThreadPoolExecutor(1, "trquery-training") as pool:
            # A helper thread needs a core of its own, and batches large enough to repay it.
            helper = pool if cores != 1 and self.recipe.batch >= 256 else None
            for done in range(0, total, 2):
                losses, gradients = zip(
                    *_both(helper, compute, list(islice(stream, 2))), strict=True
                )
                factor = scale[0] + (scale[1] - scale[0]) * done / total
                _both(helper, partial(self._apply, gradients, factor), (0, 1))
                loss += sum(losses)
                advance(len(losses) / total)
        return loss

    def _apply(self, steps: Sequence[dict[str, RowGradients]], factor: float, half: int) -> None:
        for gradients in steps:
            for name, gradient in gradients.items():
                table, squares = getattr(self.weights, name), getattr(self.squares, name)
                rate = self.recipe.projection_rate if name == "projections" else self.recipe.rate
                middle = gradient.rows.searchsorted(len(table) // 2)
                part = slice(middle, None) if half else slice(middle)
                rows, values = gradient.rows[part], gradient.values[part]
                squares[rows] = sums = squares[rows] + dot(values, values) / table.shape[1]
                values *= (factor * rate / np.sqrt(sums))[:, None]
                table[rows] -= values


def _both(helper: Executor | None, work: Callable[[_In], _Out], items: Sequence[_In]) -> list[_Out]:
    """`work` on one or two items, the second on the helper."""
    if helper is None or len(items) == 1:
        return [work(item) for item in items]
    second = helper.submit(work, items[1])
    return [work(items[0]), second.result()]
