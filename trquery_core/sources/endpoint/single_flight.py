"""Merging identical requests while they are in flight."""

from collections.abc import Awaitable, Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import anyio
from anyio.abc import TaskGroup

from trquery_core.errors import GraphError, GraphTimeout
from trquery_core.sources.base import Reply

OnAbandon = Callable[[bool], float]
"""Told whether the last caller ran out of time, it says for how many seconds the work goes on."""


@dataclass
class SharedRequest:
    """One piece of work, and the deadlines of the callers that wait for it."""

    deadlines: list[float] = field(default_factory=list)
    scope: anyio.CancelScope = field(default_factory=anyio.CancelScope)
    done: anyio.Event = field(default_factory=anyio.Event)
    outcome: Reply | Exception | None = None
    _on_abandon: OnAbandon | None = None

    def deadline(self) -> float:
        """The time at which its most patient caller gives up."""
        return max(self.deadlines, default=0.0)

    @contextmanager
    def winding_down(self, on_abandon: OnAbandon) -> Iterator[None]:
        """A part of the work that may outlast its callers. Nothing after it does."""
        self._on_abandon = on_abandon
        try:
            yield
        finally:
            self._on_abandon = None
            if not self.deadlines:
                self.scope.cancel()

    def abandon(self, timed_out: bool) -> None:
        """Stop the work, since no caller is left."""
        if self._on_abandon and (seconds := self._on_abandon(timed_out)):
            self.scope.deadline = anyio.current_time() + seconds
        else:
            self.scope.cancel()


Work = Callable[[SharedRequest], Awaitable[Reply]]


class SingleFlight:
    """Runs work in a task of its own, for as long as any caller waits for it."""

    def __init__(self, tasks: TaskGroup) -> None:
        self._tasks = tasks
        self._running: dict[Hashable, SharedRequest] = {}

    async def share(self, key: Hashable, work: Work, deadline: float) -> Reply:
        """The outcome of `work`, or of the same work that another caller has begun."""
        request = self._running.get(key)
        if request is None:
            request = self._running[key] = SharedRequest()
            self._tasks.start_soon(self._run, key, request, work)
        request.deadlines.append(deadline)
        try:
            with anyio.CancelScope(deadline=deadline):
                await request.done.wait()
        finally:
            request.deadlines.remove(deadline)
            if not request.deadlines and not request.done.is_set():
                request.abandon(timed_out=anyio.current_time() >= deadline)
                self._forget(key, request)
        if request.outcome is None:
            raise GraphTimeout(
                "The endpoint did not answer before the deadline. Narrow the query, or raise "
                "timeout_s."
            )
        if isinstance(request.outcome, Exception):
            raise request.outcome
        return request.outcome

    async def _run(self, key: Hashable, request: SharedRequest, work: Work) -> None:
        try:
            with request.scope:
                request.outcome = await work(request)
        except Exception as error:  # It is the callers', and must not end other requests.
            request.outcome = error
        finally:
            if request.outcome is None:
                request.outcome = GraphError("The graph was closed while a query was running.")
            self._forget(key, request)
            request.done.set()

    def _forget(self, key: Hashable, request: SharedRequest) -> None:
        if self._running.get(key) is request:
            del self._running[key]
