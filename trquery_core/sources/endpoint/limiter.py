"""How much one endpoint may be asked, by all calls together."""

import math
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from contextvars import ContextVar

import anyio

from trquery_core.config import GraphConfig
from trquery_core.errors import GraphError

_MINUTE = 60.0
_WIND_DOWN_S = 2.0
"""Long enough for an engine that takes our deadline to say that it has stopped."""
_LULL_S = 0.05
"""A call's requests follow each other more closely, so background work does not slip between."""
_LONGEST_DEFERRAL_S = 5.0
"""After this, background work takes a free place even while calls are running."""
_IS_BACKGROUND = ContextVar("is_background", default=False)


@contextmanager
def in_the_background() -> Iterator[None]:
    """The requests of this block, and of its tasks, go one at a time and behind all others."""
    token = _IS_BACKGROUND.set(True)
    try:
        yield
    finally:
        _IS_BACKGROUND.reset(token)


class Limiter:
    """Bounds requests at once and a second, and query time and errors a minute."""

    def __init__(self, config: GraphConfig) -> None:
        self._preset = preset = config.defaults
        self._places = anyio.Semaphore(
            config.max_concurrent or preset.max_concurrent, fast_acquire=True
        )
        self._is_strict = bool(config.max_concurrent or preset.query_seconds_per_minute)
        rate = config.requests_per_second or preset.requests_per_second
        self._spacing = 1 / rate if rate else 0.0
        self._next_start = self._paused_until = -math.inf
        self._running: list[float] = []
        self._finished: deque[tuple[float, float]] = deque()
        self._errors: deque[float] = deque(maxlen=preset.errors_per_minute or 0)
        self._background_turn = anyio.Semaphore(1, fast_acquire=True)
        self._urgent = 0
        self._last_urgent = -math.inf

    @property
    def paused(self) -> bool:
        """Whether the endpoint has asked us to wait, and the wait is not over."""
        return self._paused_until > anyio.current_time()

    def pause(self, seconds: float) -> None:
        """Start no request for a while."""
        self._paused_until = max(self._paused_until, anyio.current_time() + seconds)

    def patience(self, timed_out: bool) -> float:
        """How long a request that nobody waits for keeps its place, unless the engine answers.

        Closing the connection stops only some engines, and hides when the others finish.
        """
        if timed_out:
            return _MINUTE if self._is_strict else _WIND_DOWN_S
        return _MINUTE if self._preset.query_seconds_per_minute else 0.0

    def count_error(self) -> None:
        """Note a request that the endpoint answered with an error."""
        self._errors.append(anyio.current_time())

    @asynccontextmanager
    async def turn(self, deadline: Callable[[], float]) -> AsyncIterator[None]:
        """Wait until a request may start. A pause that outlasts the deadline fails at once."""
        async with self._in_order(), self._places:
            while (ready := self._ready_at(now := anyio.current_time())) > now:
                if (resume := max(self._paused_until, self._errors_clear_at())) > deadline():
                    raise GraphError(
                        f"The endpoint's rate limit allows no request for {resume - now:.1f} more "
                        "seconds. Try again then, or raise timeout_s."
                    )
                await anyio.sleep_until(ready)
            self._next_start = now + self._spacing
            self._running.append(now)
            try:
                yield
            finally:
                self._running.remove(now)
                if self._preset.query_seconds_per_minute:
                    self._finished.append((now, anyio.current_time()))

    @asynccontextmanager
    async def _in_order(self) -> AsyncIterator[None]:
        if _IS_BACKGROUND.get():
            async with self._background_turn:
                since = anyio.current_time()
                while not self._has_room_for_background(since):
                    await anyio.sleep(_LULL_S / 2)
                yield
            return
        self._urgent += 1
        try:
            yield
        finally:
            self._urgent -= 1
            self._last_urgent = anyio.current_time()

    def _has_room_for_background(self, since: float) -> bool:
        """In a lull; or, with a place to spare, in any gap, and at last even without one."""
        now = anyio.current_time()
        if not self._urgent and now >= self._last_urgent + _LULL_S:
            return True
        wait = _LONGEST_DEFERRAL_S if self._urgent else 4 * _LULL_S
        return now >= since + wait and self._places.value > 1

    def _ready_at(self, now: float) -> float:
        budget = self._preset.query_seconds_per_minute
        overspent = budget is not None and self._query_seconds(now) >= budget
        soonest = now + 1 if overspent else now
        return max(soonest, self._next_start, self._paused_until, self._errors_clear_at())

    def _query_seconds(self, now: float) -> float:
        """The time that our queries have run within the last minute."""
        start = now - _MINUTE
        while self._finished and self._finished[0][1] <= start:
            self._finished.popleft()
        spans = [*self._finished, *((begun, now) for begun in self._running)]
        return sum(ended - max(begun, start) for begun, ended in spans)

    def _errors_clear_at(self) -> float:
        """When one more error would be within the limit, even if all running requests fail."""
        if not self._preset.errors_per_minute:
            return -math.inf
        room = max(1, self._preset.errors_per_minute - len(self._running))
        return self._errors[-room] + _MINUTE if len(self._errors) >= room else -math.inf
