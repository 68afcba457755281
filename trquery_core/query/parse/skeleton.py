"""A query's shape, with its terms and variables lifted out.

rdflib sees only the shape. So it cannot alter a number, an escape or a prefix, and queries of one
shape share one parse.
"""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from trquery_core.query.keywords import VARIABLE_NAME
from trquery_core.query.model import Inverse, Term, Values, Var
from trquery_core.query.parse.namespaces import CONSTANTS, Namespaces
from trquery_core.query.parse.tokens import Fault, Token, kind_at, quoted, unescape
from trquery_core.query.terms import RDF_TYPE, is_iri

# Each placeholder is the format of the symbol that rdflib is given, numbered by its position.
VARIABLE, IRI, LITERAL, BLANK, COUNT, SIGNED = "$%d", "<%d>", '"%d"', "_:%d", "%d", "+%d"
PLACEHOLDERS = (VARIABLE, IRI, LITERAL, BLANK, COUNT, SIGNED)

_VARIABLE_NAME = re.compile(VARIABLE_NAME)
_MAX_COUNT_DIGITS = 18


class Piece(NamedTuple):
    """A symbol of the grammar, what it stands for, and the index of its first token."""

    symbol: str
    value: Any
    token: int


def skeleton(tokens: Sequence[Token], namespaces: Namespaces) -> list[Piece]:
    """The pieces of a query whose brackets are balanced."""
    pieces: list[Piece] = []
    at = 0
    while at < len(tokens):
        if tokens[at].kind == "VALUES":
            values, end = _values(tokens, at + 1, namespaces)
            pieces += [Piece(symbol, values, at) for symbol in ("VALUES", VARIABLE, "{", "}")]
        else:
            symbol, value, end = _lift(tokens, at, namespaces)
            pieces.append(Piece(symbol, value, at))
        at = end
    return pieces


def _lift(tokens: Sequence[Token], at: int, namespaces: Namespaces) -> tuple[str, Any, int]:
    """A symbol, its value, and the index of the next token."""
    token, before = tokens[at], kind_at(tokens, at - 1)
    if token.kind == "variable":
        return VARIABLE, _variable(token), at + 1
    if token.kind == "number" and before in ("LIMIT", "OFFSET") and token.text.isdigit():
        if len(token.text) > _MAX_COUNT_DIGITS:
            raise Fault(f"this {before} is too large for any engine", token.start)
        return COUNT, int(token.text), at + 1
    if token.kind in CONSTANTS:
        term, end = namespaces.constant(tokens, at)
        return (IRI if is_iri(term) else SIGNED if token.text[0] in "+-" else LITERAL), term, end
    if token.kind == "blank":
        return BLANK, token.text, at + 1
    if token.kind == "^" and before in ("!", "(", "|") and _is_lone_step(tokens, at + 1):
        # rdflib loses the IRI of an inverse step in a negated set.
        step = tokens[at + 1]
        return IRI, Inverse(RDF_TYPE if step.kind == "a" else namespaces.resolve(step)), at + 2
    if token.kind == "SERVICE":
        # rdflib parses the whole text again for each SERVICE, but not for a GRAPH.
        silent = kind_at(tokens, at + 1) == "SILENT"
        return "GRAPH", silent, at + 1 + silent
    return token.kind, None, at + 1


def _is_lone_step(tokens: Sequence[Token], at: int) -> bool:
    is_step = kind_at(tokens, at) in ("iri", "name", "a")
    return is_step and kind_at(tokens, at + 1) not in ("*", "+", "?")


def _variable(token: Token) -> Var:
    name = unescape(token.text[1:], token.start + 1)
    if not _VARIABLE_NAME.fullmatch(name):
        raise Fault(f"{quoted(token)} holds a character that a variable cannot", token.start)
    return Var(name)


def _values(tokens: Sequence[Token], at: int, namespaces: Namespaces) -> tuple[Values, int]:
    """The table that starts after a VALUES keyword, and the index of the token after it."""
    keyword = tokens[at - 1]
    bracketed = kind_at(tokens, at) == "("
    first = at = at + bracketed
    while kind_at(tokens, at) == "variable":
        at += 1
    variables = tuple(map(_variable, tokens[first:at]))
    header_ends = kind_at(tokens, at) == ")" if bracketed else len(variables) == 1
    if not header_ends or kind_at(tokens, at + bracketed) != "{":
        raise Fault("write VALUES ?x { ... } or VALUES (?x ?y) { (... ...) }", keyword.start)
    if len(set(variables)) < len(variables):
        raise Fault("this VALUES names a variable twice", keyword.start)
    at += bracketed + 1
    rows = []
    while tokens[at].kind != "}":
        if bracketed:
            row, at = _row(tokens, at, len(variables), namespaces)
            rows.append(row)
        else:
            cell, at = _cell(tokens, at, namespaces)
            rows.append((cell,))
    return Values(variables, tuple(rows)), at + 1


def _row(
    tokens: Sequence[Token], at: int, width: int, namespaces: Namespaces
) -> tuple[tuple[Term | None, ...], int]:
    opening = tokens[at]
    if opening.kind != "(":
        cause = f"unexpected {quoted(opening)}; each row of this VALUES goes in ( ), with no commas"
        raise Fault(cause, opening.start)
    cells = []
    at += 1
    while tokens[at].kind != ")":
        cell, at = _cell(tokens, at, namespaces)
        cells.append(cell)
    if len(cells) != width:
        cause = f"this row of VALUES needs one term for each variable: {width}, not {len(cells)}"
        raise Fault(cause, opening.start)
    return tuple(cells), at + 1


def _cell(tokens: Sequence[Token], at: int, namespaces: Namespaces) -> tuple[Term | None, int]:
    token = tokens[at]
    if token.kind == "UNDEF":
        return None, at + 1
    if token.kind not in CONSTANTS:
        cause = "VALUES holds IRIs, literals and UNDEF, with only spaces between them"
        raise Fault(f"unexpected {quoted(token)}; {cause}", token.start)
    return namespaces.constant(tokens, at)
