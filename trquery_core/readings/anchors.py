"""The entities and classes that a question may name, each with the chance that it does."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

from trquery_core.names.hits import Entry
from trquery_core.names.index import TermIndex
from trquery_core.names.question import COMMON_WORDS
from trquery_core.names.similarity import Words, word_likeness
from trquery_core.query.model import Term
from trquery_core.query.terms import is_built_in
from trquery_core.readings.demonyms import places_for
from trquery_core.readings.glossary import own_names
from trquery_core.readings.weights import Features, chance
from trquery_core.readings.wording import Wording, is_ordinary, lemma, split
from trquery_core.runtime.threads import out_of_time

_LONGEST_SPAN, _NAMESAKES, _SEARCHES, _HITS, _CLASSES = 12, 6, 7, 8, 3
_LIKE, _INFLECTED = 0.7, 0.95
_TYPICAL_RARITY = 8.0
_SYNONYMS = {
    "movie": "film",
    "people": "person",
    "nation": "country",
    **dict.fromkeys(("wife", "husband", "marry"), "spouse"),
    **dict.fromkeys(("son", "daughter", "kid"), "child"),
}
"""Everyday words for what graphs name more formally, and often with no alias."""
_DISTINCTION = re.compile(r"\s*(\(.*\)|,.*)$")
"""What tells a name from its namesakes, as in "Titanic (1997 film)" and "Paris, Texas"."""


@dataclass(frozen=True, eq=False)
class Anchor:
    """A term that the words at some places of a question may name."""

    entry: Entry
    span: range
    features: Features
    chance: float

    @property
    def term(self) -> Term:
        """Its IRI."""
        return self.entry.term

    @property
    def is_class(self) -> bool:
        """Whether things have it as their type."""
        return self.entry.kind == "class"

    def overlaps(self, other: "Anchor") -> bool:
        """Whether the two rest on the same words, so that at most one is meant."""
        return self.span.start < other.span.stop and other.span.start < self.span.stop


_Form = Literal["as written", "inflected", "derived"]


class _Fit(NamedTuple):
    """How one name of a term lies on the question. Better fits compare as greater."""

    worth: float
    share: float
    is_whole: bool
    is_label: bool
    form: _Form
    is_shortened: bool
    start: int
    stop: int
    name: Words


def candidates(wording: Wording, index: TermIndex) -> list[Entry]:
    """The terms that have a run of the question's words as a name, or a name like its rarest."""
    found: list[Entry] = []
    for span in _spans(wording):
        for name in _forms(wording.words[span.start : span.stop]):
            found += index.called(name, None, _NAMESAKES)
    for span in _worth_a_search(wording, index.rarity):
        if not out_of_time():
            text = " ".join(wording.words[span.start : span.stop])
            found += (hit.entry for hit in index.search(text, ["entity", "class"], _HITS))
    for at in wording.telling[:_SEARCHES]:  # A class is asked for in few words, in the plural.
        found += (hit.entry for hit in index.search(lemma(wording.words[at]), ["class"], _CLASSES))
    return list({entry.term: entry for entry in found}.values())


def anchors_among(
    wording: Wording, entries: Iterable[Entry], index: TermIndex | None
) -> list[Anchor]:
    """The entities and classes whose names the question has, the likeliest first."""
    rarity = cache(index.rarity if index else lambda _: _TYPICAL_RARITY)
    fitter = _Fitter(wording, rarity)
    fits = [(entry, fit) for entry in entries if (fit := fitter.best(entry))]
    of_predicates = {(f.start, f.stop) for e, f in fits if e.kind == "predicate" and f.is_whole}
    fits = [(entry, fit) for entry, fit in fits if entry.kind != "predicate"]
    found = []
    for entry, fit in fits:
        span = range(fit.start, fit.stop)
        features = {
            **_of_the_name(wording, entry, fit),
            **_of_the_spelling(wording, entry, fit),
            **_of_the_words(wording, span, rarity),
            **_among_rivals(entry, fit, fits),
            "names_a_predicate": (fit.start, fit.stop) in of_predicates,
            "inside_predicate": any(
                start <= fit.start and fit.stop <= stop and stop - start > len(span)
                for start, stop in of_predicates
            ),
        }
        found.append(Anchor(entry, span, features, chance("anchor", features)))
    return sorted(found, key=lambda anchor: (-anchor.chance, anchor.term))


def predicates_among(wording: Wording, entries: Iterable[Entry], but: range) -> list[Anchor]:
    """The predicates that have a whole name in the question, outside some words; the best first."""
    fitter = _Fitter(wording, lambda _: _TYPICAL_RARITY)
    own = (each for each in entries if each.kind == "predicate" and not is_built_in(each.term))
    fits = ((entry, fitter.best(entry)) for entry in own)
    whole = [(entry, fit) for entry, fit in fits if fit and fit.is_whole and entry.uses]
    apart = [(e, fit) for e, fit in whole if fit.stop <= but.start or but.stop <= fit.start]
    telling = [(e, f) for e, f in apart if any(f.start <= at < f.stop for at in wording.telling)]
    telling.sort(key=lambda pair: (-pair[1].worth, -pair[0].uses))
    return [Anchor(e, range(f.start, f.stop), {"whole_label": f.is_label}, 1) for e, f in telling]


def likeliest(anchors: Sequence[Anchor], most: int, least: float) -> list[Anchor]:
    """The first few. No run of words brings more than half of them."""
    taken: Counter[range] = Counter()
    kept: list[Anchor] = []
    for anchor in anchors:
        taken[anchor.span] += 1
        if len(kept) < most and taken[anchor.span] <= most // 2:
            kept += [anchor] if anchor.chance >= least * anchors[0].chance else []
    return kept


def longer_name(wording: Wording, anchor: Anchor) -> range | None:
    """Where the question has a name that this is only a part of, as Obama is of "Malia Obama"."""
    own = {w for name in (*anchor.entry.names, *anchor.entry.synonyms) for w in split(name)}
    own.update(anchor.entry.described())
    span, capitals = anchor.span, wording.capitals
    if len(span) != 1 or span.start not in capitals:
        return None
    for start, other in ((span.start - 1, span.start - 1), (span.start, span.stop)):
        is_joined = other in capitals and start not in wording.commas | wording.hyphened
        if is_joined and wording.words[other] not in own and not is_ordinary(wording.words[other]):
            return range(start, start + 2)
    return None


def _spans(wording: Wording) -> Iterator[range]:
    size, telling = len(wording.words), {*wording.telling, *wording.capitals}
    for start in range(size):
        for stop in range(start + 1, min(size, start + _LONGEST_SPAN) + 1):
            if stop - start > 1 or start in telling or wording.words[start] == "us":
                yield range(start, stop)


def _forms(said: Words) -> dict[Words, _Form]:
    """The names that some words may stand for."""
    *first, last = said
    places = (*places_for(last), *places_for(last.removesuffix("s")))
    forms: dict[Words, _Form] = {(*first, *place): "derived" for place in places}
    forms[*first, lemma(last)] = "inflected"
    if not first and lemma(last) in _SYNONYMS:
        forms[_SYNONYMS[lemma(last)],] = "inflected"
    forms[said] = "as written"
    return forms


def _worth_a_search(wording: Wording, rarity: Callable[[str], float]) -> list[range]:
    """Runs of capitals, compounds, and then the rarest pairs of words and single words by turns."""

    def rarest(spans: Iterable[range]) -> list[range]:
        return sorted(spans, key=lambda span: -sum(rarity(wording.words[at]) for at in span))

    telling = wording.telling
    named = [span for span in _runs(sorted(wording.capitals)) if not set(span).isdisjoint(telling)]
    named += (range(run.start, run.stop + 1) for run in _runs(sorted(wording.hyphened)))
    singles = rarest(range(at, at + 1) for at in telling if len(wording.words[at]) > 2)
    pairs = rarest(range(at, at + 2) for at in telling if at + 1 in telling)
    spans = [*named, *singles[:2], *pairs[:2], *singles[2:], *pairs[2:]]
    return list(dict.fromkeys(spans))[:_SEARCHES]


def _runs(places: Sequence[int]) -> list[range]:
    runs: list[range] = []
    for at in places:
        start = runs.pop().start if runs and runs[-1].stop == at else at
        runs.append(range(start, at + 1))
    return runs


class _Fitter:
    """Lays names on one question."""

    def __init__(self, wording: Wording, rarity: Callable[[str], float]) -> None:
        self._wording, self._words, self._rarity = wording, wording.words, rarity
        self._telling = {*wording.telling, *wording.capitals}
        self._whole: dict[str, tuple[range, _Form]] = {}
        for span in _spans(wording):
            for name, form in _forms(wording.words[span.start : span.stop]).items():
                if form == "as written" or "".join(name) not in self._whole:
                    self._whole["".join(name)] = (span, form)
        self._likeness: dict[str, dict[int, float]] = {}

    def best(self, entry: Entry) -> _Fit | None:
        """The fit that accounts for the most of the question with the most of a name."""
        labels = dict.fromkeys([*entry.labels, *own_names(entry)])
        names = [(label, True, False) for label in labels]
        names += [(bare, True, True) for n in labels if (bare := _DISTINCTION.sub("", n)) != n]
        names += [(synonym, False, False) for synonym in entry.synonyms]
        fit = max(filter(None, (self._fit(split(n), *how) for n, *how in names)), default=None)
        return self._with_its_place(entry, fit) if fit else None

    def _with_its_place(self, entry: Entry, fit: _Fit) -> _Fit:
        """In "Paris, Texas", a name goes on with words from the description of its bearer."""
        if not (fit.is_whole and fit.stop - 1 in self._wording.commas):
            return fit
        stop, described = fit.stop, entry.described()
        while stop in self._wording.capitals and self._words[stop] in described:
            stop += 1
        more = self._words[fit.stop : stop]
        worth = fit.worth + sum(map(self._rarity, more))
        return fit._replace(worth=worth, stop=stop, name=fit.name + more)

    def _fit(self, name: Words, is_label: bool, is_shortened: bool) -> _Fit | None:
        whole = self._whole.get("".join(name))
        span, form = whole or (self._longest_run(name), "as written")
        if not span:
            return None
        share = 1.0
        if not whole:
            rarities = [self._rarity(word) for word in name]
            said = (max(self._places(word).get(at, 0) for at in span) for word in name)
            share = sum(r * s for r, s in zip(rarities, said, strict=True)) / sum(rarities)
        worth = share**2 * sum(self._rarity(self._words[at]) for at in span)
        worth *= (1 if is_label else 0.95) * (0.98 if is_shortened else 1)
        how = (bool(whole), is_label, form, is_shortened)
        return _Fit(worth, share, *how, span.start, span.stop, name)

    def _longest_run(self, name: Words) -> range:
        places = sorted({at for word in name for at in self._places(word)})
        kept = ([at for at in run if at in self._telling] for run in _runs(places))
        runs = [range(run[0], run[-1] + 1) for run in kept if run]
        return max(runs, key=len, default=range(0))

    def _places(self, word: str) -> dict[int, float]:
        if word not in self._likeness:
            alike = ((at, own) for at, own in enumerate(self._words) if own[0] == word[0])
            scores = ((at, word_likeness(word, own)) for at, own in alike)
            self._likeness[word] = {at: score for at, score in scores if score >= _LIKE}
            self._likeness[word] |= {
                at: _INFLECTED for at, own in enumerate(self._words) if own != word == lemma(own)
            }
        return self._likeness[word]


def _of_the_name(wording: Wording, entry: Entry, fit: _Fit) -> Features:
    label, span = entry.names[0], range(fit.start, fit.stop)
    distinction = _DISTINCTION.search(label)
    about = f"{distinction[0] if distinction else ''} {entry.description or ''}"
    is_class, last = entry.kind == "class", wording.words[fit.stop - 1]
    return {
        "bias": 1,
        "whole": fit.is_whole,
        "whole_label": fit.is_whole and fit.is_label,
        "share": fit.share,
        "nearly_whole": not fit.is_whole and fit.share > 0.75,
        "last_word_of_label": split(label)[-1:] in ((last,), (lemma(last),)),
        "inflected": fit.form == "inflected" and not is_class,
        "inflected_class": fit.form == "inflected" and is_class,
        "derived": fit.form == "derived",
        "shortened": fit.is_shortened,
        "class": is_class,
        "class_in_part": is_class and not fit.is_whole,
        "class_sought": is_class and wording.sought(range(0)) in span,
        "entity_sought": not is_class and wording.sought(range(0)) in span,
        "lower_case_label": label[:1].islower(),
        "facts": math.log1p(entry.uses) / 5,
        "few_facts": 1 / (1 + entry.uses / 5) if entry.uses else 0,
        "described": min(2, sum(wording.said(about, span).places.values())) if about != " " else 0,
    }


def _of_the_spelling(wording: Wording, entry: Entry, fit: _Fit) -> Features:
    said = wording.words[fit.start : fit.stop]
    strange = [] if fit.is_whole else [w for w in said if {w, lemma(w)}.isdisjoint(fit.name)]
    is_plain = wording.capitals.isdisjoint(range(fit.start, fit.stop)) and all(
        map(is_ordinary, said)
    )
    is_part = not (fit.is_whole or strange)
    is_surname = is_part and not is_plain and split(entry.names[0])[-len(said) :] == said
    return {
        "title_of_plain_words": is_plain
        and entry.kind == "entity"
        and entry.names[0][:1].isupper(),
        "surname": is_surname,
        "facts_of_surname": is_surname * math.log1p(entry.uses) / 5,
        "part_of_proper_name": is_part and not is_plain,
        "whole_proper_name": fit.is_whole and not is_plain and len(said) > 1,
        "respelled": len(strange) / len(said),
        "respelled_word": sum(map(is_ordinary, strange)) / len(said),
        "rejoined": fit.is_whole and fit.form == "as written" and fit.name != said,
        "part_of_alias": not (fit.is_whole or fit.is_label),
        "begins_name": not fit.is_whole and len(said) > 1 and fit.name[: len(said)] == said,
        "ends_name": not fit.is_whole and fit.name[-len(said) :] == said,
        "words_unsaid": 0 if fit.is_whole else math.log1p(len(set(fit.name) - set(said))),
        "plain_word_of_name": not fit.is_whole and len(said) == 1 and is_plain,
    }


def _of_the_words(wording: Wording, span: range, rarity: Callable[[str], float]) -> Features:
    said, capitals = wording.words[span.start : span.stop], wording.capitals
    telling = [at for at in span if at in wording.telling]
    rarities = {at: rarity(lemma(wording.words[at])) for at in wording.telling}
    own = [rarities[at] for at in telling]
    before, after = span.start - 1, span.stop
    return {
        "words": math.log(len(span)),
        "letters": math.log(len("".join(said))),
        "only_grammar": not telling,
        "starts_with_grammar": said[0] in COMMON_WORDS and said[0] != "the",
        "ends_with_grammar": said[-1] in COMMON_WORDS,
        "rarest_word": max(own, default=0) / max(rarities.values(), default=1),
        "share_of_question": sum(own) / (sum(rarities.values()) or 1),
        "capitals": len(capitals.intersection(span)) / len(span),
        "no_capitals": bool(capitals) and capitals.isdisjoint(span),
        "cuts_capitals": {before, span.start} <= capitals or {after - 1, after} <= capitals,
        "cuts_compound": not wording.hyphened.isdisjoint((before, after - 1)),
        "number": all(word.isdigit() for word in said),
        "inflected_word": len(said) == 1 and lemma(said[0]) != said[0],
        "ends_question": after == len(wording.words),
        "starts_question": span.start == 0,
        "after_grammar": before not in wording.telling,
        "before_of": wording.words[after : after + 1] == ("of",),
    }


def _among_rivals(entry: Entry, fit: _Fit, fits: Sequence[tuple[Entry, _Fit]]) -> Features:
    rivals = [(e, f) for e, f in fits if f.start < fit.stop and fit.start < f.stop]
    namesakes = [
        e.uses + 1
        for e, f in rivals
        if (f.start, f.stop) == (fit.start, fit.stop) and f.is_whole >= fit.is_whole
    ]
    longer = [f for _, f in rivals if f.stop - f.start > fit.stop - fit.start]
    share = (entry.uses + 1) / sum(namesakes)
    return {
        "share_of_namesakes": share,
        "log_share_of_namesakes": math.log(share) / 3,
        "inside_longer_name": any(each.is_whole for each in longer),
        "inside_like_name": max((each.share for each in longer), default=0),
        "beside_whole_name": not fit.is_whole and any(f.is_whole for _, f in rivals),
        "worth_among_rivals": fit.worth / max(f.worth for _, f in rivals),
        "worth_among_all": fit.worth / max(f.worth for _, f in fits),
    }
