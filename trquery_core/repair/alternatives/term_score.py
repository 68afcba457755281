"""Whether a term of the graph is the one that a constant was meant to be."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

from trquery_core.names.similarity import likeness, words
from trquery_core.names.stems import is_respelling
from trquery_core.query.model import Term
from trquery_core.query.terms import (
    BLANK_NAMESPACE,
    is_iri,
    is_literal,
    literal_parts,
    plain_text,
    split_iri,
)
from trquery_core.query.value_sorts import as_number, sort_of
from trquery_core.repair import costs
from trquery_core.repair.costs import by_evidence

SURE = 0.83
"""The likeness from which a term is taken to be the one that was meant, if no other is as like."""
_WORTH_OFFERING = 0.6
_NUDGE = 0.01


class Lookalike(NamedTuple):
    """A term that could stand for a constant."""

    cost: float
    is_guess: bool
    term: Term
    is_same: bool = True
    """False if its name is only similar, however likely it is that it was meant."""


def may_stand_for(constant: Term, other: Term) -> bool:
    """False for a file's blank node, and for the same number in another series of IRIs."""
    if other == constant or other.startswith(BLANK_NAMESPACE, 1):
        return False
    if is_iri(constant) and is_iri(other) and plain_text(constant).isdigit():
        return words(split_iri(constant)[0])[-1:] == words(split_iri(other)[0])[-1:]
    return True


def same_value(constant: Term, other: Term, languages: Sequence[str]) -> Lookalike | None:
    """`other`, if it differs only in tag, datatype, letter case, escapes or namespace."""
    if is_literal(constant) != is_literal(other) or not may_stand_for(constant, other):
        return None
    old, new = plain_text(constant), plain_text(other)
    numbers = [Decimal(plain_text(n)) for n in (as_number(constant), as_number(other)) if n]
    is_counted = len(numbers) == 2 and "number" in (sort_of(constant), sort_of(other))
    if old == new or (is_counted and numbers[0] == numbers[1]):
        cost = costs.RESPELLING - 2 * _NUDGE
    elif old.casefold().split() == new.casefold().split() or _same_day(old, new):
        cost = costs.RESPELLING
    else:
        return None
    is_foreign = is_literal(other) and (literal_parts(other).language or "") not in languages
    return Lookalike(cost + _NUDGE * is_foreign, False, other) if old else None


def like_name(constant: Term, names: Iterable[str], other: Term, labels: Iterable[str]) -> float:
    """How alike the names of two terms are. Numbers and dates have no lookalikes."""
    if any(is_literal(t) and (sort_of(t) != "text" or as_number(t)) for t in (constant, other)):
        return 0.0
    theirs = [words(name) for name in (*labels, plain_text(other))]
    theirs.append(tuple(dict.fromkeys(theirs[0] + theirs[-1])))
    return max(likeness(words(name), found) for name in names for found in theirs)


def by_name(
    constant: Term, other: Term, labels: Iterable[str], score: float, is_sure: bool
) -> Lookalike | None:
    """`other` as a stand-in whose name is that much alike. Other digits make it another thing."""
    if score < _WORTH_OFFERING:
        return None
    digits = [{w for w in words(plain_text(term)) if w.isdigit()} for term in (constant, other)]
    is_typo_in_a_value = score < 1 and not is_iri(constant) and not is_iri(other)
    meant = score == 1 or (is_sure and digits[0] <= digits[1] and not is_typo_in_a_value)
    is_same = any(is_respelling(plain_text(constant), n) for n in (plain_text(other), *labels))
    return Lookalike(by_evidence(score) + costs.DOUBT * (not meant), not meant, other, is_same)


def _same_day(first: str, second: str) -> bool:
    day, moment = sorted((first, second), key=len)
    return moment.startswith(f"{day}T00:00:00")
