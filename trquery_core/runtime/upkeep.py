"""Background work on a graph that is done again whenever it falls due."""

import math
from collections.abc import Awaitable, Callable
from dataclasses import replace

import anyio

from trquery_core.runtime.call import Call, Record
from trquery_core.sources.endpoint.limiter import in_the_background

_FIRST_RETRY_S, _LONGEST_RETRY_S = 2.0, 600.0
_SLOW_S = 1.0
_REST = 20

Work = Callable[[Call], Awaitable[float | None]]
"""It returns the seconds until it is due again, or None if it failed."""


class Upkeep:
    """Runs one piece of work at a time, for no call in particular."""

    def __init__(self, work: Work, seconds: float) -> None:
        self.is_running = False
        self.is_slow = True
        """Whether its last round took long, or there has been none."""
        self._work = work
        self._seconds = seconds
        self._due = self._rested = -math.inf
        self._rounds = self._failures = 0

    @property
    def has_begun(self) -> bool:
        """Whether it has ever been started."""
        return self.is_running or self._rounds > 0

    @property
    def seconds_until_due(self) -> float:
        """0 if it is due now."""
        return max(0.0, self._due - anyio.current_time())

    def hurry(self) -> None:
        """Let it fall due as soon as it has rested for many times as long as it last took."""
        if not self._failures:
            self._due = min(self._due, self._rested)

    async def run_if_due(self, asker: Call, until: float) -> None:
        """Start the work if it was due when the call began, and wait for it until then."""
        if asker.record.started < self._due:
            return
        self.is_running = True
        apart = replace(asker.graph, dataset=((), ()))

        async def run() -> None:
            now, rest = anyio.current_time(), None
            try:
                with in_the_background():
                    rest = await self._work(Call(apart, now + self._seconds, Record(now)))
            finally:
                self._failures = 0 if rest is not None else min(self._failures + 1, 20)
                retry = min(_FIRST_RETRY_S * 2 ** (self._failures - 1), _LONGEST_RETRY_S)
                self._due = anyio.current_time() + (retry if rest is None else rest)
                self._rested = now + _REST * (anyio.current_time() - now)
                self.is_slow = anyio.current_time() - now > _SLOW_S
                self._rounds += 1
                self.is_running = False

        await asker.graph.builds.get_async((self, self._rounds), run, until)
