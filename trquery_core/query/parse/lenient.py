"""Common departures from SPARQL 1.1, rewritten token by token. Each one adds a warning."""

import re
from collections.abc import Sequence
from itertools import pairwise

from trquery_core.limits import MAX_QUERY_BYTES
from trquery_core.query.parse.limits import too_long
from trquery_core.query.parse.tokens import (
    TERMS,
    Fault,
    Token,
    after_bracket,
    kind_at,
    quoted,
    tokenize,
)
from trquery_core.results import Notice

_FENCE_LANGUAGE = re.compile(
    r"(?!(?:select|ask|construct|describe)\b)[\w-]*[ \t]*[\r\n]|sparql\b", re.I
)
_ABBREVIATION = re.compile(r"(?:\.[A-Z]|_(?:Jr|Sr|Inc|Ltd|Co|Corp|Bros))$")
_BEFORE_SUBJECT = ("{", "}", ".")


def find_query(text: str, notices: list[Notice]) -> tuple[int, int]:
    """Where the query starts and ends, inside any byte-order mark and Markdown fence."""
    if text.startswith("\ufeff"):
        notices.append(Notice(code="byte_order_mark", message="Ignored a byte-order mark."))
    if "`" not in text:
        return 0, len(text)
    tokens = tokenize(text)
    fences = [token for token in tokens if token.text.startswith("```")]
    if not fences and tokens and tokens[0].text == tokens[-1].text == "`":
        fences = [tokens[0], tokens[-1]]
    if not fences:
        return 0, len(text)
    if len(fences) > 2:
        raise Fault("a second Markdown block starts here; send one query", fences[2].start)
    notices.append(
        Notice(code="markdown_fence", message="Read only what the Markdown fence holds.")
    )
    if fences == tokens[-1:]:
        return 0, fences[0].start
    language = _FENCE_LANGUAGE.match(text, fences[0].end)
    return language.end() if language else fences[0].end, fences[1].start if fences[1:] else len(
        text
    )


def read_loosely(standard: list[Token], loose: list[Token], notices: list[Notice]) -> list[Token]:
    """Tokens for text that is not valid as it stands, with unescaped marks kept in names."""
    tokens = _join_final_dots(loose)
    strict = set(standard)
    names = [quoted(token) for token in tokens if token.kind == "name" and token not in strict]
    if names:
        listed = ", ".join(list(dict.fromkeys(names))[:5])
        message = f"Read {listed} as whole names. Standard SPARQL needs their full <IRI>."
        notices.append(Notice(code="unescaped_name", message=message))
    elif any(token.kind in ("<", "<=") and token not in strict for token in tokens):
        message = "Read '<' and '>' as comparisons. Standard SPARQL needs spaces round them."
        notices.append(Notice(code="unspaced_comparison", message=message))
    return tokens


def _join_final_dots(tokens: list[Token]) -> list[Token]:
    """Give a name the dot that touches it, where that dot cannot just end a pattern."""
    joined: list[Token] = []
    in_values = False
    for index, token in enumerate(tokens):
        in_values = token.kind == "VALUES" or (in_values and token.kind != "}")
        if token.kind != "." or kind_at(joined, len(joined) - 1) != "name":
            joined.append(token)
            continue
        name, before = joined[-1], kind_at(joined, len(joined) - 2)
        whole = Token("name", f"{name.text}.", name.start)
        is_subject = before in _BEFORE_SUBJECT or (before == ")" and _starts_pattern(tokens, index))
        if name.end != token.start:
            joined.append(token)
        elif in_values or is_subject or kind_at(tokens, index + 1) in (".", ";", ",", ")", "]"):
            joined[-1] = whole
        elif "," in name.text and _ABBREVIATION.search(name.text):
            joined[-1:] = [whole, token]
        else:
            joined.append(token)
    return joined


def _starts_pattern(tokens: Sequence[Token], dot: int) -> bool:
    """Whether just a predicate and an object follow."""
    return kind_at(tokens, dot + 2) in TERMS and kind_at(tokens, dot + 3) in (".", ";", ",", "}")


def warn_of_final_dots(tokens: Sequence[Token], notices: list[Notice]) -> None:
    """`dbr:Apple_Inc. }` is valid, so it keeps its meaning; but that is seldom what was meant."""
    for name, dot in pairwise(tokens):
        touches = (name.kind, dot.kind, name.end) == ("name", ".", dot.start)
        if touches and _ABBREVIATION.search(name.text):
            message = (
                f"The dot after {quoted(name)} ends the pattern. "
                "If it belongs to the name, write the full <IRI>."
            )
            notices.append(Notice(code="final_dot", message=message))


def drop_final_semicolon(tokens: list[Token], notices: list[Notice]) -> list[Token]:
    """Drop the `;` with which SQL ends a statement."""
    if kind_at(tokens, len(tokens) - 1) != ";":
        return tokens
    notices.append(Notice(code="trailing_semicolon", message="Ignored the ';' after the query."))
    return tokens[:-1]


def inline_named_subqueries(tokens: list[Token], notices: list[Notice]) -> list[Token]:
    """Write each non-standard `WITH {...} AS %name` where `INCLUDE %name` stands."""
    if not any(token.kind == "INCLUDE" for token in tokens):
        return tokens
    named: dict[str, list[Token]] = {}
    rest: list[Token] = []
    at = 0
    while at < len(tokens):
        if tokens[at].kind == "WITH" and kind_at(tokens, at + 1) == "{":
            end = after_bracket(tokens, at + 1)
            if kind_at(tokens, end) != "AS" or not kind_at(tokens, end + 1).startswith("%"):
                raise Fault("a named subquery reads WITH { ... } AS %name", tokens[at].start)
            named[tokens[end + 1].text] = _include(tokens[at + 1 : end], named)
            at = end + 2
        else:
            rest.append(tokens[at])
            at += 1
    message = "Wrote the named subqueries as subselects, where they are included."
    notices.append(Notice(code="named_subquery", message=message))
    return _include(rest, named)


def _include(tokens: list[Token], named: dict[str, list[Token]]) -> list[Token]:
    room = MAX_QUERY_BYTES // 2 - sum(map(len, named.values()))
    included: list[Token] = []
    for index, token in enumerate(tokens):
        if kind_at(tokens, index - 1) != "INCLUDE":
            included.append(token)
        elif token.text in named:
            included[-1:] = named[token.text]
        else:
            raise Fault(f"no subquery named {quoted(token)} comes before this", token.start)
        if len(included) > room:
            raise too_long()
    return included
