"""The examples in the files that a graph's `examples` setting names."""

import glob
import os
import re
from collections.abc import Iterator, MutableMapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from trquery_core.config import expanded
from trquery_core.errors import InputError
from trquery_core.knowledge.example import (
    SavedExample,
    declared_prefixes,
    from_query_file,
    from_shacl,
)
from trquery_core.results import ExampleFault
from trquery_core.runtime.label_policy import LabelPolicy
from trquery_core.sources.files.decoding import decode_text, unreadable
from trquery_core.sources.files.reading import read_triples

_QUERY_SUFFIXES = (".rq", ".sparql")
_RDF_SUFFIXES = (".ttl", ".trig", ".nt", ".nq", ".n3", ".rdf", ".jsonld")
_MOST_BYTES = 20_000_000


@dataclass
class Collection:
    """Some examples, the prefixes that they share, and what could not be read."""

    examples: list[SavedExample] = field(default_factory=list)
    prefixes: dict[str, str] = field(default_factory=dict)
    faults: list[ExampleFault] = field(default_factory=list)

    def add(self, other: "Collection") -> None:
        """Take in another's."""
        self.examples += other.examples
        self.prefixes |= other.prefixes
        self.faults += other.faults


Read = MutableMapping[Path, tuple[object, Collection]]
"""What each file held, with a sign of the file's state then."""


def read_example_files(sources: Sequence[str], labels: LabelPolicy, read: Read) -> Collection:
    """All the sources' examples. Only a file that has changed is read again."""
    found = Collection()
    for source in sources:
        paths = sorted(_files(expanded(source)))
        if not paths:
            message = "No example is there. Set `examples` to .rq or SHACL files, or their folder."
            found.faults.append(ExampleFault(source=source, line=None, message=message))
        for path in paths:
            with suppress(FileNotFoundError):  # An editor's swap of the file, or a dead link.
                status = path.stat()
                stamp = (status.st_mtime_ns, status.st_ctime_ns, status.st_size)
                if path not in read or read[path][0] != stamp:
                    read[path] = (stamp, _read(path, status.st_size, labels))
                found.add(read[path][1])
    found.examples = list(dict.fromkeys(found.examples))
    return found


def _files(source: Path) -> Iterator[Path]:
    if os.path.isfile(source):  # noqa: PTH113 - never raises
        yield source
        return
    is_folder = os.path.isdir(source)  # noqa: PTH112
    for name in [str(source)] if is_folder else glob.glob(str(source), recursive=True):  # noqa: PTH207
        inside = glob.glob(f"{glob.escape(name)}/**", recursive=True)  # noqa: PTH207
        wanted = (n for n in (name, *inside) if n.lower().endswith(_QUERY_SUFFIXES + _RDF_SUFFIXES))
        yield from map(Path, filter(os.path.isfile, wanted))


def _read(path: Path, size: int, labels: LabelPolicy) -> Collection:
    try:
        if size > _MOST_BYTES:
            raise InputError(f"It is over the limit of {_MOST_BYTES:,} bytes. Check the path.")
        if not path.name.lower().endswith(_QUERY_SUFFIXES):
            return _read_shacl(path, labels)
        example = from_query_file(str(path), _text(path))
        return Collection([example] if example else [])
    except InputError as error:
        line = re.search(r"\bline (\d+)", str(error))
        message = str(error).replace(str(path), path.name)
        fault = ExampleFault(source=str(path), line=int(line[1]) if line else 1, message=message)
        return Collection(faults=[fault])


def _read_shacl(path: Path, labels: LabelPolicy) -> Collection:
    triples, text = list(read_triples([path])), ""
    with suppress(InputError):  # A compressed file has no lines to point at.
        text = _text(path)
    examples = [
        replace(each, source=str(path), line=text.count("\n", 0, _start(text, each)) + 1)
        for each in from_shacl(triples, labels)
    ]
    return Collection(examples, declared_prefixes(triples))


def _start(text: str, example: SavedExample) -> int:
    """The offset of the query, or of its question where the file escapes some of the query."""
    offsets = (text.find(part) for part in (example.text, example.question) if part)
    return next((offset for offset in offsets if offset >= 0), 0)


def _text(path: Path) -> str:
    try:
        return decode_text(path.read_bytes(), str(path)).rstrip("\x1a")
    except OSError as error:
        raise unreadable(path, error) from error
