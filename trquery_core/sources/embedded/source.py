"""RDF files as a graph source."""

import os
from dataclasses import replace
from typing import Self

import anyio

from trquery_core.config import GraphConfig, cache_dir
from trquery_core.dialects import oxigraph
from trquery_core.errors import GraphError, GraphRefusal, GraphTimeout
from trquery_core.query.model import Query
from trquery_core.query.printer import print_query
from trquery_core.query.terms import iri
from trquery_core.sources.base import OnSend, Reply
from trquery_core.sources.embedded.answers import as_reply
from trquery_core.sources.embedded.messages import Contents, Load, Task, WorkerResult
from trquery_core.sources.embedded.processes import Child, ChildGone, Loader
from trquery_core.sources.service_guard import check_services

__all__ = ["Contents", "EmbeddedSource"]

MEMORY_TRIPLES = 2_000_000
MAX_WORKERS = 64
_QUICK_S = 0.05
_LONGEST_S = 24 * 3600
_TOO_HARD = (
    "The query ended the embedded store's process: it needs too much memory, or is too deeply "
    "nested. Narrow or simplify it."
)


class EmbeddedSource:
    """Files in an Oxigraph store. Entering returns at once, and they load in the background.

    A few workers take the quick queries in turn. A query that proves slow keeps its worker and
    gives up its turn, so that it holds up no other.
    """

    dialect = oxigraph.EMBEDDED

    def __init__(
        self, config: GraphConfig, *, progress: bool = False, memory_triples: int = MEMORY_TRIPLES
    ) -> None:
        self._config = config
        self._job = Load(config.files, cache_dir() / "stores", memory_triples, progress, None)
        self._loader: Loader | None = None
        self._restarting = anyio.Lock()
        self._kept = min(max(os.cpu_count() or 1, 2), 4)
        self._turns = anyio.Semaphore(self._kept, fast_acquire=True)
        self._places = anyio.Semaphore(config.max_concurrent or MAX_WORKERS, fast_acquire=True)
        self._idle: list[Child] = []
        self._workers: set[Child] = set()

    async def __aenter__(self) -> Self:
        self._loader = await self._start_loader()
        return self

    async def __aexit__(self, *_: object) -> None:
        loader, self._loader = self._loader, None
        await self._dismiss(*self._workers)
        if loader:
            await loader.close()

    async def contents(self, deadline: float) -> Contents:
        """Wait for the load. After a failure, the next call reads the files again."""
        with anyio.CancelScope(deadline=deadline):
            return (await (await self._current_loader()).loaded()).contents
        raise GraphTimeout("The graph is still loading. Try again shortly, or raise timeout_s.")

    async def execute(self, query: Query, deadline: float, on_send: OnSend | None = None) -> Reply:
        """Run a query in a worker process, which is ended at the deadline or on cancellation."""
        check_services(query, self._config)
        if self._config.default_graphs and not (query.default_graphs or query.named_graphs):
            query = replace(query, default_graphs=tuple(map(iri, self._config.default_graphs)))
        text = print_query(query)
        await self.contents(deadline)
        with anyio.CancelScope(deadline=deadline):
            async with self._places:
                if on_send:
                    on_send()
                megabytes = self._config.max_response_mb
                seconds = min(max(deadline - anyio.current_time(), 0), _LONGEST_S)
                answer = await self._answer(Task(text, int(megabytes * 1e6), seconds))
                return as_reply(answer, megabytes)
        raise GraphTimeout("A query ran past its deadline. Narrow it, or raise timeout_s.")

    async def _answer(self, task: Task) -> WorkerResult:
        # A process may have been killed while idle: first the worker, then the loader behind it.
        for _ in range(3):
            try:
                return await self._ask(task)
            except ChildGone:
                await self._dismiss(*self._idle)
        raise GraphRefusal(_TOO_HARD)

    async def _ask(self, task: Task) -> WorkerResult:
        """Raises `ChildGone` if the worker is gone at once, which may not be the query's doing."""
        worker: Child | None = None
        answer: WorkerResult | None = None
        try:
            async with self._turns:
                worker = self._idle.pop() if self._idle else await self._hire()
                await worker.send(task)
                with anyio.move_on_after(_QUICK_S):
                    answer = await worker.receive()
            try:
                answer = answer or await worker.receive()
            except ChildGone as error:
                raise GraphRefusal(_TOO_HARD) from error
            return answer
        finally:
            if worker and answer and not answer.spent and len(self._idle) < self._kept:
                self._idle.append(worker)
            elif worker:
                await self._dismiss(worker)

    async def _hire(self) -> Child:
        worker = await (await self._current_loader()).new_worker()
        self._workers.add(worker)
        return worker

    async def _dismiss(self, *workers: Child) -> None:
        present = self._workers.intersection(workers)
        self._workers -= present
        self._idle = [worker for worker in self._idle if worker not in present]
        for worker in present:
            await worker.close()

    async def _current_loader(self) -> Loader:
        if self._loader and self._loader.failed:
            async with self._restarting:
                if self._loader and self._loader.failed:
                    await self._loader.close()
                    self._loader = await self._start_loader()
        if self._loader is None:
            raise GraphError("The graph is closed. Use it inside its `async with` block.")
        return self._loader

    async def _start_loader(self) -> Loader:
        try:
            return await Loader.start(self._job)
        except (ChildGone, OSError) as error:
            raise GraphError(f"The embedded store's process did not start: {error!r}.") from error
