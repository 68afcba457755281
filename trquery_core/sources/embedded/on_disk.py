"""A store on disk: whether it is still as it was built, and a copy of it that is quick to read."""

import gzip
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import pyoxigraph as ox

RECORD = "contents.json"
_COPY = "triples.nt.gz"
_QUADS_AT_ONCE, _BYTES_AT_ONCE = 20_000, 2**21
_TYPED = b'"^^<'


def table_stamps(folder: Path) -> dict[str, str]:
    """The size and date of each file of the store's data. Nothing writes to them once it is built.

    They are compared before a query runs, because on a corrupt table the engine may not fail, but
    loop until memory runs out.
    """
    stamps = {}
    with suppress(OSError):
        for path in folder.glob("*.sst"):
            status = path.stat()
            stamps[path.name] = f"{status.st_size} {status.st_mtime_ns}"
    return stamps


def is_damage(error: Exception) -> bool:
    """Whether the engine's error is about its files, and not about the query."""
    return str(error).startswith(("Corruption", "IO error"))


def copying(quads: Iterable[ox.Quad], folder: Path) -> Iterator[ox.Quad]:
    """The quads, whose default graph is written beside the store as they pass.

    Reading a whole store back looks up each term on the disk, and takes many times as long.
    """
    quads = iter(quads)
    with gzip.open(folder / _COPY, "wb", compresslevel=1) as copy:
        while some := list(islice(quads, _QUADS_AT_ONCE)):
            own = [quad for quad in some if type(quad.graph_name) is ox.DefaultGraph]
            copy.write(_as_stored(ox.serialize(own, format=ox.RdfFormat.N_QUADS) or b""))
            yield from some


def read_copy(folder: Path | None) -> Iterator[bytes] | None:
    """A store's default graph in pieces of N-Triples, with repeats; None with no sound copy."""
    if folder is None:
        return None
    try:
        for _ in _pieces(folder / _COPY):  # Its checksum is at its end.
            pass
    except (OSError, EOFError, zlib.error):
        return None
    return _pieces(folder / _COPY)


def _pieces(path: Path) -> Iterator[bytes]:
    with gzip.open(path) as copy:
        while piece := copy.read(_BYTES_AT_ONCE):
            yield piece + copy.readline()


def _as_stored(text: bytes) -> bytes:
    """A store respells typed values, such as 1.50 as 1.5, and only its spelling will match."""
    plain: list[bytes] = []
    typed: list[bytes] = []
    for line in text.split(b"\n"):
        (typed if line.find(_TYPED) >= 0 else plain).append(line)
    scratch = ox.Store()
    scratch.load(b"\n".join(typed), ox.RdfFormat.N_TRIPLES, lenient=True)
    return b"\n".join(plain) + (scratch.dump(format=ox.RdfFormat.N_QUADS) or b"")
