"""How well the names of the graph's terms suit a query's words, and the question's."""

from collections.abc import Iterable
from functools import cache, cached_property, lru_cache
from itertools import pairwise

from trquery_core.names.similarity import Words, word_likeness
from trquery_core.names.stems import alike, stems, unified, variable_stems
from trquery_core.query.model import Node, Term
from trquery_core.query.terms import is_iri, plain_text
from trquery_core.repair.grounding.kind_graph import KindGraph, Kinds

CLASS_WORDS = ("type", "class", "kind", "category")

_INITIALS = 0.75
_INSIDE = 0.7
_INHERITED = 0.85
"""What the name of a class above a kind counts for, beside that of its own."""
_LONGEST_QUESTION = 80


class Wording:
    """One search's comparisons of names. Each is made once."""

    def __init__(self, graph: KindGraph, question: str | None) -> None:
        self.graph = graph
        parts = (question or "").split()[:_LONGEST_QUESTION]
        pieces = (" ".join(parts[start : start + 8]) for start in range(0, len(parts), 8))
        said = tuple(word for piece in pieces for word in stems(piece))
        self.question: Words = said + tuple(word for word in unified(said) if word not in said)
        self.names = cache(self._names)
        self.likeness = cache(self._likeness)
        self.asked = cache(self._asked)
        self.suits = cache(self._suits)
        self.classes_like = cache(self._rank_classes)

    @cached_property
    def question_terms(self) -> Words:
        """The words of the question that the graph's classes and predicates have in their names."""
        data = self.graph.data
        terms = [c for c, kinds in self.graph.direct.items() if kinds & data]
        terms += [s.predicate for s, kinds in self.graph.steps.items() if kinds & data]
        known = {word for term in terms for name in self.names(term) for word in name}
        return tuple(word for word in dict.fromkeys(self.question) if word in known)

    def mentions(self, node: Node) -> float:
        """The share of a variable's name that the question has."""
        return found_in(variable_stems(node), self.question)

    def unasked(self, term: Term) -> float:
        """How much of a term's name the question lacks; a half if there is no question."""
        return 1 - self.asked(term) if self.question else 0.5

    def kinds_like(self, words: Words) -> Kinds:
        """The kinds whose classes are most like some words."""
        return next((kinds for score, kinds, _ in self.classes_like(words) if score > 0.5), 0)

    def _names(self, term: Term) -> tuple[Words, ...]:
        label = self.graph.map.label(term) if is_iri(term) else None
        return tuple(dict.fromkeys(filter(None, map(stems, (label or "", plain_text(term))))))

    def _likeness(self, words: Words, term: Term) -> float:
        return max((resemblance(words, name) for name in self.names(term)), default=0.0)

    def _asked(self, term: Term) -> float:
        """The share of a term's name that the question has."""
        return max((found_in(name, self.question) for name in self.names(term)), default=0.0)

    def _suits(self, names: tuple[Words, ...], kinds: Kinds) -> float:
        """How like the best of some names is to the class of one of the kinds."""
        ranked = (self.classes_like(name) for name in names)
        return max((next((s for s, k, _ in r if k & kinds), 0.0) for r in ranked), default=0.0)

    def _rank_classes(self, words: Words) -> list[tuple[float, Kinds, Term]]:
        """Each class's direct members and all its members, by how like some words its name is."""
        scored = []
        for class_, kinds in self.graph.inherited.items():
            if kinds & self.graph.data and (score := self.likeness(words, class_)):
                direct = self.graph.direct.get(class_, 0)
                scored += [(score, direct, class_), (score * _INHERITED, kinds, class_)]
        return sorted((each for each in scored if each[1]), reverse=True)


@lru_cache(1 << 16)
def resemblance(wanted: Words, found: Words) -> float:
    """From 0 to 1. It is `alike`, but also sees initials and words that are run together."""
    if not wanted or not found:
        return 0.0
    if {word[0] for word in wanted}.isdisjoint("".join(found)):
        return 0.0
    overlap = 0.6 * found_in(wanted, found) + 0.4 * found_in(found, wanted)
    return max(alike(wanted, found), 0.92 * overlap)


@lru_cache(1 << 16)
def found_in(name: Words, text: Words) -> float:
    """The share of a name's words that a text has, whole or as part of another."""
    if not name or not text:
        return 0.0
    initials = "".join(word[0] for word in text)
    runs = {*text, *(a + b for a, b in pairwise(text))}
    if "".join(name) in runs:
        return 1.0
    share = sum(_word_in(word, text, runs, initials) for word in name) / len(name)
    is_abbreviated = len(name) > 2 and "".join(word[0] for word in name) in text
    return max(share, _INITIALS * is_abbreviated)


def _word_in(word: str, text: Words, runs: set[str], initials: str) -> float:
    if word in runs:
        return 1.0
    best = max(_part_likeness(word, other) for other in text)
    if len(word) > 2 and word in initials and len(initials) <= 2 * len(word):
        return max(best, _INITIALS)
    return best


@lru_cache(1 << 16)
def _part_likeness(word: str, other: str) -> float:
    """The likeness of two words, one of which may hold the other, as `fname` holds `name`."""
    if len(other) > 3 and other in word:
        return max(word_likeness(word, other), len(other) / len(word))
    is_held = (len(word) > 3 and word in other) or (word == "id" and other.endswith(word))
    return max(word_likeness(word, other), _INSIDE * is_held)


def all_words(names: Iterable[Words]) -> Words:
    """The words of several names, each once."""
    return tuple(dict.fromkeys(word for name in names for word in name))
