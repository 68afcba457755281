"""Turtle and TriG text cut into statements without parsing it, and the signs that a cut is unsure.

A fault can change how the text round it reads. So a statement is never parted from those that share
a line with it, and a fault in a declaration, a brace or a long string puts the whole file in doubt.
"""

import re
from collections.abc import Container, Iterator
from itertools import accumulate, pairwise

from rapidfuzz.distance import Levenshtein

_LONG_STRING = "|".join(
    rf"{q}{q}{q}(?:[^{q}\\]++|\\.?|{q}(?!{q}{q}))*+(?:{q}{q}{q}|\Z)" for q in "\"'"
)
_SHORT_STRING = "|".join(rf"{q}(?:[^{q}\\\n]++|\\[^\n])*+{q}" for q in "\"'")
_PLACEHOLDER = r"\{++ *+\w[\w .-]*+\}++"  # Such as `${name}`, which is no graph.
_OPAQUE = rf"{_LONG_STRING}|{_SHORT_STRING}|<[^<>\n]*+>|#[^\n]*+"
_SPACE = r"(?:\s|#[^\n]*+)*+"
_STATEMENT = re.compile(
    rf"{_SPACE}(?i:prefix\s+[\w.-]*:|base)\s*<[^<>\n]*+(?P<declared>>)"
    rf"""|(?:[^"'<#.{{}}|\\]++|{_OPAQUE}|{_PLACEHOLDER}|\\.|\{{\||\|\}}|\.(?![\s#<]|\Z)"""
    r"""|["'<|\\])*+(?P<mark>[.{}]?)""",
    re.DOTALL,
)
"""A declaration in SPARQL's style, or all up to a full stop or to either brace of a graph."""
_SURE_END = re.compile(
    r"(?!(?<=\w\.)#)(?=[ \t]*+(?:[#\n]|\Z))"
    # A stop that touches a name or a number may be a part of it, unless a statement follows.
    rf"(?:(?<!\w\.)|{_SPACE}(?:[<\[({{}}@]|[\w.-]*:|(?i:prefix|base|graph|version)\b|\Z))"
)
_NOT_CODE = re.compile(rf"({_LONG_STRING})|{_OPAQUE}|\\.", re.DOTALL)
_TRIPLE_QUOTE = re.compile("\"\"\"|'''")
_CLOSED = re.compile(r"""(?s)("{3}|'{3})(?:\\.|(?!\1)[^\\])*+\1""")
_CONTENT = re.compile(r"^[^\S\n]*[^\s#]", re.MULTILINE)
_COMMENT_LINE = re.compile(r"^[ \t]*#.*", re.MULTILINE)
_DECLARATION = re.compile(r"(?i)(?<![\w:/#-])(?:prefix\s+((?:[a-z][\w-]*)?):|base)\s*<")
_OPENING = re.compile(r"(?:^|[.}>]\s)\s*(?=(\S[\s\S]{0,60}))", re.MULTILINE)
_KEYWORDS = ("@prefix", "@base", "prefix", "base")
_GOES_ON = re.compile(r"[;,\[(]\s*\Z|(?:\A|\.\s)\s*(?:[\w.:-]+|<[^<>]*>)\s*\Z")


def statements(text: str, *, final: bool) -> Iterator[tuple[str, str]]:
    """Each statement, with the `.`, `{` or `}` that it ends in, which the file's last may lack."""
    start = stop = 0
    for found in _STATEMENT.finditer(text, 0, len(text) if final else text.rfind("\n") + 1):
        mark = "." if found["declared"] else found["mark"]
        if not mark and not final:
            return
        if mark == "." and not _SURE_END.match(text, found.end()):
            stop = found.end()
            continue
        if mark == "{" and stop > start:
            yield text[start:stop], "."
            start = stop
        yield text[start : found.end()], mark
        start = found.end()


def code_of(text: str) -> str:
    """The text without its strings, IRIs and comments."""
    return _NOT_CODE.sub(" ", text)


def has_open_iri(text: str) -> bool:
    """Whether an IRI lacks its `>`. A lenient parser would take it to end with the next IRI."""
    return "<" in code_of(text.replace("<< ", " ").replace("<<(", " "))


def has_odd_quotes(text: str) -> bool:
    """Whether some triple quote neither opens nor closes a long string."""
    if not _TRIPLE_QUOTE.search(text):
        return False

    def inside(found: re.Match[str]) -> str:
        return f" {found[0][3:-3]} " if found[1] and _CLOSED.fullmatch(found[0]) else found[0]

    return bool(_TRIPLE_QUOTE.search(_NOT_CODE.sub(inside, text)))


def may_redeclare(text: str, declared: Container[str]) -> bool:
    """Whether bad text may be meant to set the base, or to change a prefix that is declared."""
    text = _COMMENT_LINE.sub("", text)
    whole = {found.start(): found[1] for found in _DECLARATION.finditer(text)}
    if any(name is None or name in declared for name in whole.values()):
        return True
    for found in _OPENING.finditer(text):
        opening, at = found[1], found.end()
        name, colon, _ = opening.partition(":")
        if at in whole or at + 1 in whole or (colon and name in declared and name):
            continue
        if any(_starts_like(opening.lower(), keyword) for keyword in _KEYWORDS):
            return True
    return False


def _starts_like(text: str, word: str) -> bool:
    return any(Levenshtein.distance(text[: len(word) + more], word) <= 1 for more in (-1, 0, 1))


def paragraphs(text: str) -> list[tuple[int, str]]:
    """The text cut before each line that is indented no more than its first, with line numbers."""
    masked = _NOT_CODE.sub(lambda found: "x" * len(found[0]) if found[1] else found[0], text)
    starts = list(_CONTENT.finditer(masked))
    cuts = [found.start() for found in starts[1:] if len(found[0]) <= len(starts[0][0])]
    parts = [text[start:end] for start, end in pairwise([0, *cuts, len(text)])]
    lines = accumulate((part.count("\n") for part in parts), initial=0)
    return list(zip(lines, parts, strict=False))


def goes_on(text: str) -> bool:
    """Whether the next line belongs to this text, which ends in a mark or is a subject alone."""
    bare = _NOT_CODE.sub(lambda found: " " if found[0][0] == "#" else found[0], text)
    return bool(_GOES_ON.search(bare.rstrip()[-2_000:]))


def first_line(text: str) -> int:
    """The first line that holds more than a comment, from 0."""
    found = _CONTENT.search(text)
    return text.count("\n", 0, found.start()) if found else 0


def last_line(text: str) -> int:
    """The last line that is not blank, from 0."""
    return text.rstrip().count("\n")


def count_lines(text: str) -> int:
    """The lines that hold more than a comment."""
    return len(_CONTENT.findall(text))
