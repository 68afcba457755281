"""A graph's RDF files as one stream, with lasting IRIs in place of blank nodes."""

import hashlib
import re
import stat
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pyoxigraph as ox

from trquery_core.errors import InputError
from trquery_core.query.model import Term, Triple
from trquery_core.query.terms import XSD, literal
from trquery_core.sources.files.decoding import unreadable
from trquery_core.sources.files.formats import read_file

BLANK_NAMESPACE = "urn:trquery:blank:"

_GENERATED_LABEL = re.compile(r"[0-9a-f]{20,32}")
_MAY_BE_BLANK = (ox.BlankNode, ox.Triple)


def fingerprint(files: Sequence[Path]) -> str:
    """A hash of the files' bytes, in order. Names and dates play no part."""
    digest = hashlib.sha256()
    for path in files:
        _size(path)
        try:
            with path.open("rb") as stream:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
        except OSError as error:
            raise unreadable(path, error) from error
    return digest.hexdigest()[:32]


def read_triples(
    files: Sequence[Path], progress: bool = False, graphs: Sequence[str] = ()
) -> Iterator[Triple]:
    """Every triple of the files, in `graphs` or else in any: one stated twice comes twice."""
    for quad in QuadReader(files, progress):
        if graphs and str(quad.graph_name)[1:-1] not in graphs:
            continue
        yield str(quad.subject), str(quad.predicate), as_term(quad.object)


def as_term(node: object) -> Term:
    """The term for one of pyoxigraph's nodes."""
    text = str(node)
    if "\\" in text and isinstance(node, ox.Literal):
        is_plain = node.datatype.value == f"{XSD}string"
        return literal(node.value, node.language, None if is_plain else node.datatype.value)
    return text


class QuadReader:
    """The quads of some files. The attributes are final once all have been read."""

    def __init__(self, files: Sequence[Path], progress: bool) -> None:
        self.prefixes: dict[str, str] = {}
        self.has_blank_nodes = False
        self._files = files
        self._progress = progress

    def __iter__(self) -> Iterator[ox.Quad]:
        sizes = [_size(path) for path in self._files]
        for number, (path, size) in enumerate(zip(self._files, sizes, strict=True), start=1):
            names = _BlankNames(number)
            with _progress_bar(path, size, self._progress) as reached:
                for quad in read_file(path, self.prefixes, reached):
                    if (
                        type(quad.subject) in _MAY_BE_BLANK
                        or type(quad.object) in _MAY_BE_BLANK
                        or type(quad.graph_name) in _MAY_BE_BLANK
                    ):
                        quad = ox.Quad(*map(names.replace, quad))
                    yield quad
            self.has_blank_nodes |= names.used


class _BlankNames:
    """IRIs for one file's blank nodes: by label, or by order of appearance where there is none."""

    def __init__(self, file_number: int) -> None:
        self.used = False
        self._namespace = f"{BLANK_NAMESPACE}{file_number}:"
        self._numbers: dict[str, int] = {}

    def replace(self, node: Any) -> Any:
        if isinstance(node, ox.Triple):
            return ox.Triple(*map(self.replace, node))
        if not isinstance(node, ox.BlankNode):
            return node
        self.used = True
        if _GENERATED_LABEL.fullmatch(node.value):
            number = self._numbers.setdefault(node.value, len(self._numbers) + 1)
            return ox.NamedNode(f"{self._namespace}anon:{number}")
        return ox.NamedNode(self._namespace + quote(node.value, safe=""))


def _size(path: Path) -> int:
    try:
        status = path.stat()
    except OSError as error:
        raise unreadable(path, error) from error
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
        raise InputError(f"{path} is {kind}. Name each RDF file itself.")
    return status.st_size


@contextmanager
def _progress_bar(path: Path, size: int, shown: bool) -> Iterator[Callable[[int], object]]:
    if not shown:
        yield lambda _: None
        return
    from tqdm import tqdm

    title = f"Reading {path.name}"
    with tqdm(desc=title, total=size, unit="B", unit_scale=True, delay=2, mininterval=0.5) as bar:
        yield lambda position: bar.update(max(0, position - bar.n))
