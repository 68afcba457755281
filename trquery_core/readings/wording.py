"""A question's words by their places, and which of them a name accounts for."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import simplemma

from trquery_core.names.question import COMMON_WORDS, NOTIONS
from trquery_core.names.similarity import Words, word_likeness, words
from trquery_core.names.tokens import has_no_spaces

Places = Mapping[int, float]
"""Some words of a question, by their places, and how surely each is meant."""

_MOST_WORDS = 80
_TOKEN = re.compile(r"[^\W_]+(?:-(?=\w)|,)?")
_IMPLIED, _LEAST_LIKENESS = 0.7, 0.6
_KINDS = {
    **dict.fromkeys(("who", "someone", "somebody"), ("person", "human")),
    "where": ("city", "country", "region", "continent"),
}
_FILLERS = frozenset({"someone", "somebody", "something", "currently", "ever", "example"})
_ASKING = frozenset({"what", "which", "many", "all", "a", "an", "some"})
_VAGUE = frozenset({"kind", "type", "sort", "name", "called", "example"})


class Said(NamedTuple):
    """The share of a name that a question says, and where it does."""

    share: float
    places: Places


def split(text: str) -> Words:
    """A text's words. In a script with no spaces, each character is one."""
    found = words(text)
    if not has_no_spaces(text):
        return found
    return tuple(part for word in found for part in (word if has_no_spaces(word) else [word]))


@lru_cache(maxsize=2**15)
def lemma(word: str) -> str:
    """A word as a dictionary lists it: `write` for `wrote`."""
    return simplemma.lemmatize(word, lang="en").lower() if word.isalpha() else word


@lru_cache(maxsize=2**14)
def _telling(name: str) -> Words:
    found = split(name)
    return tuple(map(lemma, [word for word in found if word not in COMMON_WORDS] or found))


@lru_cache(maxsize=2**12)
def is_ordinary(word: str) -> bool:
    """Whether a dictionary has a word in lower case, so that it is probably no name and no typo."""
    is_known = word.isalpha() and simplemma.is_known(word, lang="en")
    return is_known and simplemma.lemmatize(word, lang="en").islower()


def _only_asks(said: Words, at: int) -> bool:
    """As "name" does in "Name a river", and in "What is the name of ...?"."""
    is_naming = said[at] in ("name", "names")
    is_framed = at == 0 or said[at - 1 : at + 2 : 2] == ("the", "of")
    return said[at] in _FILLERS or (is_naming and is_framed)


def _notions(word: str) -> tuple[str, ...]:
    return (*NOTIONS.get(word, ()), *_KINDS.get(word, ()))


class Wording:
    """One question. Its answers about names are kept, so it is cheap to ask often."""

    def __init__(self, question: str) -> None:
        tokens = _TOKEN.findall(question[: 20 * _MOST_WORDS])
        parts = [(word, token) for token in tokens for word in split(token)][:_MOST_WORDS]
        self.hyphened = frozenset(at for at, (_, token) in enumerate(parts) if token[-1] == "-")
        """The places of the words that a hyphen joins to the next."""
        self.commas = frozenset(at for at, (_, token) in enumerate(parts) if token[-1] == ",")
        """The places of the words that a comma follows."""
        self.words = tuple(word for word, _ in parts)
        self.capitals = frozenset(
            at for at, (_, token) in enumerate(parts) if at and token[0].isupper()
        )
        self.telling = [
            at
            for at, (word, token) in enumerate(parts)
            if not (word in COMMON_WORDS or _only_asks(self.words, at))
            or (len(token) > 1 and token.isupper())
        ]
        """The places of the words that are more than grammar."""
        self._lemmas = tuple(map(lemma, self.words))
        self._text = f" {' '.join(self._lemmas)} "
        self._places: dict[str, Places] = {}

    def has(self, *phrases: str) -> bool:
        """Whether it has one of some phrases, in any inflection."""
        return any(f" {' '.join(map(lemma, split(each)))} " in self._text for each in phrases)

    def asks_what_is_shared(self) -> bool:
        """Whether it may ask for the things that have something in common with another."""
        return self.has("same", "also", "share", "co", "together", "other", "with")

    def sought(self, but: range) -> int | None:
        """The place of the word for what is sought, as `cities` is in "Which cities ...?"."""
        for at, word in enumerate(self.words):
            if word in ("who", "where", "when"):
                return at
            if word in _ASKING:
                later = (p for p in self.telling if at < p <= at + 4 and p not in but)
                return next((p for p in later if self._lemmas[p] not in _VAGUE), None)
        return None

    def said(self, name: str, but: range = range(0)) -> Said:
        """How much of a name the question says, leaving out the words at some places."""
        wanted, total = _telling(name), 0.0
        places: dict[int, float] = {}
        for word in wanted:
            found = {at: score for at, score in self._places_of(word).items() if at not in but}
            total += max(found.values(), default=0)
            places = merged(places, found) if found else places
        return Said(total / len(wanted), places) if total else Said(0, {})

    def best_said(self, names: Iterable[str], but: range) -> Said:
        """`said`, for the name that fits best. A word counts by the best name that it is in."""
        found = [each for name in names if (each := self.said(name, but)).share]
        weighted = ({at: s * each.share**0.5 for at, s in each.places.items()} for each in found)
        return Said(max((each.share for each in found), default=0), merged(*weighted))

    def _places_of(self, word: str) -> Places:
        if word not in self._places:
            found = {at: _IMPLIED for at, w in enumerate(self.words) if word in _notions(w)}
            for at in self.telling:
                own = self._lemmas[at]
                if word in NOTIONS.get(own, ()):
                    found[at] = _IMPLIED
                if own[0] == word[0] and (score := word_likeness(word, own)) >= _LEAST_LIKENESS:
                    found[at] = max(score, found.get(at, 0))
            self._places[word] = found
        return self._places[word]


def merged(*parts: Places) -> dict[int, float]:
    """Each place with its highest score."""
    found: dict[int, float] = {}
    for part in parts:
        for at, score in part.items():
            if score > found.get(at, 0):
                found[at] = score
    return found
