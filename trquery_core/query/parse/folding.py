"""Long skeletons made short: rdflib takes about a millisecond for each operand that it reads.

The parts of a long list mostly share a shape. Read one by one, they share one parse too.
"""

from itertools import pairwise
from typing import NamedTuple

from trquery_core.query.parse.skeleton import VARIABLE, Bone
from trquery_core.query.parse.tokens import CLOSERS, OPENERS

_LIST_MARKS = (",", "||", "&&")
_LONG_LIST = 12
_KEPT_IN_PLACE = 4  # More than any built-in with a fixed number of arguments takes.
_CLAUSES = ("FILTER", "BIND")


class Operands(NamedTuple):
    """The value of a placeholder that stands for the middle of a list of expressions."""

    parts: list[list[Bone]]


class Clauses(NamedTuple):
    """The value of the placeholder in a FILTER that stands for a row of FILTERs and BINDs."""

    parts: list[list[Bone]]


def fold(bones: list[Bone]) -> list[Bone]:
    """The skeleton with a placeholder for each long list, and for each row of many clauses."""
    many_clauses = sum(bone.symbol in _CLAUSES for bone in bones) >= _LONG_LIST
    folded: list[Bone] = []
    marks: list[list[int]] = [[]]
    for bone in bones:
        folded.append(bone)
        if bone.symbol in OPENERS:
            marks.append([len(folded) - 1])
        elif bone.symbol in _LIST_MARKS:
            marks[-1].append(len(folded) - 1)
        elif bone.symbol in CLOSERS:
            opener, *inside = marks.pop()
            if bone.symbol == ")" and len(inside) >= _LONG_LIST:
                _fold_list(folded, inside)
            if bone.symbol == ")" and many_clauses and opener:
                _fold_clause(folded, opener)
    return folded


def _fold_list(bones: list[Bone], marks: list[int]) -> None:
    loosest = min((bones[at].symbol for at in marks), key=_LIST_MARKS.index)
    cuts = [at for at in marks if bones[at].symbol == loosest][_KEPT_IN_PLACE:]
    parts = [bones[start + 1 : end] for start, end in pairwise(cuts)]
    if parts and all(parts):
        bones[cuts[0] + 1 : cuts[-1]] = [Bone(VARIABLE, Operands(parts), parts[0][0].token)]


def _fold_clause(bones: list[Bone], opener: int) -> None:
    """If the last bones are a clause, add it to the row before it, or start a row with it."""
    start = opener - 1
    if start < 2 or bones[start].symbol not in _CLAUSES:
        return
    clause = bones[start:]
    end = start - (bones[start - 1].symbol == ".")
    if end >= 2 and isinstance(row := bones[end - 2].value, Clauses):
        row.parts.append(clause)
        del bones[end:]
    else:
        row = Clauses([clause])
        symbols = {"FILTER": None, "(": None, VARIABLE: row, ")": None}
        bones[start:] = [Bone(symbol, value, clause[0].token) for symbol, value in symbols.items()]
