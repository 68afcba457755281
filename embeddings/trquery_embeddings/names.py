"""Tables of strings that open at once, however many strings they hold."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from trquery_embeddings.arrays import Ids, map_array, save_arrays

_ROWS_PER_READ = 65_536
_REMEMBERED = 30_000


def _encode(text: str) -> bytes:
    return text.encode("utf-8", "surrogatepass")


def _decode(data: bytes) -> str:
    return data.decode("utf-8", "surrogatepass")


@dataclass(frozen=True, eq=False)
class Strings:
    """A list of strings, as UTF-8 laid end to end."""

    text: NDArray[np.uint8]
    offsets: Ids

    @classmethod
    def of(cls, strings: Iterable[str]) -> Strings:
        text, offsets = bytearray(), [0]
        for string in strings:
            text += _encode(string)
            offsets.append(len(text))
        return cls(np.frombuffer(text, np.uint8), np.array(offsets, np.int64))

    @classmethod
    def open(cls, folder: Path) -> Strings:
        return cls(map_array(folder, "text"), map_array(folder, "offsets"))

    def save(self, folder: Path) -> None:
        save_arrays(folder, text=self.text, offsets=self.offsets)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, row: int) -> str:
        start, stop = self.offsets.item(row), self.offsets.item(row + 1)
        return _decode(self.text[start:stop].tobytes())

    def __iter__(self) -> Iterator[str]:
        for first in range(0, len(self), _ROWS_PER_READ):
            offsets = self.offsets[first : first + _ROWS_PER_READ + 1]
            data = self.text[offsets[0] : offsets[-1]].tobytes()
            cuts = (offsets - offsets[0]).tolist()
            yield from (_decode(data[cuts[i] : cuts[i + 1]]) for i in range(len(cuts) - 1))


@dataclass(frozen=True, eq=False)
class NameTable:
    """Names and their ids, both ways: `names[id]`, `names.id(name)`, `names.ids(many)`.

    A name is found through a sorted array of checksums, so no dictionary is built.
    """

    strings: Strings
    checksums: Ids  # CRC-32 of each name, sorted
    owners: Ids  # the id that each checksum belongs to
    added: tuple[str, ...] = ()  # names held in memory, whose ids follow the stored ones
    added_ids: Mapping[str, int] = field(default_factory=dict)
    recent: dict[str, int] = field(default_factory=dict)  # one call asks for a name many times

    @classmethod
    def of(cls, names: Sequence[str]) -> NameTable:
        """Number distinct names in the order given."""
        checksums = np.fromiter((zlib.crc32(_encode(n)) for n in names), np.int64, len(names))
        owners = np.argsort(checksums, kind="stable").astype(np.int32)
        return cls(Strings.of(names), checksums[owners], owners)

    @classmethod
    def open(cls, folder: Path) -> NameTable:
        checksums, owners = map_array(folder, "checksums"), map_array(folder, "owners")
        return cls(Strings.open(folder), checksums, owners)

    def save(self, folder: Path) -> None:
        self.strings.save(folder)
        save_arrays(folder, checksums=self.checksums, owners=self.owners)

    def __len__(self) -> int:
        return len(self.strings) + len(self.added)

    def __getitem__(self, number: int) -> str:
        stored = len(self.strings)
        if not 0 <= number < stored + len(self.added):
            raise IndexError(number)
        return self.strings[number] if number < stored else self.added[number - stored]

    def __iter__(self) -> Iterator[str]:
        yield from self.strings
        yield from self.added

    def __contains__(self, name: str) -> bool:
        return self.id(name) >= 0

    def id(self, name: str) -> int:
        """The name's id, or -1."""
        number = self.recent.get(name)
        if number is None:
            if len(self.recent) >= _REMEMBERED:
                self.recent.clear()
            number = self.recent[name] = self._stored_id(name)
        return number if number >= 0 else self.added_ids.get(name, -1)

    def _stored_id(self, name: str) -> int:
        checksum = zlib.crc32(_encode(name))
        at = int(self.checksums.searchsorted(checksum))
        while at < len(self.checksums) and self.checksums.item(at) == checksum:
            if self.strings[owner := self.owners.item(at)] == name:
                return owner
            at += 1
        return -1

    def ids(self, names: Sequence[str]) -> Ids:
        """Each name's id, or -1."""
        return np.fromiter(map(self.id, names), np.int64, len(names))

    def including(self, names: Iterable[str]) -> NameTable:
        """A view that also numbers those of `names` that are new, in sorted order."""
        added = (*self.added, *sorted(name for name in set(names) if name not in self))
        ids = {name: number for number, name in enumerate(added, len(self.strings))}
        return replace(self, added=added, added_ids=ids)
