"""Names that look alike and plainly mean different things."""

from typing import Literal

from rapidfuzz.distance import OSA

from trquery_core.names.stems import is_word, lemmas, stems

Contrast = Literal["the opposite", "another unit", "another word"]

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
)


def contrast(written: str, found: str) -> Contrast | None:
    """How two names differ, if it is in one word and that word settles it."""
    first, second = set(stems(written)), set(stems(found))
    if first ^ second in ({"not"}, {"non"}) and first & second:
        return "the opposite"
    if len(first - second) != 1 or len(second - first) != 1:
        return None
    one, other = sorted(first ^ second, key=len)
    if first & second and any({one, other} <= set(units.split()) for units in _UNITS):
        return "another unit"
    is_negated = len(one) >= _SHORTEST_NEGATED and any(other == n + one for n in _NEGATIONS)
    if is_negated or _are_opposites(one, other):
        return "the opposite"
    return "another word" if _only_look_alike(one, other) else None


def _only_look_alike(short: str, long: str) -> bool:
    """Whether two real words are a slip apart and have no stem in common, as hostel and hotel."""
    is_close = long.isalpha() and OSA.distance(short, long) == 1 and not long.startswith(short)
    return is_close and is_word(short) and is_word(long) and lemmas((short,)) != lemmas((long,))


def _are_opposites(one: str, other: str) -> bool:
    """Also with the same start, as `grandmother` and `grandfather` have."""
    pairs = (pair.split() for pair in _OPPOSITES.split(", "))
    return any(
        one.endswith(a) and other == one.removesuffix(a) + b
        for pair in pairs
        for a, b in (pair, pair[::-1])
    )
