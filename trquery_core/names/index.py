"""An index of a graph's terms by label, synonym, description and local name, or of its text.

Tantivy draws up a shortlist, by the rarity of the words that an entry shares with the text and by
the entry's number of facts. The shortlist is then put in order by the likeness of whole names.
"""

import json
import math
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import tantivy
from tantivy import Occur, Query

from trquery_core.names.hits import CLOSE, Entry, Hit, rank
from trquery_core.names.similarity import Words, words
from trquery_core.names.tokens import has_no_spaces, index_tokens, tokens
from trquery_core.query.model import Term
from trquery_core.results import MatchKind

__all__ = ["CLOSE", "Entry", "Hit", "TermIndex", "rank"]

_SHORTLIST, _VOCABULARY_SHORTLIST = 60, 40
_VOCABULARY: frozenset[MatchKind] = frozenset({"class", "predicate"})
_MANY_TERMS, _MOST_COPIED = 300_000, 10_000
_MOST_WORDS, _LONGEST_KEY = 24, 120
_TYPO, _BEGINNING, _IN_DESCRIPTION = 0.8, 0.7, 0.45
"""What such a match is worth, against the word itself in a name."""
_USUAL_ENTRIES = 20
"""A word that no entry has is taken for a typo of one that this many have."""
_WRITER_BYTES = 48_000_000
_ABOUT = "about.json"


def _schema() -> tantivy.Schema:
    builder = tantivy.SchemaBuilder()
    for field in ("term", "kind", "word", "name", "described"):
        builder.add_text_field(field, tokenizer_name="whitespace", index_option="basic")
    builder.add_float_field("weight", fast=True)
    builder.add_bytes_field("entry", stored=True)
    return builder.build()


_SCHEMA = _schema()


class TermIndex:
    """Finds terms by name. It never changes, and any thread may read it."""

    def __init__(
        self, entries: Iterable[Entry] | tantivy.Index, about: Mapping[str, Any] | None = None
    ) -> None:
        """An index in memory, in which each term must come once."""
        index = entries if isinstance(entries, tantivy.Index) else _filled(entries, None)
        index.config_reader(reload_policy="manual")
        self._searcher = index.searcher()
        self.about = about or {}
        """What its builder noted of where it came from."""

    @classmethod
    def open(cls, folder: Path) -> Self:
        """Open a written index, which is read from the disk only as it is needed."""
        return cls(tantivy.Index.open(str(folder)), cls.about_of(folder))

    @staticmethod
    def about_of(folder: Path) -> dict[str, Any]:
        """The `about` of a written index."""
        return dict(json.loads((folder / _ABOUT).read_bytes()))

    @staticmethod
    def write(entries: Iterable[Entry], about: Mapping[str, Any], folder: Path) -> None:
        """Write an index into a new folder, with little of it in memory at a time."""
        folder.mkdir()
        try:
            _filled(entries, str(folder))
        except ValueError as error:  # Tantivy's word for any failure, a full disk included.
            raise OSError(str(error)) from error
        (folder / _ABOUT).write_text(json.dumps(about), encoding="ascii")

    @property
    def size(self) -> int:
        """Its number of entries."""
        return self._searcher.num_docs

    def called(self, name: Words, kind: MatchKind | None = None, most: int = 10) -> list[Entry]:
        """The terms that have just these words as a name or a synonym, the most linked first."""
        key = "".join(name)
        if not key or not self._searcher.doc_freq("name", key):
            return []
        found = self._best(_scored(_term("name", key), 1), [kind] if kind else None, most)
        return sorted(found, key=lambda entry: (-entry.uses, entry.term))

    def entries(self, terms: Iterable[Term]) -> dict[Term, Entry]:
        """The entries of those of the terms that it has."""
        wanted = sorted(set(terms))
        query = Query.term_set_query(_SCHEMA, "term", wanted)
        return {each.term: each for each in self._best(query, None, len(wanted))} if wanted else {}

    def rarity(self, word: str) -> float:
        """From 1 for a word that every name has. One that none has counts as a fairly rare one."""
        return math.log(2 + self.size / (self._searcher.doc_freq("word", word) or _USUAL_ENTRIES))

    def search(self, text: str, kinds: Iterable[MatchKind], limit: int) -> list[Hit]:
        """The terms of these kinds whose names are most like the text."""
        wanted = list(dict.fromkeys(tokens(words(text))))[:_MOST_WORDS]
        if not wanted:
            return []
        query, kinds = self._like(wanted, "".join(words(text))), set(kinds)
        vocabulary = kinds & _VOCABULARY
        found = self._best(query, kinds - vocabulary, max(limit, _SHORTLIST))
        for kind in sorted(vocabulary):  # These are few, and must not be crowded out.
            most = limit if kinds == {kind} else _VOCABULARY_SHORTLIST
            found += (self._vocabulary or self)._best(query, [kind], most)
        return rank(text, found)[:limit]

    @cached_property
    def _vocabulary(self) -> "TermIndex | None":
        """A copy of the classes and predicates, if they are few among very many other terms.

        A search for typos goes through every word of an index, whichever kind of term it wants.
        """
        size = sum(self._searcher.doc_freq("kind", kind) for kind in _VOCABULARY)
        if self.size < _MANY_TERMS or size > _MOST_COPIED:
            return None
        return TermIndex(self._best(Query.all_query(), _VOCABULARY, size + 1))

    def _like(self, wanted: list[str], whole: str) -> Query:
        parts, total = [], 0.0
        for word in wanted:
            entries, rarity = self._searcher.doc_freq("word", word), self.rarity(word)
            ways = [(_term("word", word), 1.0), (_term("described", word), _IN_DESCRIPTION)]
            if len(word) > 2 and word.isalpha() and not has_no_spaces(word):
                ways.append((_fuzzy("word", word, 0, prefix=True), _BEGINNING))
                ways.append((_fuzzy("word", word, 1 if entries or len(word) < 7 else 2), _TYPO))
            parts.append(Query.disjunction_max_query([_scored(q, w * rarity) for q, w in ways]))
            total += rarity
        names = [_scored(_term("name", whole), 1.5 * total)]
        if 2 < len(whole) <= _LONGEST_KEY and whole.isalpha():
            names.append(_scored(_fuzzy("name", whole, 1), 0.6 * total))
        parts.append(Query.disjunction_max_query(names))
        return Query.boolean_query([(Occur.Should, part) for part in parts])

    def _best(self, query: Query, kinds: Collection[MatchKind] | None, most: int) -> list[Entry]:
        if kinds is not None:
            if not kinds:
                return []
            of_kind = _scored(Query.term_set_query(_SCHEMA, "kind", sorted(kinds)), 0)
            if len(kinds) == 1:
                of_kind = _scored(_term("kind", min(kinds)), 0)
            query = Query.boolean_query([(Occur.Must, query), (Occur.Must, of_kind)])
        hits = self._searcher.search(query, most, count=False, weight_by_field="weight").hits
        records = (json.loads(self._searcher.doc(address)["entry"][0]) for _, address in hits)
        return [Entry(*map(_frozen, record)) for record in records]


def _filled(entries: Iterable[Entry], path: str | None) -> tantivy.Index:
    index = tantivy.Index(_SCHEMA, path)
    writer = index.writer(_WRITER_BYTES, 1)
    for entry in entries:
        writer.add_document(_document(entry))
    writer.commit()
    writer.wait_merging_threads()
    return index


def _document(entry: Entry) -> tantivy.Document:
    names = [*entry.worded(), *map(words, entry.synonyms)]
    keys = {"".join(name) for name in names}
    own = {word for name in names for word in name}
    own.discard(entry.code or "")
    document = tantivy.Document()
    document.add_text("kind", entry.kind)
    if entry.kind != "value":
        document.add_text("term", entry.term)
    document.add_text("word", index_tokens(own))
    document.add_text("name", " ".join([key for key in keys if len(key) <= _LONGEST_KEY]))
    if entry.description or entry.others:
        others = (word for _, name in entry.others for word in words(name))
        document.add_text("described", index_tokens([*entry.described(), *others]))
    # Tantivy multiplies a score by log2(2 + weight): a million facts add a fifth to it.
    document.add_float("weight", 0.02 * math.log1p(entry.uses) + 0.02 / (1 + len(names[0])))
    document.add_bytes("entry", json.dumps(entry).encode())
    return document


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _term(field: str, word: str) -> Query:
    return Query.term_query(_SCHEMA, field, word, "basic")


def _fuzzy(field: str, word: str, edits: int, *, prefix: bool = False) -> Query:
    return Query.fuzzy_term_query(_SCHEMA, field, word, edits, True, prefix)


def _scored(query: Query, score: float) -> Query:
    return Query.const_score_query(query, score)
