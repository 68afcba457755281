"""One query's place in a file: the whole of a query file, or a block of a Markdown file."""

import re
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Self, TypeVar

from trquery_core.results import Finding, TextEdit

Placed = TypeVar("Placed", Finding, TextEdit)

_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")


def lines_of(text: str) -> list[str]:
    """The lines, each with its own line end."""
    return _LINE.findall(text)


@dataclass(frozen=True)
class Block:
    """Some lines of a file, each of which starts with a margin that is no part of the query."""

    first: int
    """How many lines of the file come before it."""
    lines: tuple[str, ...]
    margins: tuple[str, ...]

    @classmethod
    def whole(cls, text: str) -> Self:
        """All of a file."""
        lines = lines_of(text)
        return cls(0, tuple(lines), ("",) * len(lines))

    @property
    def text(self) -> str:
        """The query."""
        pairs = zip(self.lines, self.margins, strict=True)
        return "".join(line[len(margin) :] for line, margin in pairs)

    def placed(self, item: Placed) -> Placed:
        """Something at a position in the query, at that position in the file."""
        margin = self.margins[item.line - 1] if item.line <= len(self.margins) else ""
        place = {"line": self.first + item.line, "column": len(margin) + item.column}
        return item.model_copy(update=place)

    def written_into(self, file_text: str, query: str) -> str:
        """The file with another query in this one's place. Unchanged lines keep their bytes."""
        old, new = lines_of(self.text), lines_of(query)
        margin = max(self.margins, key=len, default="")
        written: list[str] = []
        for kind, start, end, new_start, new_end in SequenceMatcher(None, old, new).get_opcodes():
            if kind == "equal":
                written += self.lines[start:end]
            else:
                written += (margin + line for line in new[new_start:new_end])
        lines = lines_of(file_text)
        after = lines[self.first + len(self.lines) :]
        if after and written and not written[-1].endswith(("\r", "\n")):
            written.append("\n")
        return "".join([*lines[: self.first], *written, *after])
