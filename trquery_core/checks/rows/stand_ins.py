"""Patterns and constants that the graph has, which could stand in for ones that match nothing."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from rapidfuzz import process
from rapidfuzz.distance import OSA

from trquery_core.checks.case import Case
from trquery_core.checks.doubt import LIKELY, POSSIBLE, SURE
from trquery_core.checks.kinds import kinds_of
from trquery_core.names.similarity import likeness, words
from trquery_core.names.stems import alike, is_respelling, stems
from trquery_core.query import model as m
from trquery_core.query.terms import is_iri, is_writable, plain_text
from trquery_core.schema.graph_map import GraphMap, Kind
from trquery_core.schema.values import folded

_ALIKE = 0.55
_MOST_OBJECTS = 5_000
_LEAST_FOR_A_TYPO = 5


class StandIn(NamedTuple):
    """A pattern in place of another."""

    pattern: m.Pattern
    reason: str
    confidence: float


def spellings(
    case: Case, constant: m.Term, predicate: m.Term, seen: Sequence[m.Term]
) -> list[m.Term]:
    """The predicate's values that say what the constant says: as another literal, or as a name."""
    text, graph = plain_text(constant), case.lookups.sample
    found = [each for each in seen if folded(plain_text(each)) == folded(text)]
    if graph:
        places = graph.find_text(text)
        found += [each.value for each in places if each.link.predicate == predicate]
        labels = (each for each in places[:20] if each.link.predicate != predicate)
        named = [
            s for each in labels for s in graph.facts.subjects(each.link.predicate, each.value)[:5]
        ]
        found += [
            s for s in named if any(o.link.predicate == predicate for o in graph.occurrences(s))
        ]
    if graph and not found:
        rows = (
            graph.index.terms_of(link.id)[:_MOST_OBJECTS]
            for link in graph.links_with(predicate)[:8]
        )
        seen = [term for numbers in rows for term in graph.facts.named(numbers)]
    if not found:
        # Numbers that differ in one digit are other numbers, and so are names with numbers in them.
        is_word = len(text) >= _LEAST_FOR_A_TYPO and not any(c.isdigit() for c in text)
        texts = {each: plain_text(each).casefold() for each in seen}
        near = process.extract(
            text.casefold(), texts, scorer=OSA.distance, score_cutoff=int(is_word)
        )
        found = [term for _, _, term in near]
    return [each for each in dict.fromkeys(found) if is_writable(each)]


def like_named(case: Case, term: m.Term, is_class: bool) -> list[tuple[float, m.Term]]:
    """The predicates or classes in use whose names are most like a term's, with their likeness."""

    def work(graph: GraphMap) -> list[tuple[float, m.Term]]:
        name = plain_text(term)
        used = (each for each in (graph.classes if is_class else graph.predicates) if each != term)
        scored = ((_name_likeness(name, plain_text(each)), each) for each in used if is_iri(each))
        return sorted((pair for pair in scored if pair[0] >= _ALIKE), reverse=True)[:12]

    return case.lookups.memo(("like", term, is_class), work) or []


def stand_ins(case: Case, pattern: m.Pattern, is_unused: bool) -> Iterator[StandIn]:
    """The pattern reversed, renamed or with a step added, where the map does not rule that out."""
    show, predicate, graph = case.outline.show, pattern.predicate, case.lookups.whole
    if not isinstance(predicate, str):
        return
    if predicate == case.typing and isinstance(pattern.object, str):
        for score, other in like_named(case, pattern.object, is_class=True)[:2]:
            yield StandIn(
                replace(pattern, object=other),
                f"{show(pattern.object)} is now {show(other)}.",
                _trust(score),
            )
        return
    starts, ends = (
        kinds_of(case.outline, node, pattern) for node in (pattern.subject, pattern.object)
    )
    names = [(1.0, predicate)] * (not is_unused) + like_named(case, predicate, is_class=False)
    names += [
        pair for pair in _by_fit(case, pattern, starts) if pair[1] not in [p for _, p in names]
    ]
    for score, other in names:
        renamed = f"{show(predicate)} is now {show(other)}"
        if other != predicate and _links(graph, starts, other, ends):
            yield StandIn(
                replace(pattern, predicate=other),
                f"{renamed}.",
                _trust(score) if is_unused else POSSIBLE,
            )
        elif not str(pattern.object).startswith('"') and _links(graph, ends, other, starts):
            reason = (
                f"{renamed}, the other way round."
                if other != predicate
                else f"{show(other)} now runs the other way."
            )
            yield StandIn(
                m.Pattern(pattern.object, other, pattern.subject),
                reason,
                LIKELY if other == predicate else POSSIBLE,
            )
    if graph and starts and not is_unused:
        having = {link.subject for link in graph.links_with(predicate)}
        steps = (
            k.predicate for kind in starts for k in graph.links_from(kind) if k.object in having
        )
        for step in list(dict.fromkeys(steps))[:2]:
            reason = f"{show(predicate)} is now reached through {show(step)}."
            yield StandIn(replace(pattern, predicate=m.Chain((step, predicate))), reason, POSSIBLE)


def _name_likeness(written: str, found: str) -> float:
    return 1.0 if is_respelling(written, found) else likeness(words(written), words(found))


def _trust(score: float) -> float:
    return SURE if score == 1 else LIKELY if score > 0.75 else POSSIBLE


def _by_fit(case: Case, pattern: m.Pattern, starts: set[Kind] | None) -> list[tuple[float, m.Term]]:
    """The predicates of the subject's kinds, if they are few or mean what the pattern does."""
    graph = case.lookups.whole
    if not graph or not starts:
        return []
    links = (link for kind in starts for link in graph.links_from(kind))
    own = sorted({link.predicate for link in links} - case.terms)
    said = [plain_text(str(pattern.predicate)), getattr(pattern.object, "name", "")]
    scored = [(max(alike(stems(s), stems(plain_text(p))) for s in said), p) for p in own[:200]]
    fitting = [(0.7 * score, p) for score, p in scored if score >= _ALIKE or len(own) < 3]
    return sorted(fitting, reverse=True)[:2]


def _links(
    graph: GraphMap | None, starts: set[Kind] | None, predicate: m.Term, ends: set[Kind] | None
) -> bool:
    return not graph or any(
        (starts is None or link.subject in starts) and (ends is None or link.object in ends)
        for link in graph.links_with(predicate)
    )
