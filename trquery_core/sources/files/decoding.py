"""A file's text, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import json
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Literal, cast

from trquery_core.errors import InputError


@dataclass(frozen=True)
class Zipped:
    """A member of a zip, which may share its name with another."""

    archive: zipfile.ZipFile
    info: zipfile.ZipInfo

    @property
    def name(self) -> str:
        """The last part of its path."""
        return self.info.filename.rpartition("/")[2]

    def open(self, _mode: Literal["rb"]) -> IO[bytes]:
        """Its unpacked bytes."""
        return self.archive.open(self.info)

    def __str__(self) -> str:
        return f"{self.archive.filename}/{self.info.filename}"


Stored = Path | Zipped

_CHUNK = 1 << 18
_MAX_LAYERS = 3
_COMPRESSIONS: tuple[tuple[bytes, Callable[[Any], io.BufferedIOBase]], ...] = (
    (b"\x1f\x8b", lambda stream: gzip.GzipFile(fileobj=stream, mode="rb")),
    (b"BZh", bz2.BZ2File),
    (b"\xfd7zXZ\x00", lzma.LZMAFile),
)
_ARCHIVES = (
    (rb"PK\x03\x04", "a zip inside another archive"),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard"),
    (rb"7z\xbc\xaf", "a 7z archive"),
    (rb"(?s).{257}ustar(?:\x00|  \x00)", "a tar archive"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!(?i:utf|ucs))([\w.-]+)""")


def read_text(path: Stored, reached: Callable[[int], object]) -> Iterator[str]:
    """Chunks of text with `\\n` line ends. `reached` is told how many stored bytes are read."""
    try:
        with ExitStack() as stack:
            stored = cast(io.BufferedIOBase, stack.enter_context(path.open("rb")))
            for text in _decode(path, _decompress(stored, stack)):
                reached(stored.tell())
                yield text
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, OSError) as error:
        raise unreadable(path, error) from error
    except RuntimeError as error:  # It has a password, or a rare kind of compression.
        raise InputError(f"{path} cannot be unpacked here ({error}). Unpack it first.") from error


def decode_text(data: bytes, name: str) -> str:
    """A small file's bytes as text with `\\n` line ends. `name` is what an error calls it."""
    return "".join(_decode(name, io.BytesIO(data)))


def unreadable(path: Stored, error: Exception) -> InputError:
    """The error for a file that cannot be opened or decompressed."""
    if isinstance(error, FileNotFoundError):
        return InputError(f"{path} does not exist. Give an RDF file, an http(s) URL or a preset.")
    if isinstance(error, OSError) and error.strerror:
        return InputError(
            f"{path} cannot be read: {error.strerror}. Check the path and its rights."
        )
    return InputError(f"{path} is damaged or cut short ({error}). Copy or download it again.")


def _decompress(stream: io.BufferedIOBase, stack: ExitStack) -> io.BufferedIOBase:
    for _ in range(_MAX_LAYERS):
        head = stream.read(8)
        stream.seek(0)
        opener = next((opener for magic, opener in _COMPRESSIONS if head.startswith(magic)), None)
        if opener is None:
            break
        stream = stack.enter_context(opener(stream))
    return stream


def _decode(path: Stored | str, stream: io.BufferedIOBase) -> Iterator[str]:
    data = stream.read(_CHUNK)
    for magic, kind in _ARCHIVES:
        if re.match(magic, data):
            raise InputError(f"{path} is {kind}. Unpack it; only zip, gzip, bzip2 and xz are read.")
    if data.startswith(b"$HDT"):
        raise InputError(f"{path} is in HDT format. Convert it, for example with `hdt2rdf`.")
    declared = _DECLARED.match(data)
    encoding = declared[1].decode() if declared else json.detect_encoding(data).removesuffix("-sig")
    try:
        b" ".decode(encoding, "ignore")
    except (LookupError, UnicodeError) as error:
        raise InputError(
            f"{path} declares the unknown encoding {encoding}. Save it as UTF-8."
        ) from error
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), True)
    line, first = 1, True
    while True:
        try:
            text = decoder.decode(data, final=not data)
        except UnicodeDecodeError as error:
            before = error.object[: error.start].decode(encoding, "ignore")
            line += len(re.findall(r"\r\n?|\n", before))
            raise InputError(
                f"{path}, line {line}: byte 0x{error.object[error.start]:02X} is not "
                f"{encoding.upper()}. The file may be in Latin-1 or Windows-1252, or not be text; "
                "save it as UTF-8."
            ) from error
        line += text.count("\n")
        # Files that were joined end to end keep a mark at the start of each part.
        yield (text.lstrip("\ufeff") if first else text).replace("\n\ufeff", "\n")
        if not data:
            return
        data, first = stream.read(_CHUNK), text.endswith("\n")
