"""A text file that can be saved again as it was, but for its text."""

import codecs
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Self

from trquery_core import InputError
from trquery_server.textfiles import decode_text, read_bytes


@dataclass(frozen=True)
class SavedText:
    """A file's text with its own line ends, and its encoding and marks."""

    path: Path
    text: str
    _data: bytes
    _encoding: str
    _head: str
    _tail: str

    @classmethod
    def read(cls, path: Path) -> Self:
        """Raises InputError for a file that cannot be read as text."""
        data = read_bytes(path)
        decode_text(data, str(path))
        encoding = json.detect_encoding(data).removesuffix("-sig")
        if encoding in ("utf-16", "utf-32"):
            encoding += "-le" if data.startswith(codecs.BOM_LE) else "-be"
        try:
            whole = data.decode(encoding)
        except UnicodeError as error:
            raise InputError(f"{path} is not {encoding.upper()}. Save it as UTF-8.") from error
        head, text = whole[: len(whole) - len(whole.lstrip("\ufeff"))], whole.lstrip("\ufeff")
        text = text.rstrip("\x1a")
        return cls(path, text, data, encoding, head, whole[len(head) + len(text) :])

    def replace(self, text: str) -> None:
        """Write into the file itself, so that its owner, rights and links all stay."""
        data = (self._head + text + self._tail).encode(self._encoding)
        try:
            with self.path.open("r+b", buffering=0) as file:
                if file.read() != self._data:
                    raise InputError(f"{self.path} changed while it was checked. Check it again.")
                try:
                    _overwrite(file, data)
                except BaseException:  # The old bytes need no new room, even on a full disk.
                    _overwrite(file, self._data)
                    raise
        except PermissionError as error:
            message = f"Cannot write {self.path}: it is read-only. Make it writable."
            raise InputError(message) from error
        except OSError as error:
            raise InputError(f"Cannot write {self.path}: {error.strerror}.") from error


def _overwrite(file: BinaryIO, data: bytes) -> None:
    file.seek(0)
    while data:
        data = data[file.write(data) :]
    file.truncate()
    os.fsync(file.fileno())
