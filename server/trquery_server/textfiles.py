"""Query and config files, as editors and shells really save them."""

import os
import re
import sys
from pathlib import Path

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
    return decode_text(read_bytes(path), str(path))


def read_bytes(path: Path) -> bytes:
    """A small file's bytes, and one more than the limit if it is past that."""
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
