"""Array types, and arrays on disk: plain `.npy` files, never pickled."""

import mmap
import shutil
import tempfile
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Triple: TypeAlias = tuple[str, str, str]
Ids: TypeAlias = NDArray[np.integer[Any]]
Floats: TypeAlias = NDArray[np.floating[Any]]
Mask: TypeAlias = NDArray[np.bool_]

IN_MEMORY_BYTES = 64 << 20


def save_arrays(folder: Path, **arrays: NDArray[Any]) -> None:
    """Write each array to `folder/NAME.npy`."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, array in arrays.items():
        np.save(folder / f"{name}.npy", array, allow_pickle=False)


def map_array(folder: Path, name: str) -> NDArray[Any]:
    """A read-only, private copy of `folder/NAME.npy`: in memory, or a mapped temporary file.

    The file itself is never mapped. A process dies if a file that it has mapped is overwritten,
    and Windows does not let such a file be replaced at all.
    """
    path = folder / f"{name}.npy"
    if path.stat().st_size <= IN_MEMORY_BYTES:
        array: NDArray[Any] = np.load(path, allow_pickle=False)
        array.flags.writeable = False
        return array
    with path.open("rb") as original, tempfile.TemporaryFile() as copy:
        np.lib.format.read_magic(original)
        shape, by_column, dtype = np.lib.format.read_array_header_1_0(original)
        shutil.copyfileobj(original, copy, 1 << 20)
        copy.flush()
        mapped = mmap.mmap(copy.fileno(), 0, access=mmap.ACCESS_READ)
    return np.frombuffer(mapped, dtype).reshape(shape, order="F" if by_column else "C")


def positions(ordered: Ids, values: Ids) -> Ids:
    """Where each value stands in a sorted array, or -1 where it is absent."""
    if not len(ordered):
        return np.full(np.shape(values), -1)
    at = ordered.searchsorted(values)
    return np.where(ordered.take(at, mode="clip") == values, at, -1)


def below(ids: Ids, count: int) -> Mask:
    """Which of these 64-bit ids are from 0 to `count` - 1. Read unsigned, a negative is huge."""
    return ids.view(np.uint64) < count


def distinct(values: Ids) -> Ids:
    """Sorted, without repeats. Many times faster than `np.unique`, which hashes integers."""
    ordered = np.sort(values, axis=None)
    first = np.ones(len(ordered), dtype=bool)
    first[1:] = ordered[1:] != ordered[:-1]
    return ordered[first]


def ranges(starts: Ids, stops: Ids) -> tuple[Ids, Ids]:
    """Lay the ranges end to end: for every element, its range's number and its value."""
    sizes = stops - starts
    owners = np.arange(len(sizes)).repeat(sizes)
    return owners, np.arange(len(owners)) + (stops - sizes.cumsum())[owners]


def slices(count: int, size: int) -> list[slice]:
    """Cut `count` rows into blocks of at most `size`."""
    return [slice(first, first + size) for first in range(0, count, size)]
