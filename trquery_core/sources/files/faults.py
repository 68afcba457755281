"""What is wrong in a graph's files, and the count of what was skipped for it."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NoReturn

import pyoxigraph as ox

from trquery_core.errors import InputError

TOO_LONG = "one term is over the limit of 16 MB"  # the parser's, which raises MemoryError there

_NAMED = 3
_POSITION = re.compile(r"^Parser error (?:at|between) line [^:]*: ")

Kind = Literal["term", "syntax", "unfinished"]


@dataclass(frozen=True)
class Fault:
    """A part of a file that cannot be read. An `unfinished` one is what the file ends in."""

    file: str
    line: int | None
    cause: str
    kind: Kind
    lines: int = 1

    def __str__(self) -> str:
        return f"{self.file}{f', line {self.line}' if self.line else ''}: {self.cause}."


class InDoubt(InputError):
    """A fault after which the quads that a file has already given may be false."""


OnFault = Callable[[Fault], None]


def refuse(fault: Fault) -> NoReturn:
    """The strict way to meet a fault."""
    raise InputError(f"{fault} Correct or remove it.")


@dataclass
class Skipped:
    """All that a load left out."""

    lines: int = 0
    files: int = 0
    unparsed: int = 0
    """How many of the faults were in the syntax, and not just in one term."""
    first: list[str] = field(default_factory=list)
    cut_short: dict[str, str] = field(default_factory=dict)
    """The files that could not be read to their end, and why."""

    def __bool__(self) -> bool:
        return bool(self.first)

    def add(self, fault: Fault) -> None:
        """Count a fault."""
        self.lines += fault.lines
        self.unparsed += fault.kind != "term"
        self._name(str(fault))
        if fault.kind == "unfinished":
            self.cut_short[fault.file] = str(fault)

    def add_file(self, file: str, error: InputError) -> None:
        """Count a file that was given up, at its start or part of the way through."""
        self.files += 1
        self._name(str(error))
        self.cut_short[file] = str(error)

    def __str__(self) -> str:
        counts = ((self.lines, "line"), (self.files, "file"))
        what = " and ".join(f"{n:,} {noun}{'s' * (n > 1)}" for n, noun in counts if n)
        return (
            f"Loading skipped {what} that could not be read, so the graph may lack facts. "
            + " ".join(self.first)
        )

    def _name(self, text: str) -> None:
        if len(self.first) < _NAMED:
            self.first.append(text)


def cause_of(error: SyntaxError | MemoryError, syntax: str) -> str:
    """A parser's complaint, short and printable."""
    if isinstance(error, MemoryError):
        return TOO_LONG
    cause = _POSITION.sub("", error.msg)[:200].rstrip(".")
    return f"not valid {syntax}: {_printable(cause)}"


def with_valid_terms(quads: Iterable[ox.Quad], on_bad: Callable[[str], None]) -> Iterator[ox.Quad]:
    """Of a lenient parser's quads, those whose IRIs and language tags a query could name."""
    for quad in quads:
        if cause := _first_bad(quad):
            on_bad(cause)
        else:
            yield quad


def _first_bad(nodes: Iterable[Any]) -> str | None:
    for node in nodes:
        try:
            if type(node) is ox.NamedNode:
                ox.NamedNode(node.value)
            elif type(node) is ox.Literal and node.language is not None:
                ox.Literal("", language=node.language)
            elif type(node) is ox.Literal:
                ox.NamedNode((node := node.datatype).value)
            elif type(node) is ox.Triple and (cause := _first_bad(node)):
                return cause
        except ValueError:
            if type(node) is ox.Literal:
                return f"@{_printable(str(node.language)[:60])} is not a valid language tag"
            return f"<{_printable(node.value[:200])}> is not a valid IRI"
    return None


def _printable(text: str) -> str:
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
