"""Common departures from SPARQL 1.1, rewritten token by token. Each one adds a warning."""

import re
from collections.abc import Sequence
from itertools import pairwise

from trquery_core.limits import MAX_QUERY_BYTES
from trquery_core.query.parse.limits import too_long
from trquery_core.query.parse.tokens import (
    HASH_IN_NAME,
    TERMS,
    Fault,
    Remark,
    Token,
    after_bracket,
    kind_at,
    quoted,
)

_ABBREVIATION = re.compile(r"(?:\.[A-Z]|_(?:Jr|Sr|Inc|Ltd|Co|Corp|Bros))$")
_NAME_GOES_ON = re.compile(HASH_IN_NAME)
_DECLARATION_LENGTHS = {"VERSION": 2, "BASE": 2, "PREFIX": 3}
_BEFORE_SUBJECT = ("{", "}", ".")


def read_loosely(standard: list[Token], loose: list[Token], notices: list[Remark]) -> list[Token]:
    """Tokens for text that is not valid as it stands, with unescaped marks kept in names."""
    tokens = _join_final_dots(loose)
    strict = set(standard)
    names = [token for token in tokens if token.kind == "name" and token not in strict]
    if names:
        listed = ", ".join(list(dict.fromkeys(map(quoted, names)))[:5])
        need = "a backslash before each #" if "#" in listed else "their full <IRI>"
        message = f"Read {listed} as whole names. Standard SPARQL needs {need}."
        notices.append(Remark("unescaped_name", message, names[0].start))
    elif any(token.kind in ("<", "<=") and token not in strict for token in tokens):
        message = "Read '<' and '>' as comparisons. Standard SPARQL needs spaces round them."
        notices.append(Remark("unspaced_comparison", message))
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


def warn_of_final_dots(tokens: Sequence[Token], notices: list[Remark]) -> None:
    """`dbr:Apple_Inc. }` is valid, so it keeps its meaning; but that is seldom what was meant."""
    for name, dot in pairwise(tokens):
        touches = (name.kind, dot.kind, name.end) == ("name", ".", dot.start)
        if touches and _ABBREVIATION.search(name.text):
            message = (
                f"The dot after {quoted(name)} ends the pattern. "
                "If it belongs to the name, write the full <IRI>."
            )
            notices.append(Remark("final_dot", message, dot.start))


def warn_of_hashes(text: str, tokens: Sequence[Token], notices: list[Remark]) -> None:
    """`:pet#age ?age` can leave a valid query, which keeps its meaning, though `#` cut it short."""
    for name in tokens if "#" in text else ():
        if name.kind == "name" and _NAME_GOES_ON.match(text, name.end):
            message = (
                f"The # after {quoted(name)} starts a comment. "
                "If it belongs to the name, put a backslash before it."
            )
            notices.append(Remark("hash_comment", message, name.end))
            return


def drop_versions(tokens: list[Token]) -> list[Token]:
    """Drop SPARQL 1.2's `VERSION "1.2"` from the declarations. It changes no query's meaning."""
    at = 0
    while (kind := kind_at(tokens, at)) in _DECLARATION_LENGTHS:
        if kind == "VERSION" and kind_at(tokens, at + 1) == "string":
            tokens = tokens[:at] + tokens[at + 2 :]
        else:
            at += _DECLARATION_LENGTHS[kind]
    return tokens


def drop_final_semicolon(tokens: list[Token], notices: list[Remark]) -> list[Token]:
    """Drop the `;` with which SQL ends a statement."""
    if kind_at(tokens, len(tokens) - 1) != ";":
        return tokens
    notices.append(
        Remark("trailing_semicolon", "Ignored the ';' after the query.", tokens[-1].start)
    )
    return tokens[:-1]


def inline_named_subqueries(tokens: list[Token], notices: list[Remark]) -> list[Token]:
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
    notices.append(Remark("named_subquery", message))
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
