"""Parsing one RDF file in the format that its content shows, whatever its name says."""

import io
import re
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from typing import IO, Any, cast

from pyoxigraph import NamedNode, Quad, RdfFormat, parse

from trquery_core.errors import InputError
from trquery_core.query.terms import FILE_BASE
from trquery_core.sources.files.decoding import Stored, read_text
from trquery_core.sources.files.faults import (
    Fault,
    InDoubt,
    OnFault,
    cause_of,
    refuse,
    with_valid_terms,
)
from trquery_core.sources.files.jsonld import with_known_contexts
from trquery_core.sources.files.rdfxml import CONVERT_OWL, PlainXml
from trquery_core.sources.files.turtle import TurtleReader

_XML = re.compile(r"<[?!]|<[\w.:-]+\s+[\w.:-]+\s*=")
_JSON = re.compile(r'(?:(?://|```).*\s+)*+(?:\[\s*)*\{\s*(?:"|\}\s*(?:[,\]]|\Z))|\[\s*\]\s*\Z')
_COMMENTS = r"(?:#.*\s+)*+"
_EMPTY_KEYS = r'(?:"[^"@][^"]*"\s*:\s*[\[{]\s*[\]}]\s*,\s*)*+'
_NOT_READ = (
    (
        r"(?i)(?:<(?:\?xml|!--)[^>]*>\s*)*<(?:!doctype\s+html|html[\s>])",
        "an HTML page, not RDF. Download the raw file",
    ),
    (r"version https://git-lfs", "a Git LFS pointer, not RDF. Run `git lfs pull`"),
    (rf"{_COMMENTS}(?:Prefix|Ontology)\s*\(", f"in OWL functional syntax. {CONVERT_OWL}"),
    (
        rf"{_COMMENTS}(?:Prefix: +[\w-]*: *<|Ontology:\s)",
        f"in OWL Manchester syntax. {CONVERT_OWL}",
    ),
    (r"format-version:\s", f"in OBO format. {CONVERT_OWL}"),
    (
        rf'\{{\s*{_EMPTY_KEYS}"[^"@][^"]*"\s*:\s*\{{\s*{_EMPTY_KEYS}"[^"]*:[^"]*"\s*:\s*'
        r'\[\s*\{\s*"(?:type|value|lang|datatype)"',
        "RDF/JSON, not JSON-LD. Convert it, for example with Jena's `riot --output=turtle`",
    ),
)


def read_file(
    path: Stored,
    prefixes: dict[str, str],
    reached: Callable[[int], object],
    on_fault: OnFault = refuse,
) -> Iterator[Quad]:
    """The file's quads. Once they are all read, its prefixes are added to `prefixes`.

    `on_fault` is told of each part that is left out. What stops the reading raises `InputError`.
    """
    starts = (text.lstrip() for text in read_text(path, lambda _: None))
    head = next(filter(None, starts), "")
    for sign, what in _NOT_READ:
        if re.match(sign, head):
            raise InputError(f"{path} is {what}.")
    name, chunks = str(path), read_text(path, reached)
    if _XML.match(head):
        xml = PlainXml(name, chunks, on_fault)
        yield from _read_tree(name, xml, RdfFormat.RDF_XML, xml.line_of, on_fault)
        declared = xml.prefixes
    elif _JSON.match(head):
        whole = [with_known_contexts("".join(chunks))]
        declared = yield from _read_tree(name, whole, RdfFormat.JSON_LD, lambda _: None, on_fault)
    else:
        yield from (turtle := TurtleReader(name, chunks, FILE_BASE, on_fault))
        declared = turtle.prefixes
    for prefix, namespace in declared.items():
        with suppress(ValueError):
            prefixes.setdefault(prefix, NamedNode(namespace).value)


def _read_tree(
    name: str,
    chunks: Iterable[str],
    syntax: RdfFormat,
    line: Callable[[str], int | None],
    on_fault: OnFault,
) -> Generator[Quad, None, dict[str, str]]:
    """RDF/XML or JSON-LD, in which a bad term can be left out, but bad syntax cannot."""
    parser = parse(cast(IO[bytes], _Utf8Stream(chunks)), syntax, base_iri=FILE_BASE, lenient=True)
    # A JSON key that the context does not map is no statement.
    stated = (q for q in parser if syntax == RdfFormat.RDF_XML or q.predicate.value.find(":") > 0)
    stated = (quad for quad in stated if not quad.predicate.value.startswith("_:"))
    try:
        yield from with_valid_terms(
            stated, lambda why: on_fault(Fault(name, line(why), why, "term"))
        )
    except (SyntaxError, MemoryError) as error:
        if "remote context" in str(error).lower():
            raise InputError(
                f"{name}: a remote JSON-LD @context is never fetched. Paste it into the file."
            ) from error
        where = line("") or getattr(error, "lineno", None)
        fault = Fault(name, where, cause_of(error, syntax.name), "syntax")
        raise InDoubt(f"{fault} Correct or remove it.") from error
    return parser.prefixes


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
