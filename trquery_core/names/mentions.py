"""The entities and values that a question names, with their stored spelling."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from trquery_core.names.abbreviations import abbreviated
from trquery_core.names.entries import gives_synonyms, is_naming, kind_of
from trquery_core.names.index import Hit, TermIndex
from trquery_core.names.question import COMMON_WORDS, LONGEST_QUESTION, Question
from trquery_core.names.stems import stems
from trquery_core.query.model import Term
from trquery_core.query.terms import is_blank, plain_text
from trquery_core.results import Match, MatchKind
from trquery_core.schema.axioms import ON_PROPERTY
from trquery_core.schema.graph_map import GraphMap, Occurrence, grouped
from trquery_core.schema.hierarchy import steps_up
from trquery_core.schema.outline import outline_of
from trquery_embeddings.arrays import distinct

_TOKEN = re.compile(r"[^\W_]+(?:[-./@:_][^\W_]+)*")
_NUMBER = r"\d+(?:[.,]\d+)*"
_BOUND = r"\b(?:under|over|above|below|than|least|most|top|first|last|within|exceed\w*|up to)|[<>]"
_AMOUNT = re.compile(
    rf"(?:{_BOUND})=? ?[-$€£]?{_NUMBER}|\bbetween {_NUMBER} and {_NUMBER}"
    rf"|\b{_NUMBER} ?(?:%|°|percent\b|[cmk]?[mg]\b)",
    re.IGNORECASE,
)
"""A number that is a bound, a count of rows or a measure, and so names nothing."""
_QUOTES = "\"'\u2018\u201c"
_LONGEST_PHRASE, _MOST_SEARCHES, _PER_PHRASE = 7, 6, 3
_LIKE, _GUESSED = 0.72, 0.45


class Phrase(NamedTuple):
    """Some words of a question, from `start` up to `end`."""

    text: str
    start: int
    end: int
    is_name: bool
    """Whether capitals, digits or quotes mark every word as part of a name."""


class Mention(NamedTuple):
    """A match, and how sure it is that the question means it."""

    match: Match
    score: float


def phrases(question: str) -> list[Phrase]:
    """The runs of words that may be a name, the longest first."""
    tokens = _tokens(question)
    quoted = [
        t.start() > 0 and question[t.start() - 1] in _QUOTES and len(t[0]) > 1 for t in tokens
    ]
    is_common = [
        t[0].lower() in COMMON_WORDS and not (is_quoted or (len(t[0]) > 1 and t[0].isupper()))
        for t, is_quoted in zip(tokens, quoted, strict=True)
    ]
    is_marked = [
        not is_common[at] and (quoted[at] or not (t[0].islower() and t[0].isalpha()))
        for at, t in enumerate(tokens)
    ]
    amounts = [range(*found.span()) for found in _AMOUNT.finditer(question[:LONGEST_QUESTION])]
    is_amount = [
        not (is_quoted or any(map(str.isalpha, t[0]))) and any(t.start() in a for a in amounts)
        for t, is_quoted in zip(tokens, quoted, strict=True)
    ]
    return [
        Phrase(
            question[tokens[at].start() : tokens[at + size - 1].end()],
            at,
            at + size,
            all(is_marked[at : at + size]),
        )
        for size in range(_LONGEST_PHRASE, 0, -1)
        for at in range(len(tokens) - size + 1)
        if not is_common[at + size - 1]
        and not all(is_amount[at : at + size])
        and (not is_common[at] or (size > 1 and tokens[at][0].istitle()))
    ]


def _tokens(question: str) -> list[re.Match[str]]:
    return list(_TOKEN.finditer(question[:LONGEST_QUESTION]))


def mentions(
    graph_map: GraphMap, question: str, terms: TermIndex | None, texts: TermIndex | None
) -> list[Mention]:
    """What the question's phrases spell out, then what its other names are like."""
    found: list[Mention] = []
    taken: set[int] = set()
    searches = 0
    for phrase in phrases(question):
        if not taken.isdisjoint(places := range(phrase.start, phrase.end)):
            continue
        own = list(_spelled_out(graph_map, phrase))
        is_sought = phrase.is_name and len(phrase.text) > 1 and not phrase.text.isdigit()
        if not own and is_sought and searches < _MOST_SEARCHES:
            searches += 1
            own = list(_alike(graph_map, phrase, terms, texts))
        elif not own and terms and len(places) > 1 - (len(phrase.text) > 3) and len(places) < 4:
            own = list(_by_local_name(graph_map, phrase, terms))
        if not phrase.is_name and len(places) == 1 and _means_a_class(graph_map, phrase, own):
            continue
        taken.update(places if own else ())
        found += own
    unread = [t[0] * (at not in taken) for at, t in enumerate(_tokens(question))]
    for term, long in abbreviated(graph_map, unread):
        found.append(Mention(term_match(graph_map, term, short_for=long), _GUESSED))
    if graph_map.ontology_is_data:  # Its properties are in restrictions, and so in no link.
        used = graph_map.facts.named(distinct(graph_map.facts.rows_with([ON_PROPERTY])[:, 2]))
        said = Question(question).scores(graph_map, (p for p in used if not is_blank(p)))
        close = sorted((p for p in said if said[p].share >= _LIKE), key=said.__getitem__)
        found += (
            Mention(term_match(graph_map, p), 0.6 * said[p].share) for p in close[-_PER_PHRASE:]
        )
    best = sorted(found, key=lambda mention: -mention.score)
    return [
        same[0] for same in grouped(((m.match.term, m.match.predicate), m) for m in best).values()
    ]


def _means_a_class(graph_map: GraphMap, word: Phrase, found: Sequence[Mention]) -> bool:
    """Whether a word is in a class's name, and otherwise only names entities that no data uses."""
    entities = [mention.match for mention in found if mention.match.kind == "entity"]
    names = (stems(plain_text(class_)) for class_ in outline_of(graph_map).classes)
    is_idle = bool(entities) and not any(match.object_of for match in entities)
    return is_idle and any(set(stems(word.text)) <= set(name) for name in names)


def term_match(graph_map: GraphMap, term: Term, **more: str | None) -> Match:
    """The match for an entity, a class or a predicate of the map."""
    types = graph_map.facts.objects(term, graph_map.type_predicate)
    is_class = term in graph_map.classes or graph_map.facts.objects(
        term, graph_map.subclass_predicate
    )
    roles = ["predicate"] * (term in graph_map.predicates) + ["class"] * bool(is_class)
    types.sort(key=lambda class_: graph_map.classes.get(class_, 0))
    kind: MatchKind = kind_of(roles, types)
    fields = {"term": term, "label": graph_map.label(term), "kind": kind, "types": types[:5]}
    return Match.model_validate(fields | {"object_of": _leading_to(graph_map, term)} | more)


def _leading_to(graph_map: GraphMap, term: Term) -> list[Term]:
    """The commonest predicates that lead from the data to a term, less types and hierarchies."""
    aside = {graph_map.type_predicate, *(predicate for predicate, _ in steps_up(graph_map))}
    leading = Counter[Term]()
    for _, link, times in graph_map.occurrences(term):
        leading[link.predicate] += times * (not link.is_ontology and link.predicate not in aside)
    return [predicate for predicate, _ in (+leading).most_common(_PER_PHRASE)]


def value_matches(graph_map: GraphMap, occurrences: Iterable[Occurrence]) -> list[Match]:
    """A match for each value and predicate, with the classes and a few subjects that have it."""
    heads, found = outline_of(graph_map).heads, []
    for (value, predicate), some in grouped(
        ((o.value, o.link.predicate), o) for o in occurrences
    ).items():
        classes = Counter[Term]()
        for each in some:
            classes[heads[each.link.subject]] += each.times * bool(each.link.subject.members)
        rows = graph_map.facts.rows_to(graph_map.facts.terms.id(value))
        rows = rows[rows[:, 1] == graph_map.facts.terms.id(predicate)]
        subjects = [s for s in graph_map.facts.named(rows[:_PER_PHRASE, 0]) if not is_blank(s)]
        types = [class_ for class_, _ in (+classes).most_common(_PER_PHRASE)]
        found.append(
            Match(
                term=value,
                label=None,
                kind="value",
                types=types,
                predicate=predicate,
                subjects=subjects,
                count=len(rows),
            )
        )
    return found


def _spelled_out(graph_map: GraphMap, phrase: Phrase) -> Iterator[Mention]:
    head, space, last = phrase.text.rpartition(" ")
    singular = head + space + (stems(last)[0] if last.isalpha() and last.isascii() else last)
    found = graph_map.find_text(phrase.text) or graph_map.find_text(singular)
    score = 1.0 if phrase.is_name or phrase.end - phrase.start > 1 else 0.7
    if not any(map(str.isalpha, phrase.text)):
        # A number needs showing only where it is stored as text.
        found, score = [each for each in found if each.link.object.is_text], 0.4
    return _of_values(graph_map, found, score)


def _of_values(graph_map: GraphMap, found: Sequence[Occurrence], score: float) -> Iterator[Mention]:
    """The values, and the entities that they are names of."""
    if not graph_map.ontology_is_data:
        found = [each for each in found if not each.link.is_ontology]
    named = [
        each
        for each in found
        if not each.link.subject.is_ontology or not each.link.subject.is_blank
    ]
    matches = value_matches(graph_map, named)
    matches.sort(key=lambda m: (m.predicate not in graph_map.labels.predicates, -(m.count or 0)))
    for match in matches[: _PER_PHRASE + 1]:
        predicate = match.predicate or ""
        is_name = is_naming(predicate) or gives_synonyms(predicate, graph_map.label(predicate))
        if is_name and len(match.subjects) == match.count:
            for subject in match.subjects:
                entity = term_match(graph_map, subject, predicate=predicate, value=match.term)
                yield Mention(entity, score)
        yield Mention(match, score)


def _alike(
    graph_map: GraphMap, phrase: Phrase, terms: TermIndex | None, texts: TermIndex | None
) -> Iterator[Mention]:
    hits = _best(terms.search(phrase.text, ["entity"], 2 * _PER_PHRASE) if terms else [])
    entities = [hit for hit in hits if _is_data(graph_map, hit.entry.term)]
    for hit in entities:
        yield Mention(term_match(graph_map, hit.entry.term), hit.score)
    for hit in _best(texts.search(phrase.text, ["value"], 2 * _PER_PHRASE) if texts else []):
        if len(hit.entry.term) < 120 and (not entities or hit.score > entities[0].score):
            yield from _of_values(graph_map, graph_map.occurrences(hit.entry.term), hit.score)


def _by_local_name(graph_map: GraphMap, phrase: Phrase, terms: TermIndex) -> Iterator[Mention]:
    for entry in terms.called(stems(phrase.text), "entity")[:_PER_PHRASE]:
        if _is_data(graph_map, entry.term):
            is_whole = stems(plain_text(entry.term)) == stems(phrase.text)
            yield Mention(term_match(graph_map, entry.term), 0.7 if is_whole else 0.5)


def _best(hits: Sequence[Hit]) -> list[Hit]:
    """The few that are nearly as good as the best. If many are, the words name none of them."""
    good = [hit for hit in hits if hit.score >= max(_LIKE, hits[0].score - 0.03)]
    return good[:_PER_PHRASE] if len(good) < 2 * _PER_PHRASE else good[:1]


def _is_data(graph_map: GraphMap, term: Term) -> bool:
    kind = graph_map.kind_of(term)
    is_used = any(not each.link.is_ontology for each in graph_map.occurrences(term))
    return kind is not None and (graph_map.ontology_is_data or is_used or not kind.is_ontology)
