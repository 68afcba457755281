"""The edits that turn the tokens of a text into other tokens. No edit touches a comment."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from trquery_core.query.keywords import AGGREGATES, FUNCTIONS
from trquery_core.query.parse.positions import LINE_END
from trquery_core.query.parse.tokens import Token

_REST_OF_LINE = re.compile(r"[ \t]*(?:#[^\r\n]*)?(?=[\r\n])")
_BLANK_REST = re.compile(r"[ \t]*(?:\r\n?|\n)")
_NO_SPACE_AFTER = ("(", "^^", "^")
_NO_SPACE_BEFORE = (")", ",", "^^", "tag")
_CALLS = AGGREGATES | FUNCTIONS | {"ASC", "DESC", "FILTER", "BIND"}


class Word(NamedTuple):
    """A token of the wanted text. One that the text already has keeps its place if it can."""

    token: Token
    space: str | None = None
    """What goes before it if it has to be written. None leaves that to the usual spacing."""


class Splice(NamedTuple):
    """A stretch of text, and what replaces it."""

    start: int
    end: int
    new: str


def spliced(text: str, splices: Iterable[Splice]) -> str:
    """The text after splices that are in order and do not overlap."""
    parts, at = [], 0
    for start, end, new in splices:
        parts += [text[at:start], new]
        at = end
    return "".join([*parts, text[at:]])


def line_start(text: str, offset: int) -> int:
    """The offset at which an offset's line starts."""
    return max(text.rfind("\n", 0, offset), text.rfind("\r", 0, offset)) + 1


def space_before(text: str, offset: int) -> str:
    """What would set a new token off as the one at an offset is: its own line, or a space."""
    indent = text[line_start(text, offset) : offset]
    return " " if indent.strip() else f"\n{indent}"


def splices_to(text: str, tokens: Sequence[Token], words: Sequence[Word]) -> list[Splice]:
    """The splices after which a text, which now has `tokens`, reads as `words`."""
    places = {token: at for at, token in enumerate(tokens)}
    kept = _longest_ascending(
        [(places[word.token], at) for at, word in enumerate(words) if word.token in places]
    )
    line_end = match[0] if (match := LINE_END.search(text)) else "\n"
    splices: list[Splice] = []
    old_at = new_at = 0
    for old_end, new_end in [*kept, (len(tokens), len(words))]:
        gap = _Gap(
            text,
            tokens[old_at - 1] if old_at else None,
            tokens[old_end] if old_end < len(tokens) else None,
            line_end,
        )
        if old_at < old_end:
            splices += gap.replace(tokens[old_at:old_end], words[new_at:new_end])
        elif new_at < new_end:
            splices.append(gap.insert(words[new_at:new_end]))
        old_at, new_at = old_end + 1, new_end + 1
    return splices


def _longest_ascending(pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """The most pairs whose first members ascend: the tokens that need not move."""
    tails: list[int] = []
    last: list[int] = []
    before: list[int] = []
    for at, (value, _) in enumerate(pairs):
        length = bisect_left(tails, value)
        before.append(last[length - 1] if length else -1)
        tails[length : length + 1], last[length : length + 1] = [value], [at]
    chain, at = [], last[-1] if last else -1
    while at >= 0:
        chain.append(pairs[at])
        at = before[at]
    return chain[::-1]


class _Gap(NamedTuple):
    """The text between two tokens that stay."""

    text: str
    before: Token | None
    after: Token | None
    line_end: str

    def insert(self, words: Sequence[Word]) -> Splice:
        if self.before is None:
            start = self.after.start if self.after else 0
            return Splice(start, start, self._spelled(words) + self._space(words[0], None))
        space, at = self._space(words[0], self.before), self.before.end
        closes_query = self.after is None and words[0].token.kind == "}"
        if closes_query and self.text[line_start(self.text, at)] in " \t":
            space = self.line_end
        if self.after and words[-1].token.kind == "(" and not space.strip(" "):
            space, at = space * (self.after.start == at), self.after.start
        elif space.strip(" ") and (rest := _REST_OF_LINE.match(self.text, at)):
            at = rest.end()  # A comment stays on the line that it is about.
        return Splice(at, at, space + self._spelled(words) + self._padding(words[-1].token, at))

    def replace(self, tokens: Sequence[Token], words: Sequence[Word]) -> Iterator[Splice]:
        runs = list(self._runs(tokens))
        if words:
            (start, end), *runs = runs
            if self.before and words[0].token.kind == ")":
                start = (
                    self.before.end if not self.text[self.before.end : start].strip(" ") else start
                )
            touches = self.before is not None and self.before.end == start
            space = self._space(words[0], self.before) if touches else ""
            if touches and _may_fuse(self.before, words[0].token):
                space = space or " "
            padding = self._padding(words[-1].token, end)
            yield Splice(start, end, space + self._spelled(words) + padding)
        for start, end in runs:
            yield self._removal(start, end)

    def _runs(self, tokens: Sequence[Token]) -> Iterator[tuple[int, int]]:
        """The stretches of tokens that no comment interrupts."""
        start, end = tokens[0].start, tokens[0].end
        for token in tokens[1:]:
            if "#" in self.text[end : token.start]:
                yield start, end
                start = token.start
            end = token.end
        yield start, end

    def _removal(self, start: int, end: int) -> Splice:
        """Take the spaces before the tokens too, and their line if nothing else is on it."""
        first = line_start(self.text, start)
        lead = self.text[first:start]
        if lead.strip():
            apart = self.text[end : end + 1] in ("", " ", "\t", "\r", "\n", ")")
            trimmed = first + len(lead.rstrip())
            return Splice(trimmed, end, "" if apart else " ")
        if rest := _BLANK_REST.match(self.text, end):
            return Splice(first, rest.end(), "")
        return Splice(start, end + (self.text[end : end + 1] == " "), "")

    def _spelled(self, words: Sequence[Word]) -> str:
        parts = [words[0].token.text]
        for at, word in enumerate(words[1:]):
            parts += [self._space(word, words[at].token), word.token.text]
        return "".join(parts)

    def _space(self, word: Word, before: Token | None) -> str:
        if word.space is not None:
            return word.space.replace("\n", self.line_end)
        if before is None:
            return " "
        if before.end == word.token.start > before.start >= 0 and not _may_fuse(before, word.token):
            is_moved = self.text.startswith(before.text + word.token.text, before.start)
            if is_moved:
                return ""
        is_call = before.kind in _CALLS and word.token.kind == "("
        tight = is_call or before.kind in _NO_SPACE_AFTER or word.token.kind in _NO_SPACE_BEFORE
        return "" if tight else " "

    def _padding(self, last: Token, end: int) -> str:
        """A space, if new text that ends here would run into what follows."""
        if self.text[end : end + 1] == "#":
            return " "
        touches = self.after is not None and self.after.start == end
        return " " if touches and _may_fuse(last, self.after) else ""


def _may_fuse(first: Token | None, second: Token | None) -> bool:
    """Whether two tokens need a space between them, to stay two or to look it."""
    if first is None or second is None:
        return False
    marks = ("(", ")", ",", ";", "/", "|", "^", "^^", "*", "+", "?", "!", "tag")
    if second.kind == ".":
        return first.kind == "number"
    return first.kind not in marks and second.kind not in marks
