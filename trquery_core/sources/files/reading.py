"""A graph's RDF files as one stream, with lasting IRIs in place of blank nodes."""

import hashlib
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pyoxigraph as ox

from trquery_core.errors import InputError
from trquery_core.query.model import Term, Triple
from trquery_core.query.terms import BLANK_NAMESPACE, XSD, literal
from trquery_core.sources.files.decoding import Stored, unreadable
from trquery_core.sources.files.faults import InDoubt, Skipped, refuse
from trquery_core.sources.files.formats import read_file
from trquery_core.sources.files.listing import documents, list_files

_GENERATED_LABEL = re.compile(r"[0-9a-f]{20,32}")
_HELD_QUADS = 200_000
_MAY_BE_BLANK = (ox.BlankNode, ox.Triple)


def fingerprint(files: Sequence[Path]) -> str:
    """A hash of the files' bytes, in order. Names and dates play no part."""
    digest = hashlib.sha256()
    for path, *_ in list_files(files):
        try:
            with path.open("rb") as stream:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
        except OSError as error:
            raise unreadable(path, error) from error
    return digest.hexdigest()[:32]


def read_triples(
    files: Sequence[Path], progress: bool = False, *, strict: bool = True
) -> Iterator[Triple]:
    """Every triple of the files, in any graph, as written: one that is stated twice comes twice."""
    for quad in QuadReader(files, progress, strict=strict):
        yield str(quad.subject), str(quad.predicate), as_term(quad.object)


def as_term(node: object) -> Term:
    """The term for one of pyoxigraph's nodes."""
    text = str(node)
    if "\\" in text and isinstance(node, ox.Literal):
        is_plain = node.datatype.value == f"{XSD}string"
        return literal(node.value, node.language, None if is_plain else node.datatype.value)
    return text


class QuadReader:
    """The quads of some files, folders, globs and zips. The attributes are final once all are read.

    Unless it is `strict`, it skips bad lines, and unreadable files that nobody named.
    """

    def __init__(self, files: Sequence[Path], progress: bool, *, strict: bool) -> None:
        self.prefixes: dict[str, str] = {}
        self.has_blank_nodes = False
        self.skipped = Skipped()
        self._files = files
        self._progress = progress
        self._strict = strict
        self._documents = 0

    def __iter__(self) -> Iterator[ox.Quad]:
        quads = self._all()
        if (first := next(quads, None)) is not None:
            yield first
            yield from quads
        elif self.skipped:
            raise InputError(f"{self.skipped.first[0]} No triple could be read; check the file.")

    def _all(self) -> Iterator[ox.Quad]:
        for file in list_files(self._files):
            with self._skipping(file.path, named=file.named):
                for document, size, named in documents(file):
                    with self._skipping(document, named=named):
                        quads = self._read(document, size)
                        yield from quads if named else _held_back(quads)

    def _read(self, document: Stored, size: int) -> Iterator[ox.Quad]:
        self._documents += 1
        names = _BlankNames(self._documents)
        on_fault = refuse if self._strict else self.skipped.add
        with _progress_bar(document, size, self._progress) as reached:
            for quad in read_file(document, self.prefixes, reached, on_fault):
                if (
                    type(quad.subject) in _MAY_BE_BLANK
                    or type(quad.object) in _MAY_BE_BLANK
                    or type(quad.graph_name) in _MAY_BE_BLANK
                ):
                    quad = ox.Quad(*map(names.replace, quad))
                    self.has_blank_nodes |= names.used
                yield quad

    @contextmanager
    def _skipping(self, file: Stored, *, named: bool) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if named or self._strict or isinstance(error, InDoubt):
                raise
            self.skipped.add_file(str(file), error)


def _held_back(quads: Iterator[ox.Quad]) -> Iterator[ox.Quad]:
    """A file's quads, so that it can be left out whole if its start puts them in doubt."""
    held: list[ox.Quad] = []
    try:
        held.extend(islice(quads, _HELD_QUADS))
    except InDoubt as doubt:
        raise InputError(*doubt.args) from doubt
    except InputError:
        yield from held
        raise
    yield from held
    yield from quads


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


@contextmanager
def _progress_bar(path: Stored, size: int, shown: bool) -> Iterator[Callable[[int], object]]:
    if not shown:
        yield lambda _: None
        return
    from tqdm import tqdm

    title = f"Reading {path.name}"
    with tqdm(desc=title, total=size, unit="B", unit_scale=True, delay=2, mininterval=0.5) as bar:
        yield lambda position: bar.update(max(0, position - bar.n))
