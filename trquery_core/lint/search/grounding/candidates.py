"""From a query and the map to the changed queries that are worth running, cheapest first."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from trquery_core.lint.change import Change, keeps_meaning
from trquery_core.lint.search.grounding.beam import Beam, Grounding
from trquery_core.lint.search.grounding.columns import as_asked
from trquery_core.lint.search.grounding.constants import Constants
from trquery_core.lint.search.grounding.islands import islands, joined
from trquery_core.lint.search.grounding.kind_graph import KindGraph
from trquery_core.lint.search.grounding.name_matcher import NameMatcher
from trquery_core.lint.search.grounding.rewriting import query_of
from trquery_core.lint.search.grounding.sketch import Sketch
from trquery_core.lint.search.weights import Features, added, cost_of
from trquery_core.names.hits import Hit
from trquery_core.names.stems import all_words, found_in
from trquery_core.query import model as m
from trquery_core.query.terms import is_iri, is_literal
from trquery_core.query.walk import find, projected

_MOST = 22
_CROWDING = 0.4
"""How far a grounding is put back for each cheaper one that shows and tests the same things."""


class GroundedQuery(NamedTuple):
    """A query that fits the map, and how it differs from the one that was written."""

    query: m.Query
    changes: tuple[Change, ...]
    features: Features

    @property
    def cost(self) -> float:
        return cost_of(self.features)


def candidates(
    sketch: Sketch, graph: KindGraph, question: str | None, hits: Mapping[str, Sequence[Hit]]
) -> list[GroundedQuery]:
    """The groundings of a query, as queries. This sends nothing, and its work is bounded."""
    matcher = NameMatcher(graph, question)
    groundings = Beam(sketch, matcher, Constants(matcher, hits, question)).groundings()
    found: dict[m.Query, tuple[float, GroundedQuery]] = {}
    crowds: Counter[object] = Counter()
    ranked = []
    for grounding in groundings:
        reading = _reading(sketch, grounding)
        ranked.append((grounding.cost + _CROWDING * crowds[reading], grounding))
        crowds[reading] += 1
    for cost, grounding in sorted(ranked, key=lambda pair: pair[0]):
        if len(found) >= _MOST:
            break
        for candidate in _written(sketch, grounding, matcher):
            found.setdefault(candidate.query, (candidate.cost + cost - grounding.cost, candidate))
    return [candidate for _, candidate in sorted(found.values(), key=lambda pair: pair[0])]


def _reading(sketch: Sketch, grounding: Grounding) -> object:
    """What a grounding shows and tests. Two that share it mostly have the same rows."""
    ends = {
        (node, end.kinds, end.source and end.source.predicate)
        for (_, node), end in grounding.ends.items()
        if node in sketch.shown
    }
    kept = (choice.element for part, choice in grounding.choices if not part.is_typing)
    tested = [(e.subject, e.object) if isinstance(e, m.Pattern) else e for e in kept]
    return frozenset(ends), frozenset(find(tested, str)), grounding.removed


def _written(sketch: Sketch, grounding: Grounding, matcher: NameMatcher) -> Iterator[GroundedQuery]:
    choices = [choice for _, choice in grounding.choices]
    changes = tuple(dict.fromkeys(change for choice in choices for change in choice.changes))
    query = query_of(sketch, grounding) if changes else None
    if query is None:
        return
    features = added(*(c.features for c in choices), _of_whole(sketch, grounding, query, matcher))
    pieces = len(islands(query))
    if pieces == 1 or pieces <= len(islands(sketch.query)):
        apart = added(features, {"cross_product": pieces > 1})
        yield from _with_columns(GroundedQuery(query, changes, apart), grounding, matcher)
    if pieces > 1 and (whole := joined(query, grounding, matcher.graph)):
        changes += tuple(Change("added", None, pattern) for pattern in whole.patterns)
        candidate = GroundedQuery(whole.query, changes, added(features, whole.features))
        yield from _with_columns(candidate, grounding, matcher)


def _with_columns(
    plain: GroundedQuery, grounding: Grounding, matcher: NameMatcher
) -> Iterator[GroundedQuery]:
    """With the columns that the question asks for; and without them if it keeps the question."""
    wider, more = as_asked(plain.query, grounding, matcher)
    if not more or keeps_meaning(plain.changes):
        yield plain
    if more:
        features = added(plain.features, {"columns_added": keeps_meaning(plain.changes)})
        yield GroundedQuery(wider, (*plain.changes, *more), features)


def _of_whole(
    sketch: Sketch, grounding: Grounding, query: m.Query, matcher: NameMatcher
) -> Features:
    """What shows only once every part is decided."""
    decided = [(p.element, c) for p, c in grounding.choices if isinstance(p.element, m.Pattern)]
    links = [
        (pattern.predicate, choice.route or pattern.predicate, *choice.ends)
        for pattern, choice in decided
        if len(choice.ends) == 2
    ]
    leaves = {(old, new, s.node) for old, new, s, o in links if sketch.degree[o.node] == 1}
    readings = {(old, new, s.kinds) for old, new, s, _ in links}
    fates = {
        (p.predicate, p.object, not c.element) for p, c in decided if isinstance(p.object, str)
    }
    terms = {t for t in find(query.where, str) if is_iri(t) or is_literal(t)}
    said = all_words(name for term in sorted(terms) for name in matcher.names(term))
    kept = len(projected(query)) / max(1, len(projected(sketch.query)))
    return {
        "same_value_twice": len(leaves) - len({(new, node) for _, new, node in leaves}),
        "read_two_ways": len(readings) - len({(old, kinds) for old, _, kinds in readings}),
        "dropped_and_kept": len(fates) - len({fate[:2] for fate in fates}),
        "columns_lost": 1 - kept if query.projection else 0,
        "question_missed": sum(1 - found_in((word,), said) for word in matcher.question_terms),
    }
