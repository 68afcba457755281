"""Query text cut into tokens, each of which remembers where it stood."""

import re
from collections.abc import Sequence
from functools import cache
from typing import Literal, NamedTuple

from trquery_core.query.keywords import KEYWORDS, LETTERS, NAME_CHARACTERS

_CODE_POINT = r"\\u[0-9A-Fa-f]{4}|\\U[0-9A-Fa-f]{8}"
_CHARACTER = rf"(?:[{NAME_CHARACTERS}-]|{_CODE_POINT})"
_LETTER = rf"(?:[{LETTERS}]|{_CODE_POINT})"
_LOCAL = rf"{_CHARACTER}|:|%[0-9A-Fa-f]{{2}}|\\[-_~.!$&'()*+,;=/?#@%]"
# What people leave unescaped in names: a comma before a plain word or among digits, an apostrophe,
# an en dash, an exclamation mark, an ampersand, brackets round words, and the pluses of C++.
_LOOSE_LOCAL = (
    r",(?=_|(?![\w.-]*:|true\b|false\b)[^\W\d])|(?<=\d),(?=\d{3})"
    r"|['\u2019\u2013]|!(?!=)|(?<=_)&|&(?=\w)"
    r"|(?<=_)\([\w.,'&!%\u2013-]+\)|\([^\W\d][\w.,'&-]*\)|\+\+"
)
# A `#` after which the line goes on as a query does, and as a comment does not.
HASH_IN_NAME = (
    r"#(?=[^\W\d][\w-]{0,200}+(?:[/|*+]|[ \t]*+(?:[-+.,;(){}\[\]?$\"'<>=!\d\r\n]|\Z"
    r"|[\w-]{0,50}:|true\b|false\b)))"
)
_MISWRITTEN = {
    "bare_iri": r"https?://[^\s<>\"'{}|^`\\()\[\]]{1,2000}(?<![.,;])",
    "curly_string": "|".join(
        rf"{a}[^{a}{b}\r\n]{{0,2000}}+{b}" for a, b in ("\u201c\u201d", "\u2018\u2019")
    ),
    "hashed_name": rf"(?!(?i:{'|'.join(sorted(KEYWORDS))}|a)#)[A-Za-z][\w-]{{0,50}}+"
    rf"{HASH_IN_NAME}[\w-]+",
}
_STRING = "|".join(
    [rf"{q * 3}(?:[^{q}\\]|\\.|{q}(?!{q}{q}))*+{q * 3}" for q in "\"'"]
    + [rf"(?!{q * 3}){q}(?:[^{q}\\\n\r]|\\.)*+{q}" for q in "\"'"]
)
_ESCAPE = re.compile(rf"{_CODE_POINT}|\\.", re.DOTALL)
_STRING_ESCAPES = dict(zip("tbnrf\"'\\", "\t\b\n\r\f\"'\\", strict=True))
_BOOLEANS = ("TRUE", "FALSE")
# One stray mark already fails a query, and each unclosed quote costs a scan of all that follows it.
_MOST_STRAYS = 100

Leniency = Literal["none", "names", "all"]
"""What a scanner allows beyond SPARQL: unescaped marks in names, or miswritten terms too."""

OPENERS = ("{", "(", "[")
CLOSERS = ("}", ")", "]")
TERMS = frozenset({"iri", "name", "variable", "blank", "string", "tag", "number", "boolean"})


class Token(NamedTuple):
    """A kind is one of `TERMS`, a word in capitals, `a`, a punctuation mark, or `stray`."""

    kind: str
    text: str
    start: int

    @property
    def end(self) -> int:
        """The offset just past the token."""
        return self.start + len(self.text)


class Remark(NamedTuple):
    """A warning about the text, and the offset that it is about, if there is one."""

    code: str
    message: str
    offset: int | None = None


class Fault(Exception):
    """What is wrong with a query, and at which offset in its text, if it has one."""

    def __init__(self, cause: str, offset: int | None = None, token: Token | None = None) -> None:
        super().__init__(cause)
        self.offset = offset
        self.token = token


@cache
def _scanner(leniency: Leniency) -> re.Pattern[str]:
    loose = leniency != "none"
    local = f"{_LOCAL}|{_LOOSE_LOCAL}" if loose else _LOCAL
    local += f"|(?<=\\w){HASH_IN_NAME}" if leniency == "all" else ""
    kinds = {
        "space": r"(?:[\s\u200b\ufeff]|#[^\n\r]*)+",
        "variable": rf"[?$](?:[{NAME_CHARACTERS}]|{_CODE_POINT})+",
        "iri": ("<(?![?$=0-9])" if loose else "<")
        + rf'(?:[^<>"{{}}|^`\\\x00-\x20]|{_CODE_POINT})*+>',
        **(_MISWRITTEN if leniency == "all" else {}),
        "blank": rf"_:(?:\.*+{_CHARACTER})+",
        "name": rf"(?:{_LETTER}(?:\.*+{_CHARACTER}){{0,200}}+)?:(?:(?![-.])(?:\.*+(?:{local}))++)?",
        "string": _STRING,
        "tag": r"@[A-Za-z]+(?:-[A-Za-z0-9]+)*(?:--(?:ltr|rtl))?",
        "number": r"[+-]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)[eE][+-]?[0-9]+|[0-9]*+\.[0-9]+|[0-9]+)",
        "word": rf"%?(?:[{NAME_CHARACTERS}]|{_CODE_POINT})+",
        "mark": r"\^\^|&&|\|\||[!<>]=|[-{}()\[\].,;*+/|^?!=<>]",
        "stray": "`+|~+|.",
    }
    return re.compile("|".join(f"(?P<{kind}>{rule})" for kind, rule in kinds.items()), re.DOTALL)


def tokenize(
    text: str, start: int = 0, end: int | None = None, leniency: Leniency = "none"
) -> list[Token]:
    """The tokens of a stretch of text."""
    tokens = []
    strays = 0
    for match in _scanner(leniency).finditer(text, start, len(text) if end is None else end):
        kind, spelling = match.lastgroup, match[0]
        if kind == "mark":
            kind = spelling
        elif kind == "word":
            kind = _word_kind(unescape(spelling, match.start()))
        if kind and kind != "space":
            tokens.append(Token(kind, spelling, match.start()))
        if kind == "stray" and (strays := strays + 1) > _MOST_STRAYS:
            break
    return tokens


def _word_kind(word: str) -> str:
    if word == "a":
        return word
    if not (word.isascii() and word.lstrip("%").replace("_", "x").isalnum()):
        return "stray"
    return "boolean" if word.upper() in _BOOLEANS else word.upper()


def unescape(text: str, offset: int, in_string: bool = False) -> str:
    """A token's text with its escapes read, in one pass, so that none is read twice."""

    def read(match: re.Match[str]) -> str:
        escape = match[0]
        if len(escape) > 2:
            code = int(escape[2:], 16)
            if code > 0x10FFFF or 0xD800 <= code <= 0xDFFF:
                cause = f"{escape} is not a character; write the character itself"
                raise Fault(cause, offset + match.start())
            return chr(code)
        if not in_string:
            return escape[1]
        if escape[1] not in _STRING_ESCAPES:
            cause = (
                f"{escape.strip()} is not an escape that a string can hold; double the backslash"
            )
            raise Fault(cause, offset + match.start())
        return _STRING_ESCAPES[escape[1]]

    return _ESCAPE.sub(read, text) if "\\" in text else text


def kind_at(tokens: Sequence[Token], index: int) -> str:
    """The kind of a token, or an empty string beyond either end."""
    return tokens[index].kind if 0 <= index < len(tokens) else ""


def after_bracket(tokens: Sequence[Token], index: int) -> int:
    """The index just past the bracket that closes the one at `index`, in balanced tokens."""
    depth = 0
    while True:
        depth += (tokens[index].kind in OPENERS) - (tokens[index].kind in CLOSERS)
        index += 1
        if not depth:
            return index


def enclosing(tokens: Sequence[Token], index: int) -> int:
    """The index of the bracket that is open at a token, or -1."""
    depth = 0
    for at in reversed(range(index)):
        depth += (tokens[at].kind in CLOSERS) - (tokens[at].kind in OPENERS)
        if depth < 0:
            return at
    return -1


def quoted(token: Token) -> str:
    """A token as a message shows it: short, and on one line."""
    return repr(token.text if len(token.text) <= 60 else f"{token.text[:57]}...")
