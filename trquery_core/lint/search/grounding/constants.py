"""The terms of the graph that a constant of the query may have meant."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from rapidfuzz import process
from rapidfuzz.distance import JaroWinkler

from trquery_core.lint.change import Change, keeps_meaning, substitution
from trquery_core.lint.search.grounding.name_matcher import NameMatcher
from trquery_core.lint.search.weights import Features, cost_of
from trquery_core.names.hits import Hit
from trquery_core.names.similarity import LONGEST_NAME, likeness, words
from trquery_core.names.stems import found_in, stems
from trquery_core.query.model import Term
from trquery_core.query.terms import (
    is_blank,
    is_iri,
    is_literal,
    is_writable,
    plain_text,
    split_iri,
)
from trquery_core.query.value_sorts import as_number
from trquery_core.values.equality import is_same_value, may_stand_for

_MOST = 6
_LEAST_LIKENESS = 0.5
_ABBREVIATED = 0.6
_CLOSE = 0.8
_LONGEST_TEXT = 200
_LONGEST_VALUE = 4
"""The most words of a question or a constant that are looked up as one value."""
_TRUTHS = {"true": ("yes", "y", "1"), "false": ("no", "n", "0")}
_PROPER_NAME = re.compile(r"(?<=\s)[A-Z][\w-]*(?: [A-Z0-9][\w-]*)*")


class StandIn(NamedTuple):
    """A term of the graph, and what it costs to put it for a constant."""

    term: Term
    features: Features
    change: Change | None = None


def proper_names(question: str | None) -> list[str]:
    """The runs of capitalised words in a question, which may name entities."""
    return list(dict.fromkeys(_PROPER_NAME.findall(question or "")))


class Constants:
    """Finds stand-ins on the map, and among the hits of searches by name that were made before."""

    def __init__(
        self, matcher: NameMatcher, hits: Mapping[str, Sequence[Hit]], question: str | None
    ) -> None:
        self._matcher, self._map, self._hits = matcher, matcher.graph.map, hits
        self._question = question or ""
        self.stand_ins = cache(self._stand_ins)
        self._in_question = cache(self._named_in_question)

    def _stand_ins(self, constant: Term) -> list[StandIn]:
        """The constant itself, if the graph has it, and the best others."""
        is_known = self._map.kind_of(constant) is not None
        scores: dict[Term, float] = {}
        for term, score in self._lookalikes(constant, is_known):
            if is_writable(term) and not is_blank(term) and may_stand_for(constant, term):
                scores[term] = max(score, scores.get(term, 0))
        others = [
            self._judged(constant, term, score, is_known)
            for term, score in scores.items()
            if self._map.kind_of(term)
        ]
        others.sort(key=lambda each: cost_of(each.features))
        return [StandIn(constant, {}), *others[:_MOST]] if is_known else others[:_MOST]

    def _lookalikes(self, constant: Term, is_known: bool) -> Iterator[tuple[Term, float]]:
        text = plain_text(constant)
        spellings = [each.value for each in self._map.find_text(text)]
        if as_number(constant):
            yield from ((term, 1.0) for term in spellings if is_same_value(constant, term))
            return
        yield from ((term, 1.0) for term in spellings)
        hits = self._hits.get(text, ())
        yield from ((hit.entry.term, hit.score) for hit in hits if hit.score >= _LEAST_LIKENESS)
        if is_literal(constant) and not is_known:
            yield from self._labels_like(text, hits)
        for short in (text[:1], *_TRUTHS.get(text.lower(), ())) if text.isalpha() else ():
            yield from ((each.value, _ABBREVIATED) for each in self._map.find_text(short))
        if is_known:
            return
        text = text[:_LONGEST_TEXT]
        name = stems(text)
        categories = self._matcher.graph.categories
        start = text[:LONGEST_NAME].lower()
        close = process.extract(
            start, categories, scorer=JaroWinkler.similarity, score_cutoff=_CLOSE
        )
        yield from ((term, score - (1 - _CLOSE)) for _, score, term in close)

        for term in (*self._values_in(text), *self._values_in(" ".join(name))):
            yield term, max(_LEAST_LIKENESS, self._matcher.likeness(name, term))
        yield from ((term, self._matcher.likeness(name, term)) for term in self._in_question())

    def _labels_like(self, text: str, hits: Sequence[Hit]) -> Iterator[tuple[Term, float]]:
        """The stored names by which the hits were found, such as a full name for a part of it."""
        for label in (label for hit in hits for label in hit.entry.labels[:_MOST]):
            if (score := likeness(words(text), words(label))) >= _ABBREVIATED:
                yield from ((each.value, score) for each in self._map.find_text(label))

    def _named_in_question(self) -> list[Term]:
        hits = (hit for n in proper_names(self._question) for hit in self._hits.get(n, ())[:2])
        named = [hit.entry.term for hit in hits if hit.score >= _ABBREVIATED]
        return [*named, *self._values_in(self._question)]

    def _values_in(self, text: str) -> list[Term]:
        """The stored texts that some run of a text's words spells."""
        parts = text.split()[:60]
        runs = (
            " ".join(parts[start : start + size])
            for size in range(1, _LONGEST_VALUE + 1)
            for start in range(len(parts) - size + 1)
        )
        found = (each for run in runs if len(run) > 2 for each in self._map.find_text(run))
        return list(dict.fromkeys(each.value for each in found if not each.link.is_ontology))

    def _judged(self, constant: Term, term: Term, score: float, is_known: bool) -> StandIn:
        change = substitution(constant, term, filter(None, [self._map.label(term)]))
        if is_known and is_iri(constant):
            change = change._replace(kind="replaced")
        is_same = keeps_meaning([change]) and is_literal(constant) == is_literal(term)
        if is_same:
            return StandIn(term, {"constant_respelt": 1}, change)
        asked = self._matcher.question
        in_name = max((found_in(asked, n) for n in self._matcher.names(term)), default=0.0)
        is_elsewhere = is_iri(term) and split_iri(term)[0] != split_iri(constant)[0]
        features = {
            "constant_changed": 1,
            "constant_unlike": 1 - score,
            "constant_other_form": is_literal(constant) != is_literal(term),
            "constant_other_namespace": is_iri(constant) and is_elsewhere,
            "constant_was_known": is_known,
            "constant_unasked": self._matcher.unasked(term),
            "constant_holds_question": in_name,
        }
        return StandIn(term, features, change)
