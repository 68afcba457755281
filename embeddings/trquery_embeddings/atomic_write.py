"""A hidden folder beside a bundle, where its replacement is made and then swapped in."""

import ctypes
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from trquery_embeddings.errors import EmbeddingsError
from trquery_embeddings.manifest import ENTRIES, is_bundle

_AT_FDCWD, _RENAME_EXCHANGE = -100, 2  # from Linux's fcntl.h and fs.h


@dataclass(frozen=True)
class Workspace:
    out: Path
    folder: Path

    @property
    def draft(self) -> Path:
        """Where the new bundle is written."""
        return self.folder / "draft"

    def clear(self) -> None:
        """Forget what an earlier run left."""
        for path in self.folder.iterdir():
            shutil.rmtree(path) if path.is_dir() else path.unlink()

    def publish(self) -> None:
        """Put the draft in the bundle's place, and delete the workspace with the old bundle."""
        _check_replaceable(self.out)
        for path in self.folder.iterdir():
            if path.is_file():
                path.unlink()  # a checkpoint must not outlive the draft that it describes
        if not self.out.exists():
            self.draft.rename(self.out)
        elif not _exchange(self.draft, self.out):
            self.out.rename(self.folder / "previous")
            self.draft.rename(self.out)
        shutil.rmtree(self.folder)


@contextmanager
def workspace_for(out: Path) -> Iterator[Workspace]:
    """Hold the workspace of `out`, waiting for any other writer. It outlives a failure."""
    try:
        target = out.resolve()
        _check_replaceable(target)
        folder = target.with_name(f".{target.name}.partial")
        with _locked(folder.with_suffix(".lock")):
            folder.mkdir(exist_ok=True)
            if (folder / "previous").exists() and not target.exists():
                (folder / "previous").rename(target)  # a run died between its two renames
            yield Workspace(target, folder)
    except OSError as error:
        raise EmbeddingsError(
            f"cannot write a bundle at {out}: {error.strerror or error}; choose another folder"
        ) from error


def _check_replaceable(out: Path) -> None:
    if os.path.ismount(out) or out == Path.cwd():
        raise EmbeddingsError(f"{out} cannot be replaced as a whole; name a folder inside it")
    if out.exists() and not (out.is_dir() and (is_bundle(out) or not any(out.iterdir()))):
        raise EmbeddingsError(f"{out} exists and is not a bundle; name a new or empty folder")
    for path in out.glob("*"):
        if path.name not in ENTRIES and path.name != ".DS_Store":
            raise EmbeddingsError(f"replacing the bundle would delete {path}; move that away first")


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Keep other writers out, and leave no lock file behind."""
    with FileLock(path):
        try:
            yield
        finally:
            with suppress(OSError):  # Windows refuses, and there filelock deletes it
                path.unlink()


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step, if the system can."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    if rename is None:
        return False
    return bool(rename(_AT_FDCWD, bytes(one), _AT_FDCWD, bytes(other), _RENAME_EXCHANGE) == 0)
