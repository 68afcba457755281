"""Running jobs side by side: as tasks within a call, or in threads that outlive it."""

import threading
from collections.abc import Awaitable, Callable, Hashable, Iterable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

import anyio

T = TypeVar("T")
U = TypeVar("U")


async def gather(jobs: Iterable[Callable[[], Awaitable[T]]]) -> list[T]:
    """Run jobs concurrently. Results keep their order, and the first error is raised as itself."""
    jobs = list(jobs)
    if len(jobs) < 2:
        return [await job() for job in jobs]
    results: dict[int, T] = {}

    async def run(index: int, job: Callable[[], Awaitable[T]]) -> None:
        results[index] = await job()

    try:
        async with anyio.create_task_group() as tasks:
            for index, job in enumerate(jobs):
                tasks.start_soon(run, index, job)
    except ExceptionGroup as group:
        raise group.exceptions[0] from group.exceptions[0].__cause__
    return [results[index] for index in sorted(results)]


async def both(
    first: Callable[[], Awaitable[T]], second: Callable[[], Awaitable[U]]
) -> tuple[T, U]:
    """`gather` for two jobs whose results differ in type."""
    results: list[Any] = await gather([first, second])
    return results[0], results[1]


async def together(started: Iterable[Awaitable[T]]) -> list[T]:
    """`gather` for coroutines that have been made already."""

    async def finish(job: Awaitable[T]) -> T:
        return await job

    return await gather(partial(finish, job) for job in started)


def in_background(job: Callable[[], T]) -> Future[T]:
    """Start a job in a daemon thread, so that it never holds up the program's exit."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(job())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, name="trquery-background", daemon=True).start()
    return future


async def is_done_by(future: Future[Any], until: float) -> bool:
    """Wait for a background job, but not past `until` on anyio's clock."""
    if not future.done() and anyio.current_time() < until:
        done, token, own = anyio.Event(), anyio.lowlevel.current_token(), threading.get_ident()

        def wake(_: object) -> None:
            if threading.get_ident() == own:
                done.set()
                return
            with suppress(RuntimeError):  # The loop has ended, so nobody waits.
                anyio.from_thread.run_sync(done.set, token=token)

        future.add_done_callback(wake)
        with anyio.CancelScope(deadline=until):
            await done.wait()
    return future.done()


class Builds:
    """Things that are built once, in the background, by the first call that wants them."""

    def __init__(self) -> None:
        self._started: dict[Hashable, Future[Any]] = {}
        self._scopes: set[anyio.CancelScope] = set()
        self._is_closed = False
        self._shared: dict[Hashable, Any] = {}

    def shared(self, name: Hashable, make: Callable[[], T]) -> T:
        """A cheap thing that is made on the spot, once."""
        if name not in self._shared:
            self._shared[name] = make()
        made: T = self._shared[name]
        return made

    async def get(self, name: Hashable, build: Callable[[], T], until: float) -> T | None:
        """The thing, or None if it is not ready by then. A failed build raises and is forgotten."""
        future: Future[T] = self._started.get(name) or in_background(build)
        self._started[name] = future
        if not await is_done_by(future, until):
            return None
        if future.exception() and self._started.get(name) is future:
            del self._started[name]
        return future.result()

    async def get_async(
        self, name: Hashable, build: Callable[[], Awaitable[T]], until: float
    ) -> T | None:
        """`get`, for a build that runs on the event loop, as a task of its own."""

        async def run() -> T | None:
            with anyio.CancelScope() as scope:
                self._scopes.add(scope)
                try:
                    return None if self._is_closed else await build()
                finally:
                    self._scopes.remove(scope)
            return None

        token = anyio.lowlevel.current_token()
        return await self.get(name, lambda: anyio.from_thread.run(run, token=token), until)

    def close(self) -> None:
        """Cancel the builds that run on the event loop."""
        self._is_closed = True
        for scope in self._scopes:
            scope.cancel()
