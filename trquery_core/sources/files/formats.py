"""Parsing one RDF file in the format that its content shows, whatever its name says."""

import io
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import IO, Any, cast

from pyoxigraph import NamedNode, Quad, RdfFormat, parse

from trquery_core.errors import InputError
from trquery_core.sources.files.decoding import read_text
from trquery_core.sources.files.rdfxml import PlainXml

BASE = "file:///"
"""What relative IRIs resolve against. It is fixed, so that moving a file changes no term."""

_HTML = re.compile(r"(?:<\?xml[^>]*>\s*)?<(?:!doctype\s+html|html[\s>])", re.IGNORECASE)
_XML = re.compile(r"<[?!]|<[\w.:-]+\s+[\w.:-]+\s*=")
_JSON = re.compile(r'(?:\[\s*)*\{\s*(?:"|\}\s*(?:[,\]]|\Z))|\[\s*\]\s*\Z')
_POSITION = re.compile(r"^Parser error (?:at|between) line [^:]*: ")


def read_file(
    path: Path, prefixes: dict[str, str], reached: Callable[[int], object]
) -> Iterator[Quad]:
    """The file's quads. Once they are all read, its prefixes are added to `prefixes`."""
    failures: list[tuple[int, int, str]] = []
    done = 0
    for syntax in _candidates(path):
        text = read_text(path, reached)
        xml = PlainXml(path, text) if syntax == RdfFormat.RDF_XML else None
        stream, is_json = cast(IO[bytes], _Utf8Stream(xml or text)), syntax == RdfFormat.JSON_LD
        quads = parse(stream, syntax, base_iri=BASE, lenient=is_json)
        try:
            # Two candidates agree on the lines that both can read, so the second skips those.
            for quad in islice(_with_valid_iris(path, quads) if is_json else quads, done, None):
                done += 1
                yield quad
        except SyntaxError as error:
            line = xml.line if xml else error.lineno or 0
            failures.append((line, error.offset or 0, _explain(error, syntax)))
        else:
            prefixes.update({k: v for k, v in quads.prefixes.items() if k not in prefixes})
            return
    line, _, cause = max(failures, key=lambda failure: failure[:2])
    raise InputError(f"{path}, line {line}: {cause}" if line else f"{path}: {cause}")


def _candidates(path: Path) -> tuple[RdfFormat, ...]:
    """The formats to try. N-Quads takes in N-Triples, and TriG takes in Turtle."""
    chunks = (text.lstrip() for text in read_text(path, lambda _: None))
    head = next(filter(None, chunks), "")
    if _HTML.match(head):
        raise InputError(f"{path} is an HTML page, not RDF. Download the raw file.")
    if head.startswith("version https://git-lfs"):
        raise InputError(f"{path} is a Git LFS pointer, not RDF. Run `git lfs pull`.")
    if _XML.match(head):
        return (RdfFormat.RDF_XML,)
    if _JSON.match(head):
        return (RdfFormat.JSON_LD,)
    return (RdfFormat.N_QUADS, RdfFormat.TRIG)


def _with_valid_iris(path: Path, quads: Iterable[Quad]) -> Iterator[Quad]:
    """A strict JSON-LD parser drops a triple with a bad IRI in silence, so we check them here."""
    for quad in quads:
        if ":" not in quad.predicate.value or quad.predicate.value.startswith("_:"):
            continue  # A key that the context does not map is no statement.
        for node in (quad.subject, quad.predicate, quad.object, quad.graph_name):
            try:
                if isinstance(node, NamedNode):
                    NamedNode(node.value)
            except ValueError as error:
                raise InputError(
                    f"{path}: {str(node)[:200]!a} is not a valid IRI. Correct it."
                ) from error
        yield quad


def _explain(error: SyntaxError, syntax: RdfFormat) -> str:
    cause = _POSITION.sub("", error.msg)[:200].rstrip(".")
    cause = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in cause)
    if syntax == RdfFormat.JSON_LD and "remote context" in cause.lower():
        return "a remote JSON-LD @context is never fetched. Paste the context into the file."
    family = {RdfFormat.N_QUADS: "N-Triples or N-Quads", RdfFormat.TRIG: "Turtle or TriG"}
    return f"not valid {family.get(syntax, syntax.name)}: {cause}. Correct or remove it."


class _Utf8Stream(io.RawIOBase):
    """Chunks of text as the binary file that the parser reads."""

    def __init__(self, chunks: Iterable[str]) -> None:
        self._chunks = (memoryview(chunk.encode()) for chunk in chunks if chunk)
        self._rest = memoryview(b"")

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or next(self._chunks, self._rest)
        size = min(len(buffer), len(rest))
        buffer[:size], self._rest = rest[:size], rest[size:]
        return size
