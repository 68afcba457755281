"""Turtle, TriG, N-Triples and N-Quads, read so that a bad statement costs only itself.

The parser's own recovery is not used, because it can make a false triple of the pieces of two bad
ones. Text is parsed a run of whole statements at a time, and a run that fails is split.
"""

import re
import uuid
from collections.abc import Iterable, Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple

from pyoxigraph import Quad, RdfFormat, parse

from trquery_core.errors import InputError
from trquery_core.sources.files.faults import Fault, Kind, OnFault, cause_of, with_valid_terms

MAX_STATEMENT = 256_000_000
"""In characters."""

_LONG_STRING = "|".join(
    rf"{q}{q}{q}(?:[^{q}\\]++|\\.?|{q}(?!{q}{q}))*+(?:{q}{q}{q}|\Z)" for q in "\"'"
)
_SHORT_STRING = "|".join(rf"{q}(?:[^{q}\\\n]++|\\[^\n])*+{q}" for q in "\"'")
_OPAQUE = rf"{_LONG_STRING}|{_SHORT_STRING}|<[^<>\n]*+>|#[^\n]*+"
_STATEMENT = re.compile(
    rf"""(?:[^"'<#.{{}}|\\]++|{_OPAQUE}|\\.|\{{\||\|\}}|\.(?![\s#<]|\Z)|["'<|\\])*+([.{{}}]?)""",
    re.DOTALL,
)
"""Up to a full stop, or to either brace of a graph."""
_NOT_CODE = re.compile(rf"{_OPAQUE}|\\.", re.DOTALL)
_LONG_OR_NOT_CODE = re.compile(rf"({_LONG_STRING})|{_OPAQUE}|\\.", re.DOTALL)
_CONTENT = re.compile(r"^[^\S\n]*[^\s#]", re.MULTILINE)
_TURTLE_SIGN = re.compile(r"[;,\[({]|(?<!_):|@(?:prefix|base)")
_DIRECTIVES = re.compile(r"^[ \t]*@?(?:prefix|base|version)\s", re.MULTILINE | re.IGNORECASE)
_LINE_FORMAT = re.compile(r"\.n[tq](?:\.\w+)?\Z", re.IGNORECASE)
_N3_NAME = re.compile(r"\.n3(?:\.\w+)?\Z", re.IGNORECASE)
_N3_RULE = re.compile(r"\A\s*(?:=>|<=)\s*\{|@(?:forAll|forSome|keywords)\b")
_N3_SIGN = re.compile(r"\s(?:=>?|<=|is|has)\s|\s\?\w|[{!]|[^^]\^[^^]")


class _Bad(NamedTuple):
    error: SyntaxError | MemoryError
    line: int
    """Within the text that was parsed, from 0."""


class TurtleReader:
    """One file's quads. `prefixes` is final once they are all read."""

    def __init__(self, name: str, chunks: Iterable[str], base: str, on_fault: OnFault) -> None:
        self.prefixes: dict[str, str] = {}
        self._name = name
        self._chunks = chunks
        self._base = base
        self._on_fault = on_fault
        self._line = 1
        self._graph = ""  # The opening of the TriG graph that is being read, such as `:g {`.

    def __iter__(self) -> Iterator[Quad]:
        parts: list[str] = []
        size = tried = 0
        for chunk in self._chunks:
            if size > 2 * tried:  # A very long statement is not scanned again for every chunk.
                quads, rest = self._read("".join(parts), final=False)
                yield from quads
                parts, size, tried = [rest], len(rest), len(rest)
            parts.append(chunk)
            size += len(chunk)
            if size > MAX_STATEMENT:
                raise InputError(
                    f"{self._name}, line {self._line}: a statement is over the limit of "
                    f"{MAX_STATEMENT:,} characters. Look there for a quote that is not closed."
                )
        yield from self._read("".join(parts), final=True)[0]
        if self._graph:
            cause = "the file ends inside a graph's braces"
            self._on_fault(Fault(self._name, self._line, cause, "unfinished"))

    def _read(self, text: str, *, final: bool) -> tuple[list[Quad], str]:
        """The quads of the text's whole statements, and the text that follows them."""
        end = len(text) if final else text.rfind(".\n") + 1
        if not self._graph and end and isinstance(quads := self._parse(text[:end]), list):
            self._line += text.count("\n", 0, end)
            return quads, text[end:]
        if _LINE_FORMAT.search(self._name) and not (self.prefixes or _DIRECTIVES.search(text)):
            *lines, rest = text.split("\n")
            quads = self._read_run([f"{line}\n" for line in lines], text)
            return (
                (quads + self._read_run([rest], text, is_last=True), "") if final else (quads, rest)
            )
        quads, run, done = [], list[str](), 0
        for found in _STATEMENT.finditer(text, 0, len(text) if final else text.rfind("\n") + 1):
            if not found[1] and not final:
                break
            done = found.end()
            if found[1] == ".":
                run.append(found[0])
            else:
                quads += self._read_run(run, text) + self._read_boundary(found[0], found[1], text)
                run = []
        return quads + self._read_run(run, text), text[done:]

    def _read_boundary(self, text: str, mark: str, context: str) -> list[Quad]:
        """What ends in a graph's brace, or at the end of the file."""
        if mark == "{" and not self._graph:
            opening = re.sub(r"\[\s*\]\s*\{\Z", f"_:{uuid.uuid4().hex} {{", text)
            if isinstance(self._parse(opening + "}"), list):
                self._graph = opening
                self._line += text.count("\n")
                return []
        if mark == "}" and self._graph:
            quads = self._read_run([text[:-1]], context)
            self._graph = ""
            return quads
        if not mark and self._graph:
            return []  # A brace would finish it, however much of it is lost.
        return self._read_run([text], context, is_last=not mark)

    def _read_run(self, run: list[str], context: str, *, is_last: bool = False) -> list[Quad]:
        text = "".join(run)
        quads = self._parse(text)
        if isinstance(quads, _Bad) and len(run) > 1:
            size = -(-len(run) // 8)
            parts = (run[at : at + size] for at in range(0, len(run), size))
            return [quad for part in parts for quad in self._read_run(part, context)]
        if isinstance(quads, _Bad):
            self._refuse_n3(text, context)
            quads = self._salvage(text, quads, is_last=is_last)
        self._line += text.count("\n")
        return quads

    def _salvage(self, text: str, bad: _Bad, *, is_last: bool) -> list[Quad]:
        """Report a statement that does not parse, and keep what is sound in it."""
        *before, last = _paragraphs(text)
        lost = [
            (line, part)
            for line, part in before
            if _CONTENT.search(part) and not (_DIRECTIVES.search(part) and self._parse(part) == [])
        ]
        if (kept := self._without_bad_terms(text, bad)) is not None:
            return kept
        # A line that lacks its full stop, or is no RDF at all, must not take the next with it.
        is_last_sound = bool(lost) and isinstance(self._parse(last[1], lenient=True), list)
        if is_last_sound:
            alone = self._parse(lost[0][1])  # In a graph, the closing brace finishes it.
            bad = alone if isinstance(alone, _Bad) else _Bad(bad.error, _last_line(lost[0][1]))
            bad = bad._replace(line=lost[0][0] + bad.line)
        lines = sum(_count(part) for _, part in lost) + (0 if is_last_sound else _count(last[1]))
        is_turtle = self.prefixes or self._graph or _TURTLE_SIGN.search(_NOT_CODE.sub(" ", text))
        cause = cause_of(bad.error, "Turtle or TriG" if is_turtle else "N-Triples or N-Quads")
        kind: Kind = "unfinished" if is_last and not is_last_sound else "syntax"
        self._on_fault(Fault(self._name, self._line + bad.line, cause, kind, max(lines, 1)))
        if not is_last_sound:
            return []
        self._line += last[0]
        quads = self._read_run([last[1]], "")
        self._line -= last[1].count("\n") + last[0]
        return quads

    def _without_bad_terms(self, text: str, bad: _Bad) -> list[Quad] | None:
        """The other triples of a statement, if all that is wrong with it is some of its terms."""
        quads, causes = self._parse(text, lenient=True), list[str]()
        kept = [] if isinstance(quads, _Bad) else list(with_valid_terms(quads, causes.append))
        if not causes:
            return None
        lines = min(len(causes), _count(text))
        self._on_fault(Fault(self._name, self._line + bad.line, causes[0], "term", lines))
        return kept

    def _parse(self, text: str, *, lenient: bool = False) -> list[Quad] | _Bad:
        """Whole statements, read where the file has got to. Their directives then take effect."""
        head = "".join(f"PREFIX {name}: <{iri}> " for name, iri in self.prefixes.items())
        head += self._graph
        whole = f"{head}{text}\n}}" if self._graph else head + text
        syntaxes = (RdfFormat.TRIG,) if head else (RdfFormat.N_QUADS, RdfFormat.TRIG)
        errors: list[tuple[int, int, SyntaxError | MemoryError]] = []
        # N-Quads is the quicker, but read leniently it leaves a relative IRI as it is.
        for syntax in reversed(syntaxes) if lenient else syntaxes:
            try:
                parser = parse(whole, syntax, base_iri=self._base, lenient=lenient)
                quads = list(parser)
            except SyntaxError as error:
                errors.append((error.lineno or 0, error.offset or 0, error))
            except MemoryError as error:
                errors.append((0, 0, error))
            else:
                if syntax == RdfFormat.TRIG and not lenient:
                    self.prefixes, self._base = parser.prefixes, parser.base_iri or self._base
                return quads
        line, _, furthest = max(errors, key=lambda each: each[:2])
        first = text.count("\n", 0, found.start()) if (found := _CONTENT.search(text)) else 0
        line = min(line - 1 - head.count("\n"), _last_line(text))
        return _Bad(furthest.with_traceback(None), max(line, first))

    def _refuse_n3(self, statement: str, context: str) -> None:
        """Skipping is no way to read N3: the conditions of its rules would pass for facts."""
        code = _NOT_CODE.sub(" ", statement)
        if _N3_RULE.search(code) or (
            _N3_SIGN.search(code) and (_N3_NAME.search(self._name) or _is_n3(context))
        ):
            raise InputError(
                f"{self._name} is Notation3, with forms that Turtle lacks, such as `=` or rules. "
                "Convert it to Turtle, for example with rdflib's `rdfpipe -i n3 -o turtle`."
            )


def _is_n3(text: str) -> bool:
    try:
        return bool(list(parse(text, RdfFormat.N3, base_iri="file:///")))
    except (SyntaxError, MemoryError):
        return False


def _paragraphs(text: str) -> list[tuple[int, str]]:
    """The text cut before each line that is indented no more than its first, with line numbers."""
    masked = _LONG_OR_NOT_CODE.sub(
        lambda found: "x" * len(found[0]) if found[1] else found[0], text
    )
    starts = list(_CONTENT.finditer(masked))
    cuts = [found.start() for found in starts[1:] if len(found[0]) <= len(starts[0][0])]
    parts = [text[start:end] for start, end in pairwise([0, *cuts, len(text)])]
    lines = accumulate((part.count("\n") for part in parts), initial=0)
    return list(zip(lines, parts, strict=False))


def _last_line(text: str) -> int:
    return text.rstrip().count("\n")


def _count(text: str) -> int:
    """The lines that hold more than a comment."""
    return len(_CONTENT.findall(text))
