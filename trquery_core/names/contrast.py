"""Names that look alike and plainly mean different things."""

import re
from typing import Literal

from rapidfuzz.distance import OSA

from trquery_core.names.similarity import Words
from trquery_core.names.stems import is_respelling, is_substitution, is_word, lemmas, stems

Contrast = Literal["the opposite", "another number", "another unit", "another word"]

_NEGATIONS = ("un", "in", "im", "il", "ir", "dis", "non", "not", "anti")
_SHORTEST_NEGATED = 4
_OPPOSITES = (
    "mother father, son daughter, brother sister, husband wife, male female, parent child, "
    "birth death, start end, begin end, first last, min max, minimum maximum, previous next, "
    "predecessor successor, import export, input output, inlet outlet, open close, win loss, "
    "winner loser, buyer seller, sender receiver, source target, upper lower, arrival departure, "
    "include exclude, increase decrease, latitude longitude"
)
_UNITS = (
    "mg g kg lb lbs oz gram kilogram ton tonne",
    "mm cm m km ft inch inche mile meter metre kilometer kilometre",
    "ms sec second min minute hour day week month year",
    "celsius fahrenheit kelvin",
    "usd eur gbp jpy chf dollar euro",
    "kb mb gb tb",
    "w kw mw gw wh kwh mwh gwh",
)
_NUMERAL = re.compile(r"\d+|x{0,3}(ix|iv|v?i{0,3})")
_COMMON_IN_ADDRESSES = re.compile(
    r"https?|www|org|com|net|ex|example|ns|id|def|data|terms?|schemas?|vocab(ulary)?|ontology|onto"
    r"|prop|propert(y|ies)|class(es)?|resources?|entity|instances?|page|wiki"
)
"""Words that say how a namespace is laid out, and not whose or which it is."""


def contrast(written: str, found: str, said: Words = ()) -> Contrast | None:
    """How two names differ, if it is in one word and that word settles it.

    A word that the user `said` counts as a real one, whether or not the dictionary has it.
    """
    first, second = set(stems(written)), set(stems(found))
    if first ^ second in ({"not"}, {"non"}) and first & second:
        return "the opposite"
    if first & second and _differ_in_a_number(first - second, second - first):
        return "another number"
    if len(first - second) != 1 or len(second - first) != 1:
        return None
    [old], [new] = first - second, second - first
    one, other = sorted((old, new), key=len)
    if first & second and any({one, other} <= set(units.split()) for units in _UNITS):
        return "another unit"
    is_negated = len(one) >= _SHORTEST_NEGATED and any(other == n + one for n in _NEGATIONS)
    if is_negated or _are_opposites(one, other):
        return "the opposite"
    is_meant = is_word(old) or old in said or is_substitution(old, new)
    return "another word" if is_meant and _only_look_alike(old, new) else None


def sibling_word(written: str, found: str) -> str | None:
    """The one telling word that sets a namespace apart, as in `/2024/` and `/2023/`."""
    first, second = (re.findall(r"[^\W_]+", each.lower()) for each in (written, found))
    differing = [pair for pair in zip(first, second, strict=False) if pair[0] != pair[1]]
    if len(first) != len(second) or len(differing) != 1:
        return None
    [(word, other)] = differing
    is_domain = re.match(rf"\w+://([\w-]+\.)*{word}\.\w+/", written.lower())  # It is often guessed.
    is_common = is_domain or any(map(_COMMON_IN_ADDRESSES.fullmatch, (word, other)))
    return None if is_common or is_respelling(word, other) else word


def _differ_in_a_number(lost: set[str], gained: set[str]) -> bool:
    """As a sequel, a king or a quarter does. A long number that is added is only a fuller name."""
    if not gained or not all(map(_NUMERAL.fullmatch, lost | gained)):
        return False
    is_padded = {word.lstrip("0") for word in lost} == {word.lstrip("0") for word in gained}
    return not is_padded and bool(lost or all(len(word) < 4 for word in gained))


def _only_look_alike(written: str, found: str) -> bool:
    """Whether two words are a few letters apart and have no stem in common, as hostel and hotel."""
    short, long = sorted((written, found), key=len)
    if not long.isalpha() or long.startswith(short) or is_respelling(written, found):
        return False
    pair, distance = (written, found), OSA.distance(written, found)
    if distance == 1:
        return len(set(lemmas(pair))) == 2
    # An inflected word may well stand for its noun, as `directed` does for `director`.
    return distance <= round(len(long) / 4) and lemmas(pair) == pair and not long.endswith(short)


def _are_opposites(one: str, other: str) -> bool:
    """Also with the same start, as `grandmother` and `grandfather` have."""
    pairs = (pair.split() for pair in _OPPOSITES.split(", "))
    return any(
        one.endswith(a) and other == one.removesuffix(a) + b
        for pair in pairs
        for a, b in (pair, pair[::-1])
    )
