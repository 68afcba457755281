"""Progress notifications for a running call."""

from collections.abc import Awaitable, Callable
from contextlib import suppress

import anyio

_INTERVAL_S = 0.5


class Heartbeat:
    """Reports the seconds spent out of those allowed, at the start and then twice a second."""

    def __init__(
        self, report: Callable[[float, float, str], Awaitable[None]], timeout_s: float
    ) -> None:
        self._report = report
        self._timeout_s = timeout_s
        self._requests = 0

    def count(self, requests: int) -> None:
        """Note how many queries the call has sent."""
        self._requests = requests

    async def beat(self) -> None:
        """Report until cancelled, or until the client has gone."""
        started = anyio.current_time()
        with suppress(anyio.BrokenResourceError, anyio.ClosedResourceError):
            while True:
                spent = round(anyio.current_time() - started, 2)
                await self._report(spent, self._timeout_s, f"{self._requests} queries sent")
                await anyio.sleep(_INTERVAL_S)
