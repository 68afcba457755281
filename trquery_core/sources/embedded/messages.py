"""What the parent and its children send each other, as length-prefixed pickles on private pipes."""

import pickle
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

HEADER = struct.Struct("!Q")


@dataclass(frozen=True)
class Contents:
    """What a graph's files turned out to hold."""

    prefixes: Mapping[str, str]
    fingerprint: str
    triples: int
    has_blank_nodes: bool


class Load(NamedTuple):
    """A loader's job. It is asked for forks on the socket `fork_requests`, where there is one."""

    files: tuple[Path, ...]
    stores: Path
    memory_triples: int
    progress: bool
    fork_requests: int | None


class Loaded(NamedTuple):
    """A loader's answer. With no folder, the store is in the loader's memory."""

    contents: Contents
    folder: Path | None


class Task(NamedTuple):
    """A query for a worker, with the most bytes and seconds that it may take."""

    text: str
    max_bytes: int
    seconds: float


class WorkerResult(NamedTuple):
    """A worker's answer. A spent worker has come to hold so much memory that it should go."""

    kind: Literal["table", "boolean", "triples", "error"]
    text: str
    cut: bool = False
    spent: bool = False


def pack(message: object) -> bytes:
    """A message as it is sent."""
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return HEADER.pack(len(body)) + body
