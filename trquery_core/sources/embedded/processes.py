"""The parent's handles on its children: starting them, talking to them and ending them."""

import os
import pickle
import socket
import subprocess
import sys
import threading
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, Any, Self, cast

import anyio
from anyio.abc import ByteReceiveStream, ByteSendStream, Process, UNIXSocketStream

from trquery_core.errors import GraphError, TrQueryError
from trquery_core.sources.embedded.messages import HEADER, Dump, Load, Loaded, pack, receive

_BOOTSTRAP = """\
import sys
sys.path[:] = sys.argv[1:]
from trquery_core.sources.embedded.child import main
main()
"""
_EXIT_S = 0.5
_FORK_S = 30.0
_BROKEN = (anyio.EndOfStream, anyio.BrokenResourceError, anyio.ClosedResourceError, OSError)


class ChildGone(Exception):
    """The child process has ended."""


@dataclass(eq=False)
class Child:
    """One child process."""

    _outgoing: ByteSendStream
    _incoming: ByteReceiveStream
    _end: Callable[[], Awaitable[None]]
    _buffer: bytearray = field(default_factory=bytearray)

    @classmethod
    async def spawn(cls, job: Load | Path, inherited: Sequence[int] = ()) -> Self:
        """Start a new interpreter. It never imports the user's main module."""
        with anyio.CancelScope(shield=True):
            process = await anyio.open_process(_command(), stderr=None, pass_fds=inherited)
            assert process.stdin and process.stdout
            child = cls(process.stdin, process.stdout, partial(_end_process, process))
            await child.send(job)
        return child

    async def send(self, message: object) -> None:
        """Send one message."""
        try:
            await self._outgoing.send(pack(message))
        except _BROKEN as error:
            raise ChildGone from error

    async def receive(self) -> Any:
        """Wait for the child's next message. Cancelling this loses none of it."""
        buffer = self._buffer
        try:
            while len(buffer) < HEADER.size or len(buffer) < HEADER.size + _length(buffer):
                buffer += await self._incoming.receive(1 << 18)
        except _BROKEN as error:
            raise ChildGone from error
        end = HEADER.size + _length(buffer)
        self._buffer = buffer[end:]
        return pickle.loads(memoryview(buffer)[HEADER.size : end])

    async def close(self) -> None:
        """End the process, whatever it is doing."""
        with anyio.CancelScope(shield=True):
            await self._end()


class Loader:
    """One attempt to load a graph's files, and then the maker of its workers."""

    def __init__(self, child: Child, fork_requests: socket.socket) -> None:
        self.failed = False
        self._child = child
        self._fork_requests = fork_requests
        self._outcome: Loaded | TrQueryError | None = None
        self._listening = anyio.Lock()
        self._forking = threading.Lock()

    @classmethod
    async def start(cls, job: Load) -> Self:
        """Begin loading. Where there is no fork, the store always goes on disk."""
        ours, theirs = socket.socketpair()
        with theirs:
            if not hasattr(os, "fork"):
                child = await Child.spawn(job._replace(memory_triples=0))
            else:
                descriptor = theirs.fileno()
                child = await Child.spawn(job._replace(fork_requests=descriptor), [descriptor])
        ours.settimeout(_FORK_S)
        return cls(child, ours)

    async def loaded(self) -> Loaded:
        """Wait for the load to end, and raise its error if it has one."""
        if self._outcome is None:
            async with self._listening:
                if self._outcome is None:
                    await self._listen()
        if isinstance(self._outcome, Loaded):
            return self._outcome
        self.failed = True
        assert self._outcome
        raise self._outcome

    async def new_worker(self) -> Child:
        """Start a process that answers queries."""
        if folder := (await self.loaded()).folder:
            return await Child.spawn(folder)
        with anyio.CancelScope(shield=True):
            ours, lifeline = await anyio.to_thread.run_sync(
                self._fork, limiter=anyio.CapacityLimiter(1)
            )
            stream = await UNIXSocketStream.from_socket(ours)

        async def end() -> None:
            _hang_up(lifeline)
            await stream.aclose()

        return Child(stream, stream, end)

    def dump(self, graphs: tuple[str, ...]) -> Iterator[bytes]:
        """The loaded triples as N-Triples, from a worker of their own. This blocks its thread."""
        try:
            with self._blocking_worker() as (outgoing, incoming):
                outgoing.write(pack(Dump(graphs)))
                outgoing.flush()
                while isinstance(piece := receive(incoming), bytes):
                    yield piece
        except (EOFError, OSError) as error:
            raise ChildGone from error
        if piece is not None:
            raise ChildGone

    async def close(self) -> None:
        """End the loader. Workers are ended by whoever holds them."""
        _hang_up(self._fork_requests)
        await self._child.close()

    def _fork(self) -> tuple[socket.socket, socket.socket]:
        """A new worker's channel, and the lifeline whose closing ends it."""
        (ours, theirs), (lifeline, held) = socket.socketpair(), socket.socketpair()
        with theirs, held, self._forking, suppress(OSError):
            socket.send_fds(self._fork_requests, [b"+"], [theirs.fileno(), held.fileno()])
            if self._fork_requests.recv(1):
                return ours, lifeline
        self.failed = True
        ours.close()
        lifeline.close()
        raise ChildGone

    @contextmanager
    def _blocking_worker(self) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
        if not isinstance(self._outcome, Loaded):
            raise ChildGone
        with ExitStack() as stack:
            if self._outcome.folder:
                process = subprocess.Popen(
                    _command(), stdin=subprocess.PIPE, stdout=subprocess.PIPE
                )
                stack.enter_context(process)
                assert process.stdin and process.stdout
                process.stdin.write(pack(self._outcome.folder))
                yield process.stdin, process.stdout
            else:
                channel, lifeline = self._fork()
                stack.callback(_hang_up, lifeline)
                stream = stack.enter_context(stack.enter_context(channel).makefile("rwb"))
                yield cast(IO[bytes], stream), cast(IO[bytes], stream)

    async def _listen(self) -> None:
        try:
            self._outcome = await self._child.receive()
        except ChildGone:
            self._outcome = GraphError(
                "The process that loads the graph ended early, most likely for lack of memory. "
                "Free some memory and try again."
            )
        if not isinstance(self._outcome, Loaded) or self._outcome.folder:
            await self.close()


def _command() -> list[str]:
    paths = [*filter(None, map(str, sys.path)), str(Path(__file__).parents[3])]
    return [sys.executable, "-P", "-c", _BOOTSTRAP, *paths]


def _hang_up(connection: socket.socket) -> None:
    """Closing alone would go unnoticed while a fork of this process holds the socket too."""
    with connection, suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


async def _end_process(process: Process) -> None:
    """Closing its pipes ends a child. If that takes too long, cancelling the wait kills it."""
    with anyio.move_on_after(_EXIT_S), suppress(ProcessLookupError):
        await process.aclose()


def _length(buffer: bytearray) -> int:
    length: int = HEADER.unpack_from(buffer)[0]
    return length
