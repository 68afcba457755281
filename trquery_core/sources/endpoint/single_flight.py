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
class _Request:
    deadlines: list[float] = field(default_factory=list)
    scope: anyio.CancelScope = field(default_factory=anyio.CancelScope)
    done: anyio.Event = field(default_factory=anyio.Event)
    outcome: Reply | Exception | None = None


class SingleFlight:
    """Runs work in a task of its own, for as long as any caller waits for it."""

    def __init__(self, tasks: TaskGroup) -> None:
        self._tasks = tasks
        self._running: dict[Hashable, _Request] = {}

    async def share(self, key: Hashable, work: Work, deadline: float) -> Reply:
        """The outcome of `work`, or of the same work that another caller has begun."""
        request = self._running.get(key)
        if request is None:
            request = self._running[key] = _Request()
            self._tasks.start_soon(self._run, key, request, work)
        request.deadlines.append(deadline)
        try:
            with anyio.CancelScope(deadline=deadline):
                await request.done.wait()
        finally:
            request.deadlines.remove(deadline)
            if not request.deadlines and not request.done.is_set():
                request.scope.cancel()
                self._forget(key, request)
        if request.outcome is None:
            raise GraphTimeout(
                "The endpoint did not answer before the deadline. Narrow the query, or raise "
                "timeout_s."
            )
        if isinstance(request.outcome, Exception):
            raise request.outcome
        return request.outcome

    async def _run(self, key: Hashable, request: _Request, work: Work) -> None:
        try:
            with request.scope:
                request.outcome = await work(lambda: max(request.deadlines, default=0.0))
        except Exception as error:  # It is the callers', and must not end other requests.
            request.outcome = error
        finally:
            if request.outcome is None:
                request.outcome = GraphError("The graph was closed while a query was running.")
            self._forget(key, request)
            request.done.set()

    def _forget(self, key: Hashable, request: _Request) -> None:
        if self._running.get(key) is request:
            del self._running[key]
