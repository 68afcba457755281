"""Reading query and config files as editors and shells really save them."""

from pathlib import Path

from trquery_core import InputError
from trquery_core.sources.files import decoding

MAX_FILE_BYTES = 2_000_000


def read_text(path: Path) -> str:
    """A small text file's content."""
    try:
        with path.open("rb") as file:
            return decode_text(file.read(MAX_FILE_BYTES + 1), str(path))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def decode_text(data: bytes, name: str) -> str:
    """UTF-8, UTF-16 or UTF-32 with any line ends, as text with plain ones."""
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{name} is over the limit of {MAX_FILE_BYTES:,} bytes. Check the path.")
    # Ctrl-Z ends files from some old Windows tools.
    return decoding.decode_text(data, name).rstrip("\x1a")
