"""Long skeletons made short: rdflib takes about a millisecond for each operand that it reads.

The parts of a long list mostly share a shape. Read one by one, they share one parse too.
"""

from itertools import pairwise
from typing import NamedTuple

from trquery_core.query.parse.skeleton import IRI, VARIABLE, Piece
from trquery_core.query.parse.tokens import CLOSERS, OPENERS

_LIST_MARKS = (",", "||", "&&")
_LONG_LIST = 12
_KEPT_IN_PLACE = 4  # More than any built-in with a fixed number of arguments takes.
_CLAUSES = ("FILTER", "BIND")


class Operands(NamedTuple):
    """The value of a placeholder that stands for the middle of a list of expressions."""

    parts: list[list[Piece]]


class Clauses(NamedTuple):
    """The value of the placeholder in a FILTER that stands for a row of FILTERs and BINDs."""

    parts: list[list[Piece]]


def fold(pieces: list[Piece]) -> list[Piece]:
    """The skeleton with a placeholder for each long list, and for each row of many clauses."""
    many_clauses = sum(piece.symbol in _CLAUSES for piece in pieces) >= _LONG_LIST
    folded: list[Piece] = []
    marks: list[list[int]] = [[]]
    for piece in _with_ends_alike(pieces):
        folded.append(piece)
        if piece.symbol in OPENERS:
            marks.append([len(folded) - 1])
        elif piece.symbol in _LIST_MARKS:
            marks[-1].append(len(folded) - 1)
        elif piece.symbol in CLOSERS:
            opener, *inside = marks.pop()
            if piece.symbol == ")" and len(inside) >= _LONG_LIST:
                _fold_list(folded, inside)
            if piece.symbol == ")" and many_clauses and opener:
                _fold_clause(folded, opener)
    return folded


def _with_ends_alike(pieces: list[Piece]) -> list[Piece]:
    """Whichever ends of its plain patterns are IRIs, a query has one shape, and so one parse."""
    symbols, alike = [piece.symbol for piece in pieces], pieces.copy()
    for at in range(1, len(symbols) - 3):
        is_alone = symbols[at - 1] in ("{", ".") and symbols[at + 3] in (".", "}")
        if is_alone and symbols[at + 1] in (IRI, "a"):
            for end in (at, at + 2):
                if symbols[end] == IRI and {symbols[at], symbols[at + 2]} <= {IRI, VARIABLE}:
                    alike[end] = pieces[end]._replace(symbol=VARIABLE)
    return alike


def _fold_list(pieces: list[Piece], marks: list[int]) -> None:
    loosest = min((pieces[at].symbol for at in marks), key=_LIST_MARKS.index)
    cuts = [at for at in marks if pieces[at].symbol == loosest][_KEPT_IN_PLACE:]
    parts = [pieces[start + 1 : end] for start, end in pairwise(cuts)]
    if parts and all(parts):
        pieces[cuts[0] + 1 : cuts[-1]] = [Piece(VARIABLE, Operands(parts), parts[0][0].token)]


def _fold_clause(pieces: list[Piece], opener: int) -> None:
    """If the last pieces are a clause, add it to the row before it, or start a row with it."""
    start = opener - 1
    if start < 2 or pieces[start].symbol not in _CLAUSES:
        return
    clause = pieces[start:]
    end = start - (pieces[start - 1].symbol == ".")
    if end >= 2 and isinstance(row := pieces[end - 2].value, Clauses):
        row.parts.append(clause)
        del pieces[end:]
    else:
        row = Clauses([clause])
        symbols = {"FILTER": None, "(": None, VARIABLE: row, ")": None}
        pieces[start:] = [
            Piece(symbol, value, clause[0].token) for symbol, value in symbols.items()
        ]
