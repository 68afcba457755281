"""Writing terms and lines. What comes from the graph or the user never starts a line."""

import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from trquery_core.query.prefixes import shorten
from trquery_core.query.terms import XSD, is_literal, literal, literal_parts, plain_text
from trquery_core.results import Fact, GuessedFact, MissingFact, Notice, Report

TEXT_LIMIT = 3_900
WHOLE_LIMIT = 40_000
"""Bytes of rows in one reply. Some hosts replace a much longer one with a file's path."""
CUT = " [cut from "
"""Follows a literal that is not whole."""
_ABOUT_THE_METHOD = frozenset(
    {"pattern_matches_nothing", "unused_predicate", "drop_skipped", "bridged", "no_vectors"}
    | {"new_entities", "count_estimated", "undeclared_prefix"}
)
"""Warnings that a finding repeats, or that a reader can do nothing about. The text has none."""
_WARNINGS_LIMIT = 1_100
_BARE = {f"{XSD}integer": r"-?\d+", f"{XSD}decimal": r"-?\d+\.\d+", f"{XSD}boolean": "true|false"}
_INVISIBLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def one_line(text: str, limit: int = 400) -> str:
    """The text with line breaks and other control characters spelled out, cut to a length."""
    visible = _INVISIBLE.sub(lambda match: ascii(match[0])[1:-1], text[: limit + 1])
    return _cut(visible, limit)


def size_of(text: str) -> int:
    """In bytes, which follow a host's count of tokens in any script, as characters do not."""
    return len(text.encode(errors="replace"))


def counted(number: int, noun: str) -> str:
    """`1 row`, `2 rows`."""
    plural = "es" if noun.endswith(("ch", "s", "x")) else "s"
    return f"{number:,} {noun}{'' if number == 1 else plural}"


@dataclass
class Names:
    """Writes terms with their prefixes, and with a label the first time that it adds anything."""

    prefixes: Mapping[str, str]
    labels: Mapping[str, str] = field(default_factory=dict)
    _written: dict[str, str] = field(default_factory=dict)

    def term(self, term: str, within: int = 300, beside: Iterable[str] = ()) -> str:
        """A term or a path that can be pasted into a query.

        It has its label if that fits, and is not among the terms that stand `beside` it.
        """
        if term in self._written:
            return self._written[term]
        if is_literal(term):
            return self._literal(term, within // 2)
        short = re.sub(r"<[^<>]*>", lambda iri: shorten(iri[0], self.prefixes), term)
        name = self._written[term] = one_line(short, 200)
        label = self.labels.get(term)
        if not label or _squashed(label) in _squashed(plain_text(term)):
            return name
        if any(is_literal(other) and literal_parts(other).text == label for other in beside):
            return name
        labelled = f"{name} ({one_line(literal(_cut(label, 80)))})"
        return labelled if len(labelled) <= within else name

    def copy(self) -> "Names":
        """The same, to try a line with: what it writes does not count as written here."""
        return Names(self.prefixes, self.labels, dict(self._written))

    def fact(self, fact: Fact | MissingFact | GuessedFact) -> str:
        """A triple on one line."""
        return " ".join(map(self.term, (fact.subject, fact.predicate, fact.object)))

    def row(self, bindings: Mapping[str, str]) -> str:
        """Bindings on one line."""
        return ", ".join(
            f"?{one_line(name, 60)} = {self.term(term, beside=bindings.values())}"
            for name, term in bindings.items()
        )

    def _literal(self, term: str, length: int) -> str:
        text, language, datatype = literal_parts(term)
        if datatype in _BARE and re.fullmatch(_BARE[datatype], text):
            return one_line(text, 200)
        quoted = literal(_cut(text, length), language)
        rest = f"{CUT}{len(text):,} characters]" * (len(text) > length)
        suffix = f"^^{shorten(f'<{datatype}>', self.prefixes)}" if datatype else ""
        return one_line(quoted + suffix + rest, sys.maxsize)


def fitted(
    blocks: Sequence[str], room: int, noun: str, sizes: Iterable[int] = (), how: str = ""
) -> list[str]:
    """As many blocks as fit, then a line that counts the rest and says `how` to get them.

    `sizes` gives each block's count.
    """
    counts = list(sizes) or [1] * len(blocks)
    room -= 50 + len(how)
    for shown, block in enumerate(blocks):
        room -= size_of(block) + 1
        if room < 0:
            rest = counted(sum(counts[shown:]), f"more {noun}")
            return [*blocks[:shown], f"… and {rest} not shown. {how}".rstrip()]
    return list(blocks)


Line = Callable[[Names], str]


def fitted_with(names: Names, lines: Sequence[Line], room: int, noun: str, how: str) -> list[str]:
    """`fitted`, where a line that is left out does not use up the labels of its terms."""
    trial = names.copy()
    shown = fitted([line(trial) for line in lines], room, noun, how=how)
    return [
        line(names) if text[0] != "…" else text for line, text in zip(lines, shown, strict=False)
    ]


def abridged(text: str, limit: int = TEXT_LIMIT) -> str:
    """A text that stands beside the structured result, which has whatever is cut from it."""
    if size_of(text) <= limit:
        return text
    head = text.encode(errors="replace")[: limit - 100].decode(errors="ignore")
    return f"{head.rpartition(chr(10))[0] or head}\n… The rest is in the structured result."


def footer(result: Report) -> list[str]:
    """Whether the result is whole, and those of its warnings that its summary does not repeat."""
    summary = getattr(result, "summary", "")
    warnings = [notice for notice in result.warnings if notice.message not in summary]
    lines = warning_lines(warnings)
    if not result.complete and (lines or len(warnings) == len(result.warnings)):
        lines.insert(0, "INCOMPLETE: a limit or a failure may have hidden results.")
    return lines


def warning_lines(warnings: Sequence[Notice]) -> list[str]:
    """One line a warning."""
    warnings = [notice for notice in warnings if notice.code not in _ABOUT_THE_METHOD]
    lines = [f"Warning ({notice.code}): {one_line(notice.message, 300)}" for notice in warnings]
    return fitted(lines, _WARNINGS_LIMIT, "warning")


def room_after(*parts: Iterable[str], limit: int = TEXT_LIMIT) -> int:
    """The bytes left once these lines are written."""
    return limit - sum(size_of(line) + 1 for lines in parts for line in lines)


def indented(text: str) -> str:
    """A query, set off so that no line of it can pass for one of ours."""
    return "\n".join(f"    {one_line(line, WHOLE_LIMIT)}" for line in text.strip().split("\n"))


def _cut(text: str, limit: int) -> str:
    return text if len(text) <= limit else text[: limit - 1] + "…"


def _squashed(text: str) -> str:
    return "".join(filter(str.isalnum, text.lower()))
