"""The part of a long text that a search matched."""

import re

from trquery_core.names.similarity import word_likeness, words
from trquery_core.names.tokens import has_no_spaces, tokens

_LENGTH, _LEAD = 140, 40
_WORD = re.compile(r"[^\W_]+")


def excerpt(whole: str, text: str) -> str:
    """A short text as it is; of a long one, the stretch that has most of the words of `text`."""
    if len(whole) <= _LENGTH:
        return whole
    places = _places(whole, text)

    def words_near(first: int) -> int:
        end = places[first][0] + _LENGTH - _LEAD
        return len({word for at, word in places[first : first + 30] if at < end})

    found = places[max(range(len(places)), key=words_near)][0] if places else 0
    start = max(0, min(found - _LEAD, len(whole) - _LENGTH))
    if start and (space := whole.find(" ", start, found)) >= 0:
        start = space + 1
    before = "…" if start else ""
    after = "…" if start + _LENGTH < len(whole) else ""
    return before + whole[start : start + _LENGTH] + after


def _places(whole: str, text: str) -> list[tuple[int, str]]:
    """Where each word of the text stands, or one that is spelled much like it."""
    wanted = set(words(text))
    places = [
        (found.start(), word)
        for found in _WORD.finditer(whole)
        for own in words(found[0])
        for word in wanted
        if word_likeness(word, own) >= 0.7
    ]
    for pair in filter(has_no_spaces, tokens(tuple(_WORD.findall(text)))):
        places += ((found.start(), pair) for found in re.finditer(re.escape(pair), whole))
    return sorted(places)
