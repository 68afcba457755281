"""Turtle, TriG, N-Triples and N-Quads, read so that a bad statement costs only itself.

The parser's own recovery is not used, because it can make a false triple of the pieces of two bad
ones. Text is parsed a run of whole statements at a time, and a run that fails is split.
"""

import re
import uuid
from collections.abc import Iterable, Iterator
from typing import NamedTuple, NoReturn

from pyoxigraph import Quad, RdfFormat, parse

from trquery_core.errors import InputError
from trquery_core.sources.files import statements as cut
from trquery_core.sources.files.faults import (
    Fault,
    InDoubt,
    Kind,
    OnFault,
    cause_of,
    with_valid_terms,
)

MAX_STATEMENT = 256_000_000
"""In characters."""

_TURTLE_SIGN = re.compile(r"[;,\[({]|(?<!_):|@(?:prefix|base)")
_DIRECTIVES = re.compile(r"^[ \t]*@?(?:prefix|base|version)\s", re.MULTILINE | re.IGNORECASE)
_LINE_FORMAT = re.compile(r"\.n[tq](?:\.\w+)?\Z", re.IGNORECASE)
_N3_NAME = re.compile(r"\.n3(?:\.\w+)?\Z", re.IGNORECASE)
_N3_RULE = re.compile(r"\A\s*(?:=>|<=)\s*\{|@(?:forAll|forSome|keywords)\b")
_N3_SIGN = re.compile(r"\s(?:=>?|<=|is|has)\s|\s\?\w|[{!]|[^^]\^[^^]")
_DOUBTS = {
    "declaration": "it may be a prefix or a base, on which the meaning of later names depends",
    "graph": "facts could land in the wrong graph",
    "quotes": "the file's triple quotes do not pair up, so that text could pass for facts",
}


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
        self._first_fault: Fault | None = None  # Of those in the syntax.
        self._has_odd_quotes = False
        self._follows_fault = False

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
            self._refuse(self._line, "the file ends inside a graph's braces", "graph")

    def _read(self, text: str, *, final: bool) -> tuple[list[Quad], str]:
        """The quads of the text's whole statements, and the text that follows them."""
        end = len(text) if final else text.rfind(".\n") + 1
        is_plain = not self._graph and not self._follows_fault
        if is_plain and end and isinstance(quads := self._parse(text[:end]), list):
            self._line += text.count("\n", 0, end)
        elif self._is_by_line(text):
            *lines, rest = text.split("\n")
            quads = self._read_run([f"{line}\n" for line in lines], text)
            quads += self._read_run([rest], text, is_last=True) if final else []
            self._follows_fault = False
            return quads, "" if final else rest
        else:
            quads, end = self._read_statements(text, final=final)
        self._has_odd_quotes |= not self._is_by_line(text) and cut.has_odd_quotes(text[:end])
        if self._has_odd_quotes and (fault := self._first_fault):
            self._refuse(fault.line, fault.cause, "quotes")
        return quads, text[end:]

    def _is_by_line(self, text: str) -> bool:
        """Whether the file is named as N-Triples or N-Quads, and has shown no sign of Turtle."""
        is_named = _LINE_FORMAT.search(self._name)
        return bool(is_named and not self.prefixes and not _DIRECTIVES.search(text))

    def _read_statements(self, text: str, *, final: bool) -> tuple[list[Quad], int]:
        quads, run, done = [], list[str](), 0
        for statement, mark in cut.statements(text, final=final):
            done += len(statement)
            if mark == ".":
                run.append(statement)
            else:
                quads += self._read_run(run, text) + self._read_boundary(statement, mark, text)
                run = []
        return quads + self._read_run(run, text), done

    def _read_boundary(self, text: str, mark: str, context: str) -> list[Quad]:
        """What ends in a graph's brace, or at the end of the file."""
        if mark == "{" and not self._graph:
            opening = re.sub(r"\[\s*\]\s*\{\Z", f"_:{uuid.uuid4().hex} {{", text)
            may_lack_name = self._follows_fault and not (
                cut.count_lines(text[:-1]) and cut.first_line(text)
            )
            if not may_lack_name and isinstance(self._parse(opening + "}"), list):
                self._graph = opening
                self._line += text.count("\n")
                return []
        if mark == "}" and self._graph:
            quads = self._read_run([text[:-1]], context)
            self._graph, self._follows_fault = "", False
            return quads
        if mark:
            self._refuse_n3(text, context)
            cause = f"not valid Turtle or TriG: this {mark} is out of place"
            self._refuse(self._line + text.count("\n"), cause, "graph")
        return [] if self._graph else self._read_run([text], context, is_last=True)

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
        elif self._follows_fault and cut.count_lines(text):
            self._follows_fault = False
        self._line += text.count("\n")
        return quads

    def _salvage(self, text: str, bad: _Bad, *, is_last: bool) -> list[Quad]:
        """Report a statement that does not parse, and keep what is sound in it."""
        if (kept := self._without_bad_terms(text, bad)) is not None:
            return kept
        *before, (last_line, last) = cut.paragraphs(text)
        lost = "".join(part for _, part in before)
        # A line that lacks its full stop, or is no RDF at all, must not take the next with it.
        is_last_sound = (
            bool(lost)
            and not cut.goes_on(lost)
            and isinstance(self._parse(last, lenient=True), list)
        )
        if is_last_sound:
            alone = self._parse(before[0][1])  # In a graph, the closing brace finishes it.
            bad = alone if isinstance(alone, _Bad) else _Bad(bad.error, cut.last_line(lost))
        else:
            lost = text
        is_turtle = self.prefixes or self._graph or _TURTLE_SIGN.search(cut.code_of(text))
        cause = cause_of(bad.error, "Turtle or TriG" if is_turtle else "N-Triples or N-Quads")
        kind: Kind = "unfinished" if is_last and not is_last_sound else "syntax"
        fault = Fault(self._name, self._line + bad.line, cause, kind, max(cut.count_lines(lost), 1))
        self._on_fault(fault)
        self._first_fault = self._first_fault or fault
        if kind == "syntax":
            self._check_state(lost, fault)
        if not is_last_sound:
            return []
        self._line += last_line
        quads = self._read_run([last], "")
        self._line -= last.count("\n") + last_line
        return quads

    def _check_state(self, lost: str, fault: Fault) -> None:
        """Refuse to go on after skipping text on which the meaning of the rest may depend."""
        self._follows_fault = True
        if not self._is_by_line(lost) and cut.may_redeclare(lost, self.prefixes):
            self._refuse(fault.line, fault.cause, "declaration")
        if self._graph and "{" in lost.partition("}")[2]:
            self._refuse(fault.line, fault.cause, "graph")

    def _refuse(self, line: int | None, cause: str, doubt: str) -> NoReturn:
        fault = Fault(self._name, line, cause, "syntax")
        raise InDoubt(f"{fault} It cannot be skipped, because {_DOUBTS[doubt]}. Correct it.")

    def _without_bad_terms(self, text: str, bad: _Bad) -> list[Quad] | None:
        """The other triples of a statement, if all that is wrong with it is some of its terms."""
        if cut.has_open_iri(text) or cut.may_redeclare(text, self.prefixes):
            return None
        quads, causes = self._parse(text, lenient=True), list[str]()
        kept = [] if isinstance(quads, _Bad) else list(with_valid_terms(quads, causes.append))
        if not causes:
            return None
        lines = min(len(causes), cut.count_lines(text))
        self._on_fault(Fault(self._name, self._line + bad.line, causes[0], "term", lines))
        return [] if self._is_by_line(text) else kept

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
        line = min(line - 1 - head.count("\n"), cut.last_line(text))
        return _Bad(furthest.with_traceback(None), max(line, cut.first_line(text)))

    def _refuse_n3(self, statement: str, context: str) -> None:
        """Skipping is no way to read N3: the conditions of its rules would pass for facts."""
        code = cut.code_of(statement)
        if _N3_RULE.search(code) or (
            _N3_SIGN.search(code) and (_N3_NAME.search(self._name) or _is_n3(context))
        ):
            raise InDoubt(
                f"{self._name} is Notation3, with forms that Turtle lacks, such as `=` or rules. "
                "Convert it to Turtle, for example with rdflib's `rdfpipe -i n3 -o turtle`."
            )


def _is_n3(text: str) -> bool:
    try:
        return bool(list(parse(text, RdfFormat.N3, base_iri="file:///")))
    except (SyntaxError, MemoryError):
        return False
