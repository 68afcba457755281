"""An index of a graph's terms by label, synonym and local name, and of its text by word."""

import json
import math
from array import array
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import OSA

from trquery_core.names.similarity import Words, likeness, word_likeness, words
from trquery_core.query.model import Term
from trquery_core.query.terms import plain_text
from trquery_core.results import MatchKind
from trquery_core.schema.fact_table import starts_of
from trquery_embeddings.arrays import Floats, Ids, map_array, save_arrays
from trquery_embeddings.names import Strings

CLOSE = 0.75
"""From this likeness on, a name is the text but for its spelling or some further words."""
_SHORTLIST, _VALUE_SHORTLIST = 300, 100
_SPELLINGS_OF_A_WORD = 30
_LEAST_LIKENESS = 0.4
_LONGEST_VALUE = 5_000
_SYNONYM = 0.99


class Entry(NamedTuple):
    """A term, what it is, its labels (the best first) and how many facts mention it."""

    term: Term
    kind: MatchKind
    labels: tuple[str, ...] = ()
    uses: int = 0
    synonyms: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        """Its labels, then its local name or its text."""
        return (*self.labels, plain_text(self.term))

    def worded(self) -> list[Words]:
        """The words of each of its `names`."""
        if self.kind == "value":
            return [words(plain_text(self.term), _LONGEST_VALUE)]
        return list(dict.fromkeys(map(words, self.names)))


class Hit(NamedTuple):
    """An entry, and how like the text its closest name is, from 0 to 1."""

    entry: Entry
    score: float
    synonym: str | None = None
    """The synonym by which it was found, if no other name is as close."""


def rank(text: str, entries: Iterable[Entry]) -> list[Hit]:
    """The entries that are like the text, best first; among equals, the one spelled as typed."""
    wanted = words(text)
    hits = [_closest(wanted, entry) for entry in entries]
    return sorted(
        (hit for hit in hits if hit.score >= _LEAST_LIKENESS),
        key=lambda hit: (-hit.score, text not in hit.entry.names, -hit.entry.uses, hit.entry.term),
    )


def _closest(wanted: Words, entry: Entry) -> Hit:
    names = entry.worded()
    if len(names) > 1:
        # A text may mix words of the label with words of the local name.
        names.append(tuple(dict.fromkeys(names[0] + names[-1])))
    hits = [Hit(entry, max(likeness(wanted, name) for name in names))]
    hits += (Hit(entry, _SYNONYM * likeness(wanted, words(s)), s) for s in entry.synonyms)
    return max(hits, key=lambda hit: hit.score)


@dataclass(frozen=True, eq=False)
class _Postings:
    """Entries of one kind, findable by each word of a name and by a whole name run together."""

    kind: MatchKind
    entries: Strings
    """Each as a JSON list: its term, labels, uses and synonyms."""
    text: Ids
    """The keys in sorted order, one a line, in UTF-8."""
    starts: Ids
    numbers: Ids
    """The entries under each key, which begin at its place in `starts`."""
    priors: Floats

    @classmethod
    def of(cls, kind: MatchKind, entries: Iterable[Entry]) -> Self:
        numbered: defaultdict[str, int] = defaultdict(count().__next__)
        keys, sizes, priors, records = array("i"), array("i"), array("d"), []
        for entry in entries:
            names = {*entry.worded(), *map(words, entry.synonyms)} - {()}
            own = {key for name in names for key in name}
            own.update("".join(name) for name in names if len(name) < 8)
            keys.extend(map(numbered.__getitem__, own))
            sizes.append(len(own))
            # Among entries that have the same wanted words, short and much-used ones go first.
            shortest = min(map(len, names), default=0)
            priors.append(1e-3 / (1 + shortest) + 1e-6 * math.log1p(entry.uses))
            records.append(json.dumps((entry.term, *entry[2:])))
        ordered = sorted(numbered)
        places = np.argsort(np.array([numbered[key] for key in ordered], np.int64))[np.array(keys)]
        owners = np.repeat(np.arange(len(sizes), dtype=np.int32), np.array(sizes))
        text = np.frombuffer("\n".join(ordered).encode(), np.uint8)
        starts, numbers = starts_of(places, len(ordered)), owners[np.argsort(places, kind="stable")]
        return cls(kind, Strings.of(records), text, starts, numbers, np.array(priors))

    @classmethod
    def open(cls, kind: MatchKind, folder: Path) -> Self:
        arrays = (map_array(folder, name) for name in ("text", "starts", "numbers", "priors"))
        return cls(kind, Strings.open(folder / "entries"), *arrays)

    def save(self, folder: Path) -> None:
        self.entries.save(folder / "entries")
        save_arrays(
            folder, text=self.text, starts=self.starts, numbers=self.numbers, priors=self.priors
        )

    @cached_property
    def keys(self) -> list[str]:
        return self.text.tobytes().decode().splitlines()

    def shortlist(self, wanted: Words) -> list[Entry]:
        """The entries that have most of the wanted words, rare words counting for more."""
        weights = sum((self._weights(word) for word in wanted), np.zeros(len(self.entries)))
        if 1 < len(wanted) < 8:
            weights += len(wanted) * self._weights("".join(wanted))
        found = np.flatnonzero(weights)
        size = _VALUE_SHORTLIST if self.kind == "value" else _SHORTLIST
        best = found[np.argsort(-(weights[found] + self.priors[found]), kind="stable")[:size]]
        return self._read(best)

    def called(self, name: Words) -> list[Entry]:
        """A few of the entries that have these words as their whole name."""
        key = "".join(name)
        place = bisect_left(self.keys, key)
        if self.keys[place : place + 1] != [key]:
            return []
        numbers = self.numbers[self.starts[place] : self.starts[place + 1]]
        entries = self._read(numbers[np.argsort(-self.priors[numbers], kind="stable")[:10]])
        return [entry for entry in entries if key in map("".join, entry.worded())]

    def _read(self, numbers: Ids) -> list[Entry]:
        records = (json.loads(self.entries[number]) for number in numbers)
        return [Entry(t, self.kind, tuple(a), uses, tuple(b)) for t, a, uses, b in records]

    def _weights(self, word: str) -> np.ndarray:
        weights = np.zeros(len(self.entries))
        for place in self._spellings(word):
            numbers = self.numbers[self.starts[place] : self.starts[place + 1]]
            weights[numbers] = np.maximum(weights[numbers], word_likeness(word, self.keys[place]))
        return weights * math.log1p(len(weights) / max(1, int(np.count_nonzero(weights))))

    def _spellings(self, word: str) -> set[int]:
        keys, start = self.keys, bisect_left(self.keys, word)
        following = range(start, min(len(keys), start + _SPELLINGS_OF_A_WORD))
        longer = {place for place in following if keys[place].startswith(word)}
        if word.isdigit():
            return longer
        close = process.extract(
            word,
            keys,
            scorer=OSA.normalized_similarity,
            score_cutoff=0.7,
            limit=_SPELLINGS_OF_A_WORD,
        )
        return longer.union(place for _, _, place in close)


class TermIndex:
    """Finds terms by name."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        """Each term must come once."""
        by_kind = defaultdict(list)
        for entry in entries:
            by_kind[entry.kind].append(entry)
        self._by_kind: Mapping[MatchKind, _Postings] = {
            kind: _Postings.of(kind, some) for kind, some in by_kind.items()
        }

    @classmethod
    def open(cls, folder: Path) -> Self:
        """Open a saved index. Its arrays are read from the disk only as they are needed."""
        index, kinds = cls(()), json.loads((folder / "kinds.json").read_bytes())
        index._by_kind = {kind: _Postings.open(kind, folder / kind) for kind in kinds}
        return index

    def save(self, folder: Path) -> None:
        """Write the index into a new folder."""
        folder.mkdir()
        for kind, postings in self._by_kind.items():
            postings.save(folder / kind)
        (folder / "kinds.json").write_text(json.dumps(list(self._by_kind)), encoding="ascii")

    def called(self, name: Words, kind: MatchKind) -> list[Entry]:
        """A few of the terms that have exactly these words as their name."""
        return self._by_kind[kind].called(name) if kind in self._by_kind else []

    def search(self, text: str, kinds: Iterable[MatchKind], limit: int) -> list[Hit]:
        """The terms of these kinds whose names are most like the text."""
        lists = [self._by_kind[kind] for kind in kinds if kind in self._by_kind]
        return rank(text, (entry for each in lists for entry in each.shortlist(words(text))))[
            :limit
        ]
