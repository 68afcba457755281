"""The files that a graph's sources stand for: each source is a file, a folder, a glob or a zip."""

import glob
import os
import re
import stat
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from trquery_core.errors import InputError
from trquery_core.sources.files.decoding import Stored, Zipped, read_text, unreadable

_PACKED = r"(?:\.(?:gz|bz2|xz))*\Z"
_RDF_NAME = re.compile(
    rf"\.(?:ttl|turtle|nt|ntriples|nq|nquads|trig|n3|rdfs?|owl|json-?ld|json|xml|zip){_PACKED}",
    re.IGNORECASE,
)
_GENERAL_NAME = re.compile(rf"\.(?:json|xml){_PACKED}", re.IGNORECASE)
_RDF_SIGN = re.compile(r'"@(?:context|id|graph)"|<(?:\w+:)?RDF\b|\brdf:about\b')
_UNSEARCHED = frozenset({"node_modules", "__MACOSX"})
_WILDCARD = re.compile(r"[*?\[]")


class Listed(NamedTuple):
    """A file on disk. One that is not `named` was found in a folder or by a glob."""

    path: Path
    named: bool
    size: int
    stamp: tuple[int, int, int]
    """Its times and its inode: with the size, a sign of its state that any write changes."""


def list_files(sources: Sequence[Path]) -> tuple[Listed, ...]:
    """The sources' files, in the sources' order and then by name. No file is opened."""
    files: list[Listed] = []
    for source in sources:
        if os.path.isdir(source):  # noqa: PTH112 - `Path.is_dir` raises if a parent is closed to us
            paths = list(_in_folder(source))
        elif _WILDCARD.search(str(source)) and not os.path.lexists(source):
            paths = list(_matching(source))
        else:
            files.append(_listed(source, named=True))
            continue
        # A named file is read once, wherever it stands. Links that lead nowhere are left out.
        seen = {file.path for file in files}.union(sources)
        new = (path for path in dict.fromkeys(paths) if path not in seen)
        files += [_listed(path, named=False) for path in filter(os.path.isfile, new)]
    if sources and not files:
        raise InputError(
            f"No RDF file is found at {', '.join(map(str, sources))}. Check the path; a folder is "
            "searched for names that end in .ttl, .nt, .nq, .trig, .rdf, .owl, .jsonld and so on."
        )
    return tuple(files)


def documents(file: Listed) -> Iterator[tuple[Stored, int, bool]]:
    """The RDF documents in a file, which a zip has several of: each with its size, and if named."""
    try:
        with file.path.open("rb") as stream:
            is_zip = stream.read(4) in (b"PK\x03\x04", b"PK\x05\x06")
        if not is_zip:
            if file.named or _may_be_rdf(file.path):
                yield file.path, file.size, file.named
            return
        with zipfile.ZipFile(file.path) as archive:
            members = _members(archive, is_named=file.named)
            for info in members:
                named = file.named and len(members) == 1
                yield Zipped(archive, info), info.file_size, named
    except (OSError, zipfile.BadZipFile, NotImplementedError) as error:
        raise unreadable(file.path, error) from error


def _members(archive: zipfile.ZipFile, *, is_named: bool) -> list[zipfile.ZipInfo]:
    visible = [
        info
        for info in sorted(archive.infolist(), key=lambda info: info.filename)
        if not info.is_dir() and all(map(_is_searched, PurePosixPath(info.filename).parts))
    ]
    if is_named and len(visible) == 1:
        return visible
    members = [
        info
        for info in visible
        if _RDF_NAME.search(info.filename) and _may_be_rdf(Zipped(archive, info))
    ]
    if is_named and not members:
        raise InputError(f"{archive.filename} holds no RDF file. Check that it is the right zip.")
    return members


def _may_be_rdf(file: Stored) -> bool:
    """Most JSON and XML in a project's folder is not RDF."""
    if not _GENERAL_NAME.search(file.name):
        return True
    try:
        return bool(_RDF_SIGN.search(next(read_text(file, lambda _: None))))
    except InputError:
        return True  # Reading it will say what is wrong.


def _in_folder(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise unreadable(Path(error.filename), error) from error

    seen: set[Path] = set()
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        real = Path(parent).resolve()
        if real in seen or real in folder.resolve().parents:  # A link leads back, or up.
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(filter(_is_searched, folders))
        wanted = (name for name in sorted(names) if _is_searched(name) and _RDF_NAME.search(name))
        yield from (Path(parent, name) for name in wanted)


def _matching(pattern: Path) -> Iterator[Path]:
    """A pattern that ends in `*` takes only RDF files. Any other says itself what it wants."""
    root = next(filter(os.path.isdir, pattern.parents), Path())  # Its name may have brackets.
    found = glob.glob(str(pattern.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    for path in sorted(root / name for name in found):
        if path.is_dir():
            yield from _in_folder(path)
        elif _RDF_NAME.search(path.name) or not pattern.name.endswith("*"):
            yield path


def _is_searched(name: str) -> bool:
    return not name.startswith(".") and name not in _UNSEARCHED


def _listed(path: Path, *, named: bool) -> Listed:
    try:
        status = path.stat()
    except OSError as error:
        raise unreadable(path, error) from error
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is a pipe or a device. Save its content to a file.")
    stamp = status.st_mtime_ns, status.st_ctime_ns, status.st_ino
    return Listed(path, named, status.st_size, stamp)
