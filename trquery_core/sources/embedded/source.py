"""RDF files as a graph source."""

import os
import shutil
from collections.abc import AsyncGenerator, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Self

import anyio

from trquery_core.config import GraphConfig, cache_dir
from trquery_core.dialects import oxigraph
from trquery_core.dialects.label_service import without_label_service
from trquery_core.errors import GraphError, GraphRefusal, GraphTimeout, InputError
from trquery_core.query.model import Query, Triple
from trquery_core.query.printer import print_query
from trquery_core.query.terms import iri
from trquery_core.sources.base import DECODED_ON_THE_LOOP, OnSend, Reply
from trquery_core.sources.dataset import dataset_of
from trquery_core.sources.embedded.answers import as_reply, as_triples
from trquery_core.sources.embedded.blank_nodes import with_standard_blanks
from trquery_core.sources.embedded.messages import (
    Contents,
    Load,
    Loaded,
    Stream,
    Task,
    WorkerResult,
)
from trquery_core.sources.embedded.on_disk import read_copy, table_stamps
from trquery_core.sources.embedded.processes import Child, ChildGone, Loader
from trquery_core.sources.service_guard import check_services

__all__ = ["Contents", "EmbeddedSource"]

MEMORY_TRIPLES = 2_000_000
MAX_WORKERS = 64
PIECE_BYTES = 2_000_000
CLOSED = "The graph is closed. Use it inside its `async with` block."
_QUICK_S = 0.05
_LONGEST_S = 24 * 3600
_TOO_SLOW = "A query ran past its deadline. Narrow it, or raise timeout_s."
_TOO_HARD = (
    "The query ended the embedded store's process: it needs too much memory, or is too deeply "
    "nested. Narrow or simplify it."
)


class EmbeddedSource:
    """One state of some files, in an Oxigraph store. They load in the background.

    A few workers take the quick queries in turn. A query that proves slow keeps its worker and
    gives up its turn, so that it holds up no other.
    """

    dialect = oxigraph.EMBEDDED

    def __init__(
        self, config: GraphConfig, *, progress: bool = False, memory_triples: int = MEMORY_TRIPLES
    ) -> None:
        self._config = config
        self._job = Load(
            config.files, cache_dir() / "stores", memory_triples, progress, config.strict
        )
        self.is_lost = False
        """Whether its store has gone, and the files no longer hold the same state."""
        self._first: Loaded | None = None
        self._tables: dict[str, str] = {}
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
        await self.close()

    @property
    def folder(self) -> Path | None:
        """Where the store is, if it is on disk."""
        return self._first.folder if self._first else None

    @property
    def load_seconds(self) -> float:
        """How long the files took to load."""
        return self._first.seconds if self._first else 0.0

    async def close(self) -> None:
        """End its processes."""
        loader, self._loader = self._loader, None
        await self._dismiss(*self._workers)
        if loader:
            await loader.close()

    async def delete_store(self) -> None:
        """Free the disk of a closed store. Another process that has it open builds it again."""
        if self.folder:
            await anyio.to_thread.run_sync(partial(shutil.rmtree, self.folder, ignore_errors=True))

    def read_all(self, graphs: Sequence[str], *, once: bool = True) -> Iterator[Triple]:
        """Each loaded triple of these graphs, or of all. It blocks: call it in a thread.

        Unless each must come `once`, an on-disk store is read several times as quickly.
        """
        seen: set[Triple] = set()
        try:
            if (loader := self._loader) is None or self.is_lost:
                raise ChildGone
            copy = None if graphs or once else read_copy(self.folder)
            for piece in copy or loader.dump(tuple(graphs)):
                triples = list(as_triples(piece.decode()))
                yield from (triple for triple in triples if triple not in seen) if seen else triples
                seen.update(triples if len(graphs) > 1 else ())
        except ChildGone as error:
            raise InputError("The embedded store ended while it was read. Try again.") from error

    async def contents(self, deadline: float) -> Contents:
        """Wait for the load. After a failure, the next call reads the files again."""
        with anyio.CancelScope(deadline=deadline):
            return (await self._loaded())[1].contents
        raise GraphTimeout("The graph is still loading. Try again shortly, or raise timeout_s.")

    async def execute(self, query: Query, deadline: float, on_send: OnSend | None = None) -> Reply:
        """Run a query in a worker process, which is ended at the deadline or on cancellation."""
        text = await self._text(query, deadline)
        with anyio.CancelScope(deadline=deadline):
            async with self._places:
                if on_send:
                    on_send()
                megabytes = self._config.max_response_mb
                seconds = min(max(deadline - anyio.current_time(), 0), _LONGEST_S)
                answer = await self._answer(Task(text, self._config.max_response_bytes, seconds))
                if len(answer.text) <= DECODED_ON_THE_LOOP:
                    return as_reply(answer, megabytes)
                return await anyio.to_thread.run_sync(
                    as_reply, answer, megabytes, abandon_on_cancel=True
                )
        raise GraphTimeout(_TOO_SLOW)

    async def stream(self, query: Query, timeout_s: float) -> AsyncGenerator[Reply]:
        """A whole result in pieces, from one run. Each may take `timeout_s`."""
        text = await self._text(query, anyio.current_time() + timeout_s)
        if self._is_altered():
            await self._rebuild(self._loader)
        hired, header = list[Child](), ""
        try:
            hired.append(worker := await self._hire())
            await worker.send(Stream(text, PIECE_BYTES))
            while True:
                with anyio.fail_after(timeout_s):
                    piece: WorkerResult = await worker.receive()
                if piece.kind == "damaged":
                    await self._rebuild(self._loader)
                    raise GraphError("The on-disk store was damaged. Try again.")
                whole = piece._replace(text=header + piece.text, cut=False)
                if piece.kind == "table" and not header:
                    header = piece.text[: piece.text.index("\n") + 1]
                yield await anyio.to_thread.run_sync(as_reply, whole, 0)
                if not piece.cut:
                    return
        except TimeoutError:
            raise GraphTimeout(_TOO_SLOW) from None
        except ChildGone as error:
            raise GraphRefusal(_TOO_HARD) from error
        finally:
            await self._dismiss(*hired)

    async def _text(self, query: Query, deadline: float) -> str:
        """The query as the engine gets it."""
        check_services(query, self._config)
        query = without_label_service(query, self._config.language)
        default, named = dataset_of(query, self._config.default_graphs)
        if default:
            query = replace(
                query, default_graphs=tuple(map(iri, default)), named_graphs=tuple(map(iri, named))
            )
        has_blank_nodes = (await self.contents(deadline)).has_blank_nodes
        return print_query(with_standard_blanks(query) if has_blank_nodes else query)

    async def _answer(self, task: Task) -> WorkerResult:
        # A process may have been killed while idle: first the worker, then the loader behind it.
        damage = None
        for _ in range(3):
            loader = self._loader
            if self._is_altered():
                await self._rebuild(loader)
            try:
                answer = await self._ask(task)
            except ChildGone:
                await self._dismiss(*self._idle)
                continue
            if answer.kind != "damaged":
                return answer
            damage = answer.text[:200]
            await self._rebuild(loader)
        if damage:
            raise GraphError(
                f"The on-disk store is damaged, even after it was built again ({damage}). "
                "Check the disk, or set TRQUERY_CACHE_DIR to another folder."
            )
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
            is_fit = answer and not answer.spent and worker in self._workers
            if worker and is_fit and len(self._idle) < self._kept:
                self._idle.append(worker)
            elif worker:
                await self._dismiss(worker)

    async def _hire(self) -> Child:
        worker = await (await self._loaded())[0].new_worker()
        self._workers.add(worker)
        if self._loader is None:
            await self._dismiss(worker)
            raise GraphError(CLOSED)
        return worker

    async def _dismiss(self, *workers: Child) -> None:
        present = self._workers.intersection(workers)
        self._workers -= present
        self._idle = [worker for worker in self._idle if worker not in present]
        for worker in present:
            await worker.close()

    async def _loaded(self) -> tuple[Loader, Loaded]:
        """The store, which is loaded again if it has gone, provided that it comes out the same."""
        if not self.is_lost:
            loader = await self._current_loader()
            try:
                loaded = await loader.loaded()
            except InputError:
                if not self._first:
                    raise
            else:
                self._first = self._first or loaded
                if loaded.folder and not self._tables:
                    self._tables = table_stamps(loaded.folder)
                if loaded.contents.fingerprint == self._first.contents.fingerprint:
                    return loader, loaded
        self.is_lost = True
        raise GraphError("The graph's store was lost, and its files have changed since. Ask again.")

    async def _rebuild(self, damaged: Loader | None) -> None:
        if damaged and damaged is self._loader and not damaged.failed:
            damaged.failed, self._job, self._tables = True, self._job._replace(rebuild=True), {}
            await self._dismiss(*self._workers)

    def _is_altered(self) -> bool:
        """Deleted files harm no worker that has them open. Overwritten ones do."""
        now = table_stamps(self.folder) if self.folder else {}
        return any(self._tables.get(name, stamp) != stamp for name, stamp in now.items())

    async def _current_loader(self) -> Loader:
        if self._loader and self._loader.failed:
            async with self._restarting:
                if self._loader and self._loader.failed:
                    await self._loader.close()
                    self._loader = await self._start_loader()
                    self._job = self._job._replace(rebuild=False)
        if self._loader is None:
            raise GraphError(CLOSED)
        return self._loader

    async def _start_loader(self) -> Loader:
        try:
            return await Loader.start(self._job)
        except (ChildGone, OSError) as error:
            raise GraphError(f"The embedded store's process did not start: {error!r}.") from error
