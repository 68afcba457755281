"""Names as words, and how alike two names are, whatever their case, accents, typos or order."""

import re
import unicodedata
from functools import lru_cache

from rapidfuzz.distance import OSA, Prefix

Words = tuple[str, ...]

_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_WORD = re.compile(r"\d+|[^\W\d_]+")
# Letters that carry their accent in their shape, so that Unicode does not take them apart.
_PLAIN_LETTERS = str.maketrans(
    dict(zip("øłđðħ\N{LATIN SMALL LETTER DOTLESS I}", "olddhi", strict=True))
    | {"æ": "ae", "œ": "oe", "þ": "th"}
)
LONGEST_NAME = 200


def words(text: str, longest: int = LONGEST_NAME) -> Words:
    """A name's words and numbers, in lower case and without accents; camelCase is taken apart."""
    return _words(text[:longest])


@lru_cache(maxsize=2**12)
def _words(text: str) -> Words:
    if text.isascii():
        return tuple(_WORD.findall(_CAMEL_HUMP.sub(" ", text).lower()))
    decomposed = unicodedata.normalize("NFKD", text)
    bare = "".join(c for c in decomposed if not unicodedata.category(c).startswith("M"))
    return tuple(_WORD.findall(_CAMEL_HUMP.sub(" ", bare).casefold().translate(_PLAIN_LETTERS)))


@lru_cache(maxsize=2**16)
def word_likeness(first: str, second: str) -> float:
    """1 for the same word, less for a typo, another ending or a part, and 0 for another word."""
    if first == second:
        return 1.0
    if first.isdigit() or second.isdigit():
        return 0.0
    short, long = sorted((first, second), key=len)
    spelling = _spelling(first, second, 0.7)
    is_part = long.startswith(short) or (len(short) > 3 and long.endswith(short))
    stem = Prefix.similarity(first, second)
    is_inflected = stem >= 5 and len(long) - stem <= 3
    return max(spelling, 0.75 * is_inflected, 0.7 * (is_part and len(short) > 2))


def likeness(wanted: Words, found: Words) -> float:
    """0 to 1. It is 1 for the same letters, and having every wanted word counts for most."""
    if not wanted or not found:
        return 0.0
    if "".join(wanted) == "".join(found):
        return 1.0
    scores = [[word_likeness(a, b) for b in found] for a in wanted]
    recall = sum(map(max, scores)) / len(wanted)
    precision = sum(map(max, zip(*scores, strict=True))) / len(found)
    spelling = _spelling("".join(wanted), "".join(found), 0.75)
    return 0.96 * max(0.7 * recall + 0.3 * precision, spelling)


def _spelling(first: str, second: str, least: float) -> float:
    # Typos seldom touch the first letter: "height" is another word than "weight".
    score = OSA.normalized_similarity(first, second, score_cutoff=least)
    return score if first[0] == second[0] else 0.65 * score
