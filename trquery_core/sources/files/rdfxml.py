"""RDF/XML made safe to parse: well formed, with its entities expanded within a bound.

The RDF parser expands entities without limit and names no lines, so expat reads the file first and
passes on plain elements, a line at a time.
"""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NoReturn
from xml.parsers import expat

from trquery_core.errors import InputError

CONVERT_OWL = "Save it as Turtle or RDF/XML in Protégé, or with `robot convert`"

FREE_EXPANSION = 1_000_000
MAX_EXPANSION_FACTOR = 10

_TEXT = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"})
_ATTRIBUTE = _TEXT | str.maketrans({'"': "&quot;", "\n": "&#10;", "\t": "&#9;"})
_PREFIX = re.compile(r"xmlns(?::[^\W\d_](?:[\w.-]*[\w-])?)?")
_OTHER_FORMATS = {
    "Ontology": f"OWL/XML, not RDF/XML. {CONVERT_OWL}",
    "TriX": "TriX, not RDF/XML. Convert it, for example with rdflib's `rdfpipe -i trix -o trig`",
    "sparql": "a SPARQL result table, not RDF. Save the result of a CONSTRUCT query",
}
_TOO_MUCH = (
    f"XML entity expansion passes the limit of {FREE_EXPANSION:,} characters plus "
    f"{MAX_EXPANSION_FACTOR} times the file's own text. Write the entities out, or remove them"
)


class PlainXml:
    """A file's XML without its DOCTYPE, entities and comments. `line` is the last one read."""

    def __init__(self, path: str, chunks: Iterable[str]) -> None:
        self.line = 1
        self.prefixes: dict[str, str] = {}
        self._is_root = True
        self._subjects: deque[tuple[str, int]] = deque(maxlen=100)
        self._path = path
        self._chunks = chunks
        self._allowance = FREE_EXPANSION
        self._output: list[str] = []

    def __iter__(self) -> Iterator[str]:
        parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartElementHandler = self._start
        parser.EndElementHandler = lambda name: self._write(f"</{name}>")
        parser.CharacterDataHandler = lambda text: self._write(text.translate(_TEXT))
        parser.ExternalEntityRefHandler = self._external
        parser.SkippedEntityHandler = self._external
        started = False
        for chunk in self._chunks:
            for piece in chunk.splitlines(keepends=True):
                # XML allows nothing before its declaration, but editors leave blank lines there.
                self._feed(parser, piece if started else piece.lstrip())
                started = started or not piece.isspace()
                yield "".join(self._output)
                self._output.clear()
                self.line += piece.endswith("\n")
        self._feed(parser, "", final=True)
        yield "".join(self._output)

    def line_of(self, cause: str) -> int:
        """Where a fault lies: a bad subject shows only in the triples that come after it."""
        lines = (line for text, line in reversed(self._subjects) if f"{text}>" in cause)
        return next(lines, self.line)

    def _feed(self, parser: expat.XMLParserType, text: str, final: bool = False) -> None:
        self._allowance += MAX_EXPANSION_FACTOR * len(text)
        try:
            parser.Parse(text, final)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            if "amplification" in cause:
                self._refuse(_TOO_MUCH)
            cause = "the file ends too early" if final else cause
            self._refuse(f"not well-formed XML: {cause}. Correct it, or export the file again")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        subjects = [text for key, text in attributes.items() if key.endswith((":about", ":ID"))]
        self._subjects.extend((text, self.line) for text in subjects if text)
        if self._is_root and not subjects and (other := _OTHER_FORMATS.get(name.split(":")[-1])):
            raise InputError(f"{self._path} is {other}.")
        self._is_root = False
        for key, text in attributes.items():
            # XML also has namespaces such as `.../XMLSchema`, to which no local name is joined.
            if key.startswith("xmlns") and _PREFIX.fullmatch(key) and not text[-1:].isalnum():
                self.prefixes.setdefault(key[len("xmlns:") :], text)
        pairs = "".join(
            f' {key}="{text.translate(_ATTRIBUTE)}"' for key, text in attributes.items()
        )
        self._write(f"<{name}{pairs}>")

    def _write(self, text: str) -> None:
        self._allowance -= len(text)
        if self._allowance < 0:
            self._refuse(_TOO_MUCH)
        self._output.append(text)

    def _external(self, *_: object) -> NoReturn:
        self._refuse("an external XML entity is never fetched. Write its text into the file")

    def _refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self._path}, line {self.line}: {cause}.")
