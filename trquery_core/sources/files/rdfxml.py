"""RDF/XML made safe to parse: well formed, with its entities expanded within a bound.

The RDF parser expands entities without limit and names no lines, so expat reads the file first and
passes on plain elements. It holds each described resource back until the next one starts, so that
one which is not well formed can be left out whole.
"""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter
from typing import NoReturn
from xml.parsers import expat

from trquery_core.errors import InputError
from trquery_core.sources.files.faults import Fault, InDoubt, Kind, OnFault

CONVERT_OWL = "Save it as Turtle or RDF/XML in Protégé, or with `robot convert`"

FREE_EXPANSION = 1_000_000
MAX_EXPANSION_FACTOR = 10

_TEXT = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"})
_ATTRIBUTE = _TEXT | str.maketrans({'"': "&quot;", "\n": "&#10;", "\t": "&#9;"})
_PREFIX = re.compile(r"xmlns(?::[^\W\d_](?:[\w.-]*[\w-])?)?")
_RESOURCE = re.compile(r"([ \t]*)<[\w.:-]+\s[^<>]*?\b[\w.-]+:about\s*=")
_UNPARSED = re.compile(r"<!--.*?-->|<!\[CDATA\[.*?\]\]>", re.DOTALL)
_LONGEST_SKIP = 1_000
"""In lines."""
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
    """A file's XML without its DOCTYPE, entities and comments. `line` is the last one passed on."""

    def __init__(self, path: str, chunks: Iterable[str], on_fault: OnFault) -> None:
        self.line = 1
        self.prefixes: dict[str, str] = {}
        self._path = path
        self._lines = _numbered(chunks)
        self._on_fault = on_fault
        self._parser = self._new_parser()
        self._allowance = FREE_EXPANSION
        self._subjects: deque[tuple[str, int]] = deque(maxlen=100)
        self._place = 1, ""
        """The line that is being read, and its text."""
        self._depth = 0
        self._root = self._opening = ""
        """The root's name, and the file's text up to the end of the root's tag."""
        self._indent: int | None = None
        self._raw: list[str] = []
        """The lines from which the held text came."""
        self._held: list[tuple[int, str]] = []
        self._ready: list[tuple[int, str]] = []

    def __iter__(self) -> Iterator[str]:
        place = next(self._lines, None)
        while place:
            self._place = place
            self._raw.append(place[1])
            cause = self._feed(place[1])
            yield from self._release()
            place = self._skip(cause) if cause else next(self._lines, None)
        if self._feed("", final=True):
            cause = "the file ends too early"
            self._check_skippable(cause)
            self._report(cause, self._place[0], "unfinished", 1)
            self._ready += self._held if self._depth == 1 else []
            self._ready.append((self._place[0], f"</{self._root}>"))
        yield from self._release()

    def line_of(self, cause: str) -> int:
        """Where a fault lies: a bad subject shows only in the triples that come after it."""
        lines = (line for text, line in reversed(self._subjects) if f"{text}>" in cause)
        return next(lines, self.line)

    def _new_parser(self, opening: str = "") -> expat.XMLParserType:
        parser = expat.ParserCreate("utf-8")
        parser.Parse(opening)
        parser.buffer_text = True
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = lambda text: self._write(text.translate(_TEXT))
        parser.ExternalEntityRefHandler = self._external
        parser.SkippedEntityHandler = self._external
        return parser

    def _release(self) -> Iterator[str]:
        ready, self._ready = self._ready, []
        for line, parts in groupby(ready, itemgetter(0)):
            self.line = line
            yield "".join(text for _, text in parts)

    def _feed(self, text: str, final: bool = False) -> str | None:
        """Why the text is not well formed, if it is not."""
        self._allowance += MAX_EXPANSION_FACTOR * len(text)
        try:
            self._parser.Parse(text, final)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            if "amplification" in cause:
                self._refuse(_TOO_MUCH)
            return cause.replace("not well-formed (invalid token)", "a character is out of place")
        return None

    def _skip(self, cause: str) -> tuple[int, str] | None:
        """Drop what is held, and start afresh at the next line that opens a resource, if any."""
        self._check_skippable(cause)
        following = None
        for place in self._lines:
            found = _RESOURCE.match(place[1])
            is_next = found and len(found[1]) <= (self._indent or 0)
            if is_next and "<!" not in _UNPARSED.sub("", "".join(self._raw)):
                following = place
                break
            self._raw.append(place[1])
            if len(self._raw) > _LONGEST_SKIP:
                self._give_up(cause)
        if re.search(r"-->|\]\]>", _UNPARSED.sub("", "".join(self._raw))):
            self._give_up(cause)  # What was read before it may have been a comment.
        self._report(cause, self._place[0], "syntax", len(self._raw))
        self._allowance -= len(self._opening)
        self._parser, self._depth = self._new_parser(self._opening), 1
        self._raw, self._held = [], []
        if not following:
            self._feed(f"</{self._root}>")
        return following

    def _check_skippable(self, cause: str) -> None:
        if not self._depth or self._root.split(":")[-1] != "RDF":
            self._give_up(cause)

    def _report(self, cause: str, line: int, kind: Kind, lines: int) -> None:
        self._on_fault(Fault(self._path, line, f"not well-formed XML: {cause}", kind, lines))

    def _give_up(self, cause: str) -> NoReturn:
        raise InDoubt(
            f"{self._path}, line {self._place[0]}: not well-formed XML: {cause}. Correct it, or "
            "export the file again."
        )

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        line, raw = self._place
        subjects = [text for key, text in attributes.items() if key.endswith((":about", ":ID"))]
        self._subjects.extend((text, line) for text in subjects if text)
        if not self._root and not subjects and (other := _OTHER_FORMATS.get(name.split(":")[-1])):
            raise InputError(f"{self._path} is {other}.")
        for key, text in attributes.items():
            # XML also has namespaces such as `.../XMLSchema`, to which no local name is joined.
            if key.startswith("xmlns") and _PREFIX.fullmatch(key) and not text[-1:].isalnum():
                self.prefixes.setdefault(key[len("xmlns:") :], text)
        pairs = "".join(
            f' {key}="{text.translate(_ATTRIBUTE)}"' for key, text in attributes.items()
        )
        tag = f"<{name}{pairs}>"
        if self._depth == 1 and subjects:
            self._commit([raw])
        if self._depth == 1 and self._indent is None:
            self._indent = len(raw) - len(raw.lstrip())
        self._write(tag)
        if not self._root:
            prolog = "".join(self._raw).encode()[: self._parser.CurrentByteIndex].decode()
            self._root, self._opening = name, prolog + tag
            self._commit([])
        self._depth += 1

    def _end(self, name: str) -> None:
        self._write(f"</{name}>")
        self._depth -= 1
        if not self._depth:
            self._commit([])

    def _commit(self, raw: list[str]) -> None:
        self._ready += self._held
        self._held, self._raw = [], raw

    def _write(self, text: str) -> None:
        self._allowance -= len(text)
        if self._allowance < 0:
            self._refuse(_TOO_MUCH)
        self._held.append((self._place[0], text))

    def _external(self, *_: object) -> NoReturn:
        self._refuse("an external XML entity is never fetched. Write its text into the file")

    def _refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self._path}, line {self._place[0]}: {cause}.")


def _numbered(chunks: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Each line with its number. A line that two chunks share comes in two pieces."""
    line, started = 1, False
    for chunk in chunks:
        for piece in chunk.splitlines(keepends=True):
            # XML allows nothing before its declaration, but editors leave blank lines there.
            yield line, piece if started else piece.lstrip()
            started = started or not piece.isspace()
            line += piece.endswith("\n")
