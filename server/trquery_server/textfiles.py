"""Query and config files, as editors and shells really save them."""

import codecs
import json
import os
import re
import shutil
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from trquery_core import InputError
from trquery_core.sources.files import decoding

MAX_FILE_BYTES = 2_000_000
_FILE_NAME = re.compile(r"[^{}\n]*\.(rq|sparql|txt)|[^\s{}]*[./\\][^\s{}]*", re.IGNORECASE)


def read_query(argument: str) -> str:
    """Standard input, a file, or the text itself. A mistyped path is not taken for a query."""
    if argument == "-":
        return decode_text(sys.stdin.buffer.read(MAX_FILE_BYTES + 1), "Standard input")
    if os.path.exists(argument) or _FILE_NAME.fullmatch(argument):  # noqa: PTH110 - never raises
        return read_text(Path(argument))
    return argument


def read_text(path: Path) -> str:
    """A small text file's content."""
    return decode_text(_read_bytes(path), str(path))


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def decode_text(data: bytes, name: str) -> str:
    """UTF-8, UTF-16 or UTF-32 with any line ends, as text with plain ones."""
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{name} is over the limit of {MAX_FILE_BYTES:,} bytes. Check the path.")
    # Ctrl-Z ends files from some old Windows tools.
    return decoding.decode_text(data, name).rstrip("\x1a")


@dataclass(frozen=True)
class SavedText:
    """A file's text with its own line ends, and all that it takes to save it again as it was."""

    path: Path
    text: str
    _data: bytes
    _encoding: str
    _head: str
    _tail: str

    @classmethod
    def read(cls, path: Path) -> Self:
        """Raises InputError for a file that cannot be read as text."""
        data = _read_bytes(path)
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
        """Save new text in one step, so that a crash leaves the old file or the new."""
        target = self.path.resolve()
        if not os.access(target, os.W_OK):
            raise InputError(f"Cannot write {self.path}: it is read-only. Make it writable.")
        try:
            with tempfile.TemporaryDirectory(prefix=".trquery-", dir=target.parent) as folder:
                draft = Path(folder, "draft")
                with draft.open("wb") as file:
                    file.write((self._head + text + self._tail).encode(self._encoding))
                    file.flush()
                    os.fsync(file.fileno())
                shutil.copymode(target, draft)
                if _read_bytes(target) != self._data:
                    raise InputError(f"{self.path} changed while it was checked. Check it again.")
                draft.replace(target)
        except OSError as error:
            raise InputError(f"Cannot write {self.path}: {error.strerror}.") from error
