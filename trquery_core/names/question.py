"""Reading a question against a map: the classes and predicates that its words suggest."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

from trquery_core.names.similarity import Words, word_likeness, words
from trquery_core.names.stems import stems
from trquery_core.query.model import Term
from trquery_core.query.terms import plain_text
from trquery_core.runtime.threads import out_of_time
from trquery_core.schema.graph_map import GraphMap

LONGEST_QUESTION = 2_000
COMMON_WORDS = frozenset(
    re.findall(
        r"\w+",
        """a about all along also am among an and any are as at be been being both but by can could
        did do does each either every find for from get give had has have he her his how i if in
        into is it its list many me more most mr mrs ms much my need no nor not of on one or other
        our out per please provide return s she should show so some such t tell than that the their
        them then there these they this those to under up us was we were what when where whether
        which while who whom whose why will with within without would you your""",
    )
) | {"e.g", "i.e", "etc", "use", "uses"}
# What a question asks about, where it uses an adjective or a question word for it.
NOTIONS = {
    word: notion.split()
    for notion, asked in {
        "weight mass": "heavy heavier heaviest light lighter lightest weigh",
        "height": "tall taller tallest high highest",
        "width": "wide wider widest",
        "depth": "deep deeper deepest",
        "length duration": "long longer longest short shorter shortest",
        "size area": "big bigger biggest large larger largest small smaller smallest",
        "price cost amount": "cheap cheaper cheapest expensive cost",
        "age birth": "old older oldest young younger youngest born",
        "date time year": "when early earliest late latest recent",
        "location place": "where located",
        "name label": "called named",
        "id": "identifier",
        "death": "die died dies kill killed assassinate assassinated",
        "spouse": "wife husband marry married marries",
        "child": "son daughter kid",
        "parent father mother": "parent dad mom",
        "author writer": "write wrote written",
        "language": "speak spoke spoken",
        "education school alma": "study studied attend attended graduate graduated",
        "residence": "live lived lives",
        "occupation": "job profession career",
        "film": "movie movies",
        "part contain": "contain inside within belong",
    }.items()
    for word in asked.split()
}
_IMPLIED, _INITIALS = 0.75, 0.9


class Said(NamedTuple):
    """The share of a name that a question says, from 0 to 1, and the name's words that it says."""

    share: float
    words: Words


class Question:
    """A question's telling words, each with how sure it is that the question says it."""

    def __init__(self, text: str) -> None:
        said = words(text, LONGEST_QUESTION)
        singular = [stems(word)[0] for word in said]
        self._words = {implied: _IMPLIED for w in said for implied in NOTIONS.get(w, ())}
        for size in (2, 3, 4):
            runs = (singular[at : at + size] for at in range(len(said) - size + 1))
            for run in (run for run in runs if COMMON_WORDS.isdisjoint(run)):
                self._words.setdefault("".join(word[0] for word in run), 0.0)
        self._initials = {word for word, weight in self._words.items() if not weight}
        self._joined = {a + b for a, b in pairwise(singular)}
        self._words = {word: weight for word, weight in self._words.items() if weight}
        self._words |= {
            s: 1.0 for w, s in zip(said, singular, strict=True) if w not in COMMON_WORDS
        }
        self._acronyms = {word.lower() for word in re.findall(r"\b([A-Z]{2,6})s?\b", text)}
        self._known: dict[str, float] = {}

    def scores(self, graph_map: GraphMap, terms: Iterable[Term]) -> dict[Term, Said]:
        """How much of each term's name the question says. Rare words count for more."""
        names = {term: _names(graph_map, term) for term in terms if not out_of_time()}
        uses = Counter(word for own in names.values() for word in {w for name in own for w in name})
        weights = {word: math.log(2 + len(names) / times) for word, times in uses.items()}
        best = {t: max(self._said(n, weights) for n in own) for t, own in names.items() if own}
        return {term: said for term, said in best.items() if said.share}

    def _said(self, name: Words, weights: Mapping[str, float]) -> Said:
        if len(name) > 1 and "".join(word[0] for word in name) in self._acronyms:
            return Said(_INITIALS, name)
        found = [self._has(word) for word in name]
        for at in range(len(name) - 1):
            if name[at] + name[at + 1] in self._words:
                found[at] = found[at + 1] = 1.0
        pairs = list(zip(name, found, strict=True))
        share = sum(weights[word] * score for word, score in pairs) / sum(
            map(weights.__getitem__, name)
        )
        return Said(
            share * (0.6 + 0.4 * share), tuple(word for word, score in pairs if score > 0.5)
        )

    def _has(self, word: str) -> float:
        if word not in self._known:
            likeness = (weight * word_likeness(word, own) for own, weight in self._words.items())
            self._known[word] = max(
                max(likeness, default=0),
                float(word in self._joined),
                0.7 * (len(word) > 2 and word in self._initials),
                0.9 * _covered(word, self._words),
            )
        return self._known[word]


def _names(graph_map: GraphMap, term: Term) -> set[Words]:
    """Its own local name and label, and those of the terms that the schema equates with it."""
    same = (term, *graph_map.equivalents(term))
    names = (name for each in same for name in (plain_text(each), graph_map.label(each)))
    return {stems(name) for name in names if name} - {()}


def _covered(compound: str, parts: Collection[str]) -> float:
    """The share of a run-together name, such as `headofstate`, that whole words make up."""
    covered = {
        place
        for part in parts
        if len(part) > 3 and (at := compound.find(part)) >= 0
        for place in range(at, at + len(part))
    }
    return len(covered) / len(compound)
