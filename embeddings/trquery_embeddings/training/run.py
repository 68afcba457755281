"""A training run: fit without some hidden facts, fit the ranker on those, finish on all facts."""

import math
import shutil
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from trquery_embeddings.arrays import Ids, Triple
from trquery_embeddings.atomic_write import workspace_for
from trquery_embeddings.bundle import Bundle, write_bundle
from trquery_embeddings.errors import EmbeddingsError
from trquery_embeddings.facts import Facts
from trquery_embeddings.manifest import Info, Training
from trquery_embeddings.models import MODELS
from trquery_embeddings.ranker.fit.boost import fit_ranker
from trquery_embeddings.settings import Origin, Settings
from trquery_embeddings.training.batches import Batches
from trquery_embeddings.training.checkpoint import Checkpoint, Position
from trquery_embeddings.training.holdout import choose_hidden
from trquery_embeddings.training.stopping import Validation, has_stalled
from trquery_embeddings.training.trainer import Trainer
from trquery_embeddings.vectors import Vectors

_VALIDATIONS = 10  # in a run that does not stop early
_HIDING, _VALIDATING, _FITTING, _FINISHING = range(1, 5)  # one stream of random numbers each
_BAR = "{desc}: {percentage:3.0f}%|{bar}| epoch {n:.1f} of {total:.0f}, {remaining} left{postfix}"


def train(
    facts: Facts,
    out: Path,
    settings: Settings,
    *,
    origin: Origin,
    valid: Iterable[Triple] | None = None,
    progress: bool = True,
    ranker: bool = True,
) -> Bundle:
    """Train vectors, and the ranker unless told not to, and put the bundle at `out`.

    Early stopping watches `valid`, or else the hidden facts. What was at `out` stays whole until
    the new bundle is; after a kill, the same call resumes and gives the same result.
    """
    if facts.is_type(np.flatnonzero(facts.relation_sizes)).all():
        raise EmbeddingsError(
            "nothing to train on: the graph has no facts between entities other than types"
        )
    recipe = settings.recipe(facts.relation_triples())
    model = MODELS[settings.model](recipe.dim, settings.norm)
    hidden = choose_hidden(facts, np.random.default_rng([settings.seed, _HIDING]))
    if not recipe.fitting_epochs:
        hidden = hidden[:0]  # a single epoch has to see every fact
    unseen = hidden if valid is None else _unseen(facts, valid)
    name = repr((facts.fingerprint, settings, recipe, ranker, hash(tuple(unseen.ravel().tolist()))))

    # The trainer's two threads use both cores; BLAS's own would only contend with them.
    with workspace_for(out) as workspace, threadpool_limits(1, "blas"):
        try:
            sizes = len(facts.entities), len(facts.relations)
            trainer = Trainer.start(model, recipe, *sizes, settings.seed)
        except MemoryError as error:
            raise EmbeddingsError(
                f"not enough memory for vectors of {model.dim} floats; choose a smaller dim"
            ) from error
        checkpoint = Checkpoint(workspace.folder / "checkpoint.npz", name)
        position = checkpoint.restore(trainer)
        if position is None:
            workspace.clear()
        run = _Run(facts, settings, trainer, checkpoint, position or Position(), progress)
        if not run.position.ranker_fitted:
            run.fit(hidden, unseen, workspace.draft / "ranker" if ranker else None)
        vectors = run.finish()
        done = run.position
        mrr = done.mrrs[-1] if done.mrrs else None
        training = Training(done.epochs + done.finishing_epochs, len(hidden), mrr)
        info = Info.of(settings, model.dim, origin, facts, training)
        write_bundle(workspace.draft, info, facts, vectors)
        workspace.publish()
    return Bundle.open(out)


def _unseen(facts: Facts, valid: Iterable[Triple]) -> Ids:
    """The validation facts that the graph could hold, and does not."""
    ids = np.unique(facts.ids(valid), axis=0)
    unseen = ids[(ids >= 0).all(axis=1) & ~facts.contains(*ids.T)]
    if not len(unseen):
        raise EmbeddingsError(
            "no validation fact is usable: each must use the graph's terms and be absent from it"
        )
    return unseen


@dataclass
class _Run:
    facts: Facts
    settings: Settings
    trainer: Trainer
    checkpoint: Checkpoint
    position: Position
    progress: bool

    def fit(self, hidden: Ids, unseen: Ids, ranker_folder: Path | None) -> None:
        """Train without the hidden facts; then let the ranker learn to find them."""
        visible = self.facts.without(hidden)
        vectors = self._vectors(visible)
        validation = Validation.of(vectors, self.facts, unseen, self._rng(_VALIDATING))
        batches = Batches(visible.relation_triples(), self.trainer.recipe)
        most = self.trainer.recipe.fitting_epochs
        with self._bar(f"training {self.settings.model}", self.position.epochs, most) as bar:
            while self.position.epochs < most and not has_stalled(self.position.mrrs):
                epoch, mrrs = self.position.epochs + 1, self.position.mrrs
                scale = _rate_factors(epoch - 1, most, falling=0.25)
                self.trainer.run_epoch(batches, self._rng(_FITTING, epoch), scale, bar.update)
                if validation and (most - epoch) % math.ceil(most / _VALIDATIONS) == 0:
                    mrrs = (*mrrs, validation.mrr())
                    bar.set_postfix_str(f"held-out MRR {mrrs[-1]:.3f}")
                self._advance(epochs=epoch, mrrs=mrrs)
        if ranker_folder is not None:
            shutil.rmtree(ranker_folder, ignore_errors=True)
            ranker_folder.mkdir(parents=True)
            vectors = self._vectors(visible)  # the type vectors have to follow the trained weights
            seed = self.settings.seed
            fit_ranker(visible, hidden, vectors, self.facts, ranker_folder, seed, self.progress)
        self._advance(ranker_fitted=True)

    def finish(self) -> Vectors:
        """Train on every fact, at a rate that falls to zero."""
        batches = Batches(self.facts.relation_triples(), self.trainer.recipe)
        total = self.trainer.recipe.finishing_after(self.position.epochs)
        with self._bar("finishing", self.position.finishing_epochs, total) as bar:
            for epoch in range(self.position.finishing_epochs, total):
                scale = _rate_factors(epoch, total, falling=1)
                self.trainer.run_epoch(batches, self._rng(_FINISHING, epoch), scale, bar.update)
                self._advance(finishing_epochs=epoch + 1)
        return self._vectors(self.facts)

    def _advance(self, **changes: Any) -> None:
        self.position = replace(self.position, **changes)
        self.checkpoint.save_if_due(self.trainer, self.position)

    def _vectors(self, facts: Facts) -> Vectors:
        return Vectors.trained_on(self.trainer.model, self.trainer.weights, facts)

    def _rng(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.settings.seed, *stream])

    def _bar(self, title: str, done: int, total: int) -> "tqdm[NoReturn]":
        # A sliver of room at the end, or rounding would carry the bar past its total.
        return tqdm(
            desc=title,
            initial=done,
            total=total + 1e-6,
            bar_format=_BAR,
            disable=not self.progress,
            mininterval=0.5,
            smoothing=0,
        )


def _rate_factors(epoch: int, total: int, falling: float) -> tuple[float, float]:
    """The rate's factor at both ends of an epoch: 1, then down to 0 over a stage's last share."""
    first, last = (min(1, (1 - done / total) / falling) for done in (epoch, epoch + 1))
    return first, last
