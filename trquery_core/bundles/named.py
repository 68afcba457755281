"""The bundle that a graph's settings name, followed as it is replaced."""

import math
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pathlib import Path

import anyio

from trquery_core.bundles.errors import as_input_error
from trquery_core.concurrency import in_background, is_done_by
from trquery_core.errors import InputError
from trquery_embeddings import Bundle
from trquery_embeddings.manifest import MANIFEST, file_stamps

_LOOK_EVERY_S = 1.0
_PATIENCE_S = 1.0


def open_bundle(path: Path) -> Bundle:
    """Open a bundle that the user named."""
    with as_input_error():
        return Bundle.open(path.expanduser())


class NamedBundle:
    """Holds the last bundle that was whole at a path."""

    def __init__(self, path: Path) -> None:
        self.bundle: Bundle | None = None
        self._path = path.expanduser()
        self._opening: Future[Bundle] | None = None
        self._waited_until = self._next_look = -math.inf
        self._stamps: object = None
        self._manifest_stamp: int | None = None

    async def refresh(self) -> None:
        """Open it, or its replacement. With none open, a failure is raised, and tried again."""
        if not self._opening and (self._has_changed() or not self.bundle):
            self._opening = in_background(partial(open_bundle, self._path))
            self._waited_until = anyio.current_time() + _PATIENCE_S if self.bundle else math.inf
        if (opening := self._opening) and await is_done_by(opening, self._waited_until):
            if self._opening is opening:
                self._opening = None
            try:
                self.bundle = opening.result()
            except InputError:
                if not self.bundle:
                    raise
                self._next_look = -math.inf  # It may be half copied.

    async def look(self) -> None:
        """`refresh`, for a path at which there may be nothing yet. A failure is raised once."""
        if self.bundle or self._opening or (self._has_changed() and self._stamps):
            await self.refresh()

    def _has_changed(self) -> bool:
        """Every call looks at the manifest, and one in a while at all the files."""
        now, manifest = anyio.current_time(), None
        with suppress(OSError):
            manifest = (self._path / MANIFEST).stat().st_mtime_ns
        if manifest == self._manifest_stamp and now < self._next_look:
            return False
        before, self._stamps = self._stamps, file_stamps(self._path)
        self._manifest_stamp, self._next_look = manifest, now + _LOOK_EVERY_S
        return self._stamps != before
