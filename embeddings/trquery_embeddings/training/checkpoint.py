"""Saves a run between epochs, so that the same call can resume it."""

import json
import time
import zipfile
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from trquery_embeddings.arrays import Floats
from trquery_embeddings.training.trainer import Trainer

_SECONDS_APART = 2.0
_WORK_PER_SAVE = 20  # so that saving takes a twentieth of the time at most


@dataclass(frozen=True)
class Position:
    """How far a run has come."""

    epochs: int = 0  # made without the hidden facts
    mrrs: tuple[float, ...] = ()  # at each validation
    ranker_fitted: bool = False
    finishing_epochs: int = 0


class Checkpoint:
    """One file, replaced whole. `run` names the facts and settings that it belongs to."""

    def __init__(self, path: Path, run: str) -> None:
        self._path = path
        self._run = run
        self._due = time.monotonic() + _SECONDS_APART

    def restore(self, trainer: Trainer) -> Position | None:
        """Load this run's weights into the trainer. None if there are none to trust."""
        try:
            with zipfile.ZipFile(self._path) as archive:
                if archive.testzip() is not None:
                    return None
            with np.load(self._path, allow_pickle=False) as saved:
                if str(saved["run"]) != self._run:
                    return None
                position = json.loads(str(saved["position"]))
                for name, table in _tables(trainer).items():
                    table[:] = saved[name]
        except (FileNotFoundError, zipfile.BadZipFile):
            return None
        return Position(**position | {"mrrs": tuple(position["mrrs"])})

    def save(self, trainer: Trainer, position: Position) -> None:
        started = time.monotonic()
        draft = self._path.with_suffix(".draft.npz")
        described = json.dumps(asdict(position))
        np.savez(draft, allow_pickle=False, run=self._run, position=described, **_tables(trainer))
        draft.replace(self._path)
        now = time.monotonic()
        self._due = now + max(_SECONDS_APART, _WORK_PER_SAVE * (now - started))

    def save_if_due(self, trainer: Trainer, position: Position) -> None:
        if time.monotonic() >= self._due:
            self.save(trainer, position)


def _tables(trainer: Trainer) -> dict[str, Floats]:
    squares = {f"{name}_squares": table for name, table in vars(trainer.squares).items()}
    return vars(trainer.weights) | squares
