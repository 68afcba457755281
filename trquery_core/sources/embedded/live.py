"""Following a graph's files as they change, one whole state after another."""

import math
import time
from dataclasses import dataclass
from typing import Self

import anyio

from trquery_core.config import GraphConfig
from trquery_core.errors import GraphError, GraphTimeout, InputError, TrQueryError
from trquery_core.sources.embedded.messages import Contents
from trquery_core.sources.embedded.source import CLOSED, EmbeddedSource
from trquery_core.sources.files.listing import Listed, list_files

Listing = tuple[Listed, ...] | str
"""The files as they stand on disk, or why they cannot be listed."""

_TRIES = 2  # for one call, to find the files at rest
_GLANCE_S = 0.02
_SLOW_LISTING_S, _RELISTING_S = 0.02, 1.0
_LEAST_RETRY_S = 5.0
_STILL_LOADING = "They are being read again; ask again shortly."
_STILL_CHANGING = "They are still being written; ask again when that is done."


@dataclass(eq=False)
class _Attempt:
    """One load of the files."""

    source: EmbeddedSource
    listing: Listing
    started: float
    contents: Contents | None = None
    seconds: float = 0.0


@dataclass(frozen=True)
class _Rejection:
    listing: Listing
    reason: str
    until: float


class LiveFiles:
    """Gives each call the newest good state of the files. Nothing runs between calls.

    Each state is an `EmbeddedSource` of its own, which stays open until it is released.
    """

    def __init__(self, config: GraphConfig, *, progress: bool = False) -> None:
        self._config = config
        self._progress = progress
        self._good: _Attempt | None = None
        self._pending: _Attempt | None = None
        self._rejection: _Rejection | None = None
        self._open: list[EmbeddedSource] = []
        self._is_closed = False
        self._deciding = anyio.Lock(fast_acquire=True)
        self._listing: Listing = ""
        self._listing_lasts = -math.inf

    async def __aenter__(self) -> Self:
        self._pending = await self._start(await self._list())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._is_closed = True
        while self._open:
            await self._open.pop().close()

    async def current(self, deadline: float) -> tuple[EmbeddedSource, Contents, str | None]:
        """The source and what it holds; and, if the files have moved on from that, why it stays."""
        patience = (deadline - anyio.current_time()) / 2
        tries = 0
        while True:
            async with self._deciding:
                reason = await self._look()
            if (attempt := self._pending) and not reason:
                tries += 1
                reason = await self._wait_for(attempt, deadline, patience / _TRIES)
            good = self._good
            if good and good.contents and (reason != _STILL_CHANGING or tries >= _TRIES):
                return good.source, good.contents, reason

    async def release(self, source: EmbeddedSource) -> None:
        """End a state that no call uses any more."""
        if source in self._open:
            self._open.remove(source)
            await source.close()
            if source.folder and all(source.folder != other.folder for other in self._open):
                await source.delete_store()

    async def _look(self) -> str | None:
        """Start a load if the files need one. Returns the reason if one would be in vain."""
        if self._is_closed:
            raise GraphError(CLOSED)
        if self._good and self._good.source.is_lost:
            self._good = None
        listing, rejection = await self._list(), self._rejection
        if self._good and self._pending and self._pending.listing != listing:
            await self._drop(self._pending)
        if self._good:
            if listing == self._good.listing:
                return None
            if isinstance(listing, str):
                return listing
            if rejection and rejection.listing == listing and time.monotonic() < rejection.until:
                return rejection.reason
        self._pending = self._pending or await self._start(listing)
        return None

    async def _wait_for(self, attempt: _Attempt, deadline: float, patience: float) -> str | None:
        """Wait for a load, and take its state if that is good. Else returns the reason."""
        if self._good:  # A call does not wait at all for a load that will outlast it.
            is_quick = self._good.seconds < patience
            deadline = anyio.current_time() + max(patience if is_quick else 0, _GLANCE_S)
        failure: TrQueryError | None = None
        try:
            attempt.contents = await attempt.source.contents(deadline)
        except GraphTimeout:
            if self._good:
                return _STILL_LOADING
            raise
        except TrQueryError as error:
            failure = error
        async with self._deciding:
            return await self._settle(attempt, failure)

    async def _settle(self, attempt: _Attempt, failure: TrQueryError | None) -> str | None:
        good, new = self._good, attempt.contents
        if attempt is not self._pending:  # Another call has settled it.
            return None if attempt is good else _STILL_CHANGING
        attempt.seconds = attempt.source.load_seconds
        if not (good and good.contents):
            if failure:
                await self._drop(attempt)
                raise failure
        elif await self._list(afresh=True) != attempt.listing:
            await self._drop(attempt)
            return _STILL_CHANGING
        elif new == good.contents:  # Only their dates have changed.
            good.listing = attempt.listing
            await self._drop(attempt)
            return None
        elif reason := str(failure) if failure else _sign_of_damage(good, attempt):
            # A failure may pass by itself, as a lack of memory or another program's lock does.
            wait = max(10 * (time.monotonic() - attempt.started), _LEAST_RETRY_S)
            until = time.monotonic() + wait if failure else math.inf
            self._rejection = _Rejection(attempt.listing, reason, until)
            await self._drop(attempt)
            return reason
        self._good, self._pending = attempt, None
        return None

    async def _start(self, listing: Listing) -> _Attempt:
        source = EmbeddedSource(self._config, progress=self._progress)
        self._open.append(await source.__aenter__())
        return _Attempt(source, listing, time.monotonic())

    async def _drop(self, attempt: _Attempt) -> None:
        self._pending = None
        await self.release(attempt.source)

    async def _list(self, *, afresh: bool = False) -> Listing:
        """Look at the files: for every call, unless there are so many that it would slow them."""
        last = self._listing
        is_plain = not isinstance(last, str) and all(file.named for file in last)
        if is_plain and len(last) == len(self._config.files):
            return self._list_now()
        if afresh or time.monotonic() >= self._listing_lasts:
            return await anyio.to_thread.run_sync(self._list_now)
        return last

    def _list_now(self) -> Listing:
        before = time.thread_time()
        try:
            self._listing = list_files(self._config.files)
        except InputError as error:
            self._listing = str(error)
        is_slow = time.thread_time() - before > _SLOW_LISTING_S
        self._listing_lasts = time.monotonic() + _RELISTING_S * is_slow
        return self._listing


def _sign_of_damage(good: _Attempt, attempt: _Attempt) -> str | None:
    """Why the files look half written, if they do. Other bad lines are skipped as at any load."""
    old, new = good.contents, attempt.contents
    assert old and new
    for name, fault in new.skipped.cut_short.items():
        if name not in old.skipped.cut_short:
            return fault
    if new.skipped.unparsed > old.skipped.unparsed and new.triples < old.triples:
        return " ".join(new.skipped.first)
    filled = {file.path for file in good.listing if isinstance(file, Listed) and file.size}
    for file in attempt.listing:
        if isinstance(file, Listed) and not file.size and file.path in filled:
            return f"{file.path} is now empty. If that is meant, put a comment in it."
    return None
