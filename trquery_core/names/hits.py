"""What an index holds of a term, and the order of the terms that a text may mean."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from trquery_core.names.similarity import Words, likeness, words
from trquery_core.names.tokens import has_no_spaces, tokens
from trquery_core.query.model import Term
from trquery_core.query.terms import plain_text
from trquery_core.results import MatchKind

CLOSE = 0.75
"""From this likeness on, a name is the text but for its spelling or some further words."""
LONGEST_DESCRIPTION = 1_000
_LEAST_LIKENESS = 0.4
_LONGEST_VALUE = 200_000
_SYNONYM, _OTHER_NAME, _WITH_DESCRIPTION, _DESCRIPTION_ALONE = 0.99, 0.78, 0.88, 0.68
_FAME = 0.008
"""A thousand times the facts outweigh about one further word in a name."""
_CODE = re.compile(r"([A-Za-z]{0,4}\d+)>")


class Entry(NamedTuple):
    """A term, what it is, its labels (the best first) and how many facts mention it."""

    term: Term
    kind: MatchKind
    labels: tuple[str, ...] = ()
    uses: int = 0
    synonyms: tuple[str, ...] = ()
    description: str | None = None
    others: tuple[tuple[Term, str], ...] = ()
    """Each name that may be another thing's, as a `leaderName` is, after its predicate."""

    @property
    def names(self) -> tuple[str, ...]:
        """Its labels, then its local name or its text."""
        return (*self.labels, plain_text(self.term))

    @property
    def code(self) -> str | None:
        """Its local name, if that is an id such as Q76, whose parts mean nothing."""
        found = self.labels and _CODE.fullmatch(self.term, self.term.rfind("/") + 1)
        return found[1].lower() if found else None

    def worded(self) -> list[Words]:
        """The words of each of its `names`."""
        if self.kind == "value":
            return [words(plain_text(self.term), _LONGEST_VALUE)]
        code = self.code
        own = (code,) if code else words(plain_text(self.term))
        return list(dict.fromkeys([*map(words, self.labels), own]))

    def described(self) -> Words:
        """The words of its description."""
        return words(self.description or "", LONGEST_DESCRIPTION)


class Hit(NamedTuple):
    """An entry, and how like the text its closest name is, from 0 to 1."""

    entry: Entry
    score: float
    synonym: str | None = None
    """The synonym by which it was found, if no other name is as close."""
    predicate: Term | None = None
    """What gives it that name, if that is one of its `others`."""

    @property
    def standing(self) -> float:
        """Its score, raised a little by its facts. A name that is the text itself stays ahead."""
        return self.score + (self.score >= _SYNONYM) + _FAME * math.log1p(self.entry.uses)


def rank(text: str, entries: Iterable[Entry]) -> list[Hit]:
    """The entries that are like the text, best first. Of namesakes, the most linked is first."""
    wanted = words(text)
    hits = [_closest(wanted, entry) for entry in entries]
    return sorted(
        (hit for hit in hits if hit.score >= _LEAST_LIKENESS),
        key=lambda hit: (-hit.standing, text not in hit.entry.names, hit.entry.term),
    )


def closest_name(text: str, names: Iterable[str]) -> str:
    """The name that is most like the text; of equals, the first."""
    return max(names, key=lambda name: _likeness(words(text), words(name)))


def _closest(wanted: Words, entry: Entry) -> Hit:
    names = entry.worded()
    if len(names) > 1 and not entry.code:
        # A text may mix words of the label with words of the local name.
        names.append(tuple(dict.fromkeys(names[0] + names[-1])))
    best = Hit(entry, max(_likeness(wanted, name) for name in names))
    for synonym in entry.synonyms if best.score < _SYNONYM else ():
        if (score := _SYNONYM * _likeness(wanted, words(synonym))) > best.score:
            best = Hit(entry, score, synonym)
    for predicate, other in entry.others if best.score < _OTHER_NAME else ():
        if (score := _OTHER_NAME * _likeness(wanted, words(other))) > best.score:
            best = Hit(entry, score, other, predicate)
    if entry.description and best.score < _WITH_DESCRIPTION:
        return max(best, _by_description(wanted, entry, names[0]), key=lambda hit: hit.score)
    return best


def _by_description(wanted: Words, entry: Entry, name: Words) -> Hit:
    """As "Paris Texas" is: a name, and words that tell it from its namesakes."""
    said = " ".join(entry.described())
    others = {*said.split(), *(w for w in wanted if has_no_spaces(w) and w in said)} - {*name}
    rest = tuple(word for word in wanted if word not in others)
    if len(rest) == len(wanted):
        return Hit(entry, 0)
    return Hit(entry, _WITH_DESCRIPTION * _likeness(rest, name) if rest else _DESCRIPTION_ALONE)


def _likeness(wanted: Words, name: Words) -> float:
    if not has_no_spaces(text := "".join(wanted)):
        return likeness(wanted, tokens(name))
    whole = "".join(name)
    if text in whole and text != whole:
        return 0.96 * (0.78 + 0.02 * whole.startswith(text) + 0.2 * len(text) / len(whole))
    return likeness(tokens(wanted), tokens(name))
