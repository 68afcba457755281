"""What the parent and its children send each other, as length-prefixed pickles on private pipes."""

import pickle
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple

from trquery_core.sources.files.faults import Skipped

HEADER = struct.Struct("!Q")


@dataclass(frozen=True)
class Contents:
    """What a graph's files turned out to hold."""

    prefixes: Mapping[str, str]
    fingerprint: str
    triples: int
    has_blank_nodes: bool
    skipped: Skipped


class Load(NamedTuple):
    """A loader's job. It is asked for forks on the socket `fork_requests`, where there is one."""

    files: tuple[Path, ...]
    stores: Path
    memory_triples: int
    progress: bool
    strict: bool
    fork_requests: int | None = None
    rebuild: bool = False
    """Whether the store on disk has proved to be damaged."""


class Loaded(NamedTuple):
    """A loader's answer. With no folder, the store is in the loader's memory."""

    contents: Contents
    folder: Path | None
    seconds: float


class Task(NamedTuple):
    """A query for a worker, with the most bytes and seconds that it may take."""

    text: str
    max_bytes: int
    seconds: float


class Stream(NamedTuple):
    """Asks a worker for all the rows or triples of a query, from one run.

    It sends a result for each piece of about so many bytes. Each but the last is marked as cut.
    """

    text: str
    piece_bytes: int


class Dump(NamedTuple):
    """Asks a worker for the triples of some graphs, or of the default one.

    It sends them as pieces of N-Triples text in bytes, and then None.
    """

    graphs: tuple[str, ...]


class WorkerResult(NamedTuple):
    """A worker's answer. A spent worker has come to hold so much memory that it should go."""

    kind: Literal["table", "boolean", "triples", "error", "damaged"]
    text: str
    cut: bool = False
    spent: bool = False


def pack(message: object) -> bytes:
    """A message as it is sent."""
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return HEADER.pack(len(body)) + body


def receive(incoming: IO[bytes]) -> Any:
    """Wait for the next message. Raises `EOFError` once the other side has hung up."""
    try:
        (size,) = HEADER.unpack(incoming.read(HEADER.size))
        return pickle.loads(incoming.read(size))
    except (struct.error, pickle.UnpicklingError, OSError) as error:
        raise EOFError from error
