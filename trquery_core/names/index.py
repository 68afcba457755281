"""A local index of a graph's terms by label and local name."""

import math
from array import array
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import OSA

from trquery_core.names.similarity import Words, likeness, word_likeness, words
from trquery_core.query.model import Term
from trquery_core.query.terms import plain_text
from trquery_core.results import TermKind

_SHORTLIST = 300
_SPELLINGS_OF_A_WORD = 30
_LEAST_LIKENESS = 0.4


class Entry(NamedTuple):
    """A term, what it is, its labels (the best first) and how many facts mention it."""

    term: Term
    kind: TermKind
    labels: tuple[str, ...] = ()
    uses: int = 0

    @property
    def names(self) -> tuple[str, ...]:
        """Everything that the term may be called."""
        return (*self.labels, plain_text(self.term))


class Hit(NamedTuple):
    """An entry, and how like the text its closest name is, from 0 to 1."""

    entry: Entry
    score: float


def rank(text: str, entries: Iterable[Entry]) -> list[Hit]:
    """The entries that are like the text, best first; among equals, the one spelled as typed."""
    wanted = words(text)
    hits = [Hit(entry, _closest(wanted, entry)) for entry in entries]
    return sorted(
        (hit for hit in hits if hit.score >= _LEAST_LIKENESS),
        key=lambda hit: (-hit.score, text not in hit.entry.names, -hit.entry.uses, hit.entry.term),
    )


def _closest(wanted: Words, entry: Entry) -> float:
    names = list(dict.fromkeys(map(words, entry.names)))
    if len(names) > 1:
        # A text may mix words of the label with words of the local name.
        names.append(tuple(dict.fromkeys(names[0] + names[-1])))
    return max(likeness(wanted, name) for name in names)


class _Postings:
    """Entries of one kind, findable by each word of a name and by a whole name run together."""

    def __init__(self, entries: Sequence[Entry]) -> None:
        self._entries = entries
        postings: defaultdict[str, array[int]] = defaultdict(lambda: array("i"))
        lengths = []
        for number, entry in enumerate(entries):
            names = {words(name) for name in set(entry.names)} - {()}
            for key in {key for name in names for key in (*name, "".join(name))}:
                postings[key].append(number)
            lengths.append(min(map(len, names), default=0))
        self._postings = dict(postings)
        self._keys = sorted(postings)
        # Among entries that have the same wanted words, short and much-used ones go first.
        uses = np.array([entry.uses for entry in entries])
        self._priors = 1e-3 / (1 + np.array(lengths)) + 1e-6 * np.log1p(uses)

    def shortlist(self, wanted: Words) -> list[Entry]:
        """The entries that have most of the wanted words, rare words counting for more."""
        weights = sum((self._weights(word) for word in wanted), np.zeros(len(self._entries)))
        if len(wanted) > 1:
            weights += len(wanted) * self._weights("".join(wanted))
        found = np.flatnonzero(weights)
        best = found[np.argsort(-(weights + self._priors)[found], kind="stable")[:_SHORTLIST]]
        return [self._entries[number] for number in best]

    def _weights(self, word: str) -> np.ndarray:
        weights = np.zeros(len(self._entries))
        for key in self._spellings(word):
            numbers = self._postings[key]
            weights[numbers] = np.maximum(weights[numbers], word_likeness(word, key))
        return weights * math.log1p(len(weights) / max(1, int(np.count_nonzero(weights))))

    def _spellings(self, word: str) -> set[str]:
        close = process.extract(
            word,
            self._keys,
            scorer=OSA.normalized_similarity,
            score_cutoff=0.7,
            limit=_SPELLINGS_OF_A_WORD,
        )
        start = bisect_left(self._keys, word)
        longer = [k for k in self._keys[start : start + _SPELLINGS_OF_A_WORD] if k.startswith(word)]
        return {key for key, _, _ in close}.union(longer)


class TermIndex:
    """Finds terms by name."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        distinct = {entry.term: entry for entry in entries}
        by_kind = defaultdict(list)
        for term in sorted(distinct):
            by_kind[distinct[term].kind].append(distinct[term])
        self._by_kind: Mapping[TermKind, _Postings] = {k: _Postings(v) for k, v in by_kind.items()}

    def search(self, text: str, kinds: Iterable[TermKind], limit: int) -> list[Hit]:
        """The terms of these kinds whose names are most like the text."""
        wanted = words(text)
        lists = [self._by_kind[kind] for kind in kinds if kind in self._by_kind]
        return rank(text, (entry for postings in lists for entry in postings.shortlist(wanted)))[
            :limit
        ]
