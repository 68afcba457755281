"""The child processes' own code.

In each, the main thread only listens, and ends the process when the parent closes its end. That
needs the interpreter's lock, which the engine holds while it parses, for hours on some queries. So
a worker is also killed by the process that started it and, failing that, by a watchdog thread.
"""

import faulthandler
import io
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any, Literal, NoReturn

import pyoxigraph as ox

from trquery_core.errors import GraphError, TrQueryError
from trquery_core.query.terms import FILE_BASE
from trquery_core.sources.embedded.forking import serve_forks
from trquery_core.sources.embedded.loading import load
from trquery_core.sources.embedded.messages import (
    Dump,
    Load,
    Stream,
    Task,
    WorkerResult,
    pack,
    receive,
)
from trquery_core.sources.embedded.on_disk import is_damage
from trquery_core.sources.pipes import private_pipes

QUERY_MEMORY_BYTES = 2 << 30
_GRACE_S = 1.0
_TRIPLES_AT_ONCE = 2_000
_SPENT_BYTES = 128 << 20
_STACK_BYTES = 128 << 20  # The engine recurses on a query's depth and length.


def main() -> NoReturn:
    """Do the job that the first message names: load files, or serve an on-disk store."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.stack_size(_STACK_BYTES)
    incoming, outgoing = private_pipes()
    job = _receive(incoming)
    if isinstance(job, Load):
        _run_loader(job, incoming, outgoing)
    try:
        store = ox.Store.read_only(str(job))
    except (OSError, RuntimeError) as error:
        _receive(incoming)
        _send(outgoing, WorkerResult("damaged", str(error), spent=True))
        os._exit(0)
    _run_worker(store, incoming, outgoing)


def _run_loader(job: Load, incoming: IO[bytes], outgoing: IO[bytes]) -> NoReturn:
    stores: list[ox.Store] = []

    def fill() -> None:
        try:
            loaded, store = load(job)
        except TrQueryError as error:
            _send(outgoing, error)
        except (MemoryError, OSError, RuntimeError, ValueError) as error:
            _send(outgoing, GraphError(f"The graph's files could not be loaded: {error!r}."))
        else:
            stores.extend([] if store is None else [store])
            _send(outgoing, loaded)

    if job.progress:
        from tqdm import tqdm

        # Its monitor thread and its lock between processes do not survive forks and hard exits.
        tqdm.monitor_interval = 0
        tqdm.set_lock(threading.RLock())
    filler = _start(fill)
    if sys.platform != "win32" and job.fork_requests is not None:

        def work(channel: socket.socket) -> NoReturn:
            outgoing.close()
            _run_worker(stores[0], channel.makefile("rb"), channel.makefile("wb"))

        serve_forks(socket.socket(fileno=job.fork_requests), filler.join, work)
    else:
        incoming.read()
    os._exit(0)


def _run_worker(store: ox.Store, incoming: IO[bytes], outgoing: IO[bytes]) -> NoReturn:
    jobs: SimpleQueue[Task | Stream | Dump] = SimpleQueue()

    def answer() -> None:
        before = _touched_bytes()
        nowhere = os.open(os.devnull, os.O_WRONLY)
        while True:
            task = jobs.get()
            if isinstance(task, Dump):
                _dump(store, task.graphs, outgoing)
                continue
            if isinstance(task, Stream):
                _send(outgoing, _evaluate(store, task.text, _Pieces(task.piece_bytes, outgoing)))
                continue
            faulthandler.dump_traceback_later(task.seconds + _GRACE_S, file=nowhere, exit=True)
            result = _evaluate(store, task.text, _BoundedOutput(task.max_bytes))
            _send(outgoing, result._replace(spent=_touched_bytes() - before > _SPENT_BYTES))
            faulthandler.cancel_dump_traceback_later()

    _start(answer)
    _limit_memory()
    while True:
        jobs.put(_receive(incoming))


def _evaluate(store: ox.Store, text: str, output: "_BoundedOutput") -> WorkerResult:
    try:
        result = store.query(text, base_iri=FILE_BASE)
        if isinstance(result, ox.QueryBoolean):
            return WorkerResult("boolean", "true" if result else "false")
        output.kind = "table" if isinstance(result, ox.QuerySolutions) else "triples"
        with suppress(_Full):
            if isinstance(result, ox.QuerySolutions):
                result.serialize(output, ox.QueryResultsFormat.TSV)
            else:
                result.serialize(output, ox.RdfFormat.N_TRIPLES)
    except (SyntaxError, OSError, RuntimeError, ValueError) as error:
        return WorkerResult("damaged" if is_damage(error) else "error", str(error))
    return WorkerResult(output.kind, output.take_lines(), output.full)


def _dump(store: ox.Store, graphs: tuple[str, ...], outgoing: IO[bytes]) -> None:
    for graph in map(ox.NamedNode, graphs) if graphs else [ox.DefaultGraph()]:
        quads = store.quads_for_pattern(None, None, None, graph)
        while triples := [quad.triple for quad in islice(quads, _TRIPLES_AT_ONCE)]:
            _send(outgoing, ox.serialize(triples, format=ox.RdfFormat.N_TRIPLES))
    _send(outgoing, None)


class _Full(Exception):
    """Stops the engine from writing more."""


class _BoundedOutput(io.BytesIO):
    def __init__(self, max_bytes: int) -> None:
        self.full = False
        self.kind: Literal["table", "triples"] = "table"
        self._max_bytes = max_bytes

    def write(self, data: Any, /) -> int:
        written = super().write(data[: self._max_bytes - self.tell()])
        if written < len(data):
            self.full = True
            raise _Full
        return written

    def take_lines(self) -> str:
        """Remove the finished lines."""
        lines, end, rest = self.getvalue().rpartition(b"\n")
        self.seek(0)
        self.truncate()
        super().write(rest)
        return (lines + end).decode()


class _Pieces(_BoundedOutput):
    """Sends its lines on whenever it is full. The engine waits until the parent has read them."""

    def __init__(self, piece_bytes: int, outgoing: IO[bytes]) -> None:
        super().__init__(piece_bytes)
        self._outgoing = outgoing

    def write(self, data: Any, /) -> int:
        written = io.BytesIO.write(self, data)
        if self.tell() >= self._max_bytes and b"\n" in data:
            _send(self._outgoing, WorkerResult(self.kind, self.take_lines(), cut=True))
        return written


def _touched_bytes() -> int:
    """Memory that this process has made its own: even reading the store copies shared pages."""
    if sys.platform == "win32":
        return 0
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt * resource.getpagesize()


def _limit_memory() -> None:
    """Make a query that hoards memory end its own process, and not the machine's others."""
    if sys.platform == "linux":
        import resource

        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            pages = int(Path("/proc/self/statm").read_text().split()[5])
            limit = pages * resource.getpagesize() + QUERY_MEMORY_BYTES
            resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))


def _start(work: Callable[[], None]) -> threading.Thread:
    """Run work on a thread whose failure ends the process, so that the parent learns of it."""

    def run() -> None:
        try:
            work()
        except BaseException as error:
            print(f"The embedded store failed: {error!r}", file=sys.stderr, flush=True)
            os._exit(1)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    return thread


def _receive(incoming: IO[bytes]) -> Any:
    try:
        return receive(incoming)
    except EOFError:
        os._exit(0)


def _send(outgoing: IO[bytes], message: object) -> None:
    try:
        outgoing.write(pack(message))
        outgoing.flush()
    except OSError:
        os._exit(0)
