"""Telling updates, templates and fragments from queries that are merely wrong."""

import re
from collections.abc import Sequence
from typing import Literal

from trquery_core.query.keywords import FORMS, KEYWORDS, UPDATES
from trquery_core.query.parse.tokens import Fault, Token, kind_at, tokenize
from trquery_core.saved.comments import comments_in

# Jinja and Mustache; shells, JavaScript and Ruby; printf; ERB.
_ANYWHERE = (
    r"\{\{[-#/\s]*[A-Za-z_][\w.]*\s*(?:[|(\[][^{}]*)?-?\}\}|\{%"
    r"|[$#]\{\w[^{}\n]*\}|%\(\w+\)[sdr]|<%"
)
_PLACEHOLDER = re.compile(
    rf"{_ANYWHERE}"
    r"|\{(?:[A-Za-z_][\w.]*(?:![rs])?|\d*)\}(?<![\w)]\{\d\})(?<!\s\{\})"  # Python's format
    r"|\$\(\w+\)|%[sd]\b|%[A-Z_]{3,}%|\?:\w+|(?<![\w\"'])[@~][A-Za-z_]\w*(?<!@prefix)(?<!@base)"
    r"|:\$\w+|\b(?i:LIMIT|OFFSET)\s+[$?]\w"
)
_IN_A_CONSTANT = re.compile(rf"{_ANYWHERE}|(?<!\\[pP])\{{[A-Za-z_]\w*\}}|%s\b|^<\$\w+>$")
_ELLIPSIS = re.compile(r"\.\.\.|\u2026")
_PARAMETER = re.compile(r"\?_\w|\$\w")


def kind_of_text(text: str) -> Literal["update", "template"] | None:
    """What a text that is not a standard query is instead, if it is not just a faulty one."""
    tokens = _tokens(text)
    opening = next((token.kind for token in tokens if token.kind in FORMS | UPDATES), None)
    if opening in UPDATES:
        return "update"
    if _PLACEHOLDER.search(_code(text, tokens)) or _has_a_bare_parameter(tokens):
        return "template"
    return None


def is_fragment(text: str) -> bool:
    """Whether a manual shows only a part of a query: some of its clauses, or `...` for the rest."""
    tokens = _tokens(text)
    kinds = {token.kind for token in tokens}
    is_misspelt = "WHERE" in kinds and _is_a_bare_word(tokens[0].kind)
    is_headless = kinds.isdisjoint(FORMS | UPDATES) and not is_misspelt
    return is_headless or bool(_ELLIPSIS.search(_code(text, tokens)))


def is_template(text: str) -> bool:
    """Whether a query that parses has yet to be filled in.

    It has a placeholder in a string or an IRI, as in `"{{name}}"`, or a variable that is marked for
    a caller to bind: `?_name`, or `$name` among `?others`.
    """
    tokens = _tokens(text)
    variables = {token.text for token in tokens if token.kind == "variable"}
    marked = set(filter(_PARAMETER.match, variables))
    constants = (token.text for token in tokens if token.kind in ("string", "iri"))
    return (bool(marked) and marked != variables) or any(map(has_placeholder, constants))


def has_placeholder(constant: str) -> bool:
    """Whether a string or an IRI has a part that a program will replace."""
    return bool(_IN_A_CONSTANT.search(constant))


def _tokens(text: str) -> list[Token]:
    try:
        return tokenize(text)
    except Fault:
        return []


def _code(text: str, tokens: Sequence[Token]) -> str:
    """The text with its comments, strings and IRIs blanked."""
    parts = [(token.text, token.start) for token in tokens if token.kind in ("string", "iri")]
    letters = list(text)
    for part, start in (*parts, *comments_in(text)):
        if not part.startswith("#{"):  # That is a placeholder, and no comment.
            letters[start : start + len(part)] = '"' * len(part)
    return "".join(letters)


def _has_a_bare_parameter(tokens: Sequence[Token]) -> bool:
    """Whether a plain word is all that a BIND or a VALUES gives: a program will replace it."""
    for at, token in enumerate(tokens):
        around = [kind_at(tokens, at + step) for step in (-3, -2, -1, 1)]
        is_given = around[1:] == ["BIND", "(", "AS"] or around == ["VALUES", "variable", "{", "}"]
        if is_given and _is_a_bare_word(token.kind):
            return True
    return False


def _is_a_bare_word(kind: str) -> bool:
    return kind.isupper() and kind not in KEYWORDS
