"""Merging identical requests while they are in flight."""

from collections.abc import Awaitable, Callable, Hashable
from dataclasses import dataclass, field

import anyio
from anyio.abc import TaskGroup

from trquery_core.errors import GraphError, GraphTimeout
from trquery_core.sources.base import Reply

Deadline = Callable[[], float]
Work = Callable[[Deadline], Awaitable[Reply]]


@dataclass
class _Flight:
    deadlines: list[float] = field(default_factory=list)
    scope: anyio.CancelScope = field(default_factory=anyio.CancelScope)
    landed: anyio.Event = field(default_factory=anyio.Event)
    outcome: Reply | Exception | None = None


class Flights:
    """Runs work in a task of its own, for as long as any caller waits for it."""

    def __init__(self, tasks: TaskGroup) -> None:
        self._tasks = tasks
        self._flying: dict[Hashable, _Flight] = {}

    async def share(self, key: Hashable, work: Work, deadline: float) -> Reply:
        """The outcome of `work`, or of the same work that another caller has begun."""
        flight = self._flying.get(key)
        if flight is None:
            flight = self._flying[key] = _Flight()
            self._tasks.start_soon(self._fly, key, flight, work)
        flight.deadlines.append(deadline)
        try:
            with anyio.CancelScope(deadline=deadline):
                await flight.landed.wait()
        finally:
            flight.deadlines.remove(deadline)
            if not flight.deadlines and not flight.landed.is_set():
                flight.scope.cancel()
                self._forget(key, flight)
        if flight.outcome is None:
            raise GraphTimeout(
                "The endpoint did not answer before the deadline. Narrow the query, or raise "
                "timeout_s."
            )
        if isinstance(flight.outcome, Exception):
            raise flight.outcome
        return flight.outcome

    async def _fly(self, key: Hashable, flight: _Flight, work: Work) -> None:
        try:
            with flight.scope:
                flight.outcome = await work(lambda: max(flight.deadlines, default=0.0))
        except Exception as error:  # It belongs to the callers, and must not end the other flights.
            flight.outcome = error
        finally:
            if flight.outcome is None:
                flight.outcome = GraphError("The graph was closed while a query was running.")
            self._forget(key, flight)
            flight.landed.set()

    def _forget(self, key: Hashable, flight: _Flight) -> None:
        if self._flying.get(key) is flight:
            del self._flying[key]
