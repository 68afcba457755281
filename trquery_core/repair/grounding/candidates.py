"""From a query and the map to the changed queries that are worth running, cheapest first."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from trquery_core.names.index import Hit
from trquery_core.query import model as m
from trquery_core.query.terms import is_iri, is_literal
from trquery_core.query.variables import components
from trquery_core.query.walk import find, projected, variables
from trquery_core.repair.grounding.beam import Beam, Grounding
from trquery_core.repair.grounding.choice import Change
from trquery_core.repair.grounding.columns import as_asked
from trquery_core.repair.grounding.constants import Constants
from trquery_core.repair.grounding.kind_graph import KindGraph
from trquery_core.repair.grounding.rewriting import query_of
from trquery_core.repair.grounding.sketch import Sketch
from trquery_core.repair.grounding.wording import Wording, found_in, joined
from trquery_core.repair.weights import Features, added, cost_of

_MOST = 24


class Candidate(NamedTuple):
    """A query that fits the map, and how it differs from the one that was written."""

    query: m.Query
    changes: tuple[Change, ...]
    features: Features
    changes_question: bool

    @property
    def cost(self) -> float:
        return cost_of(self.features)


def candidates(
    sketch: Sketch, graph: KindGraph, question: str | None, hits: Mapping[str, Sequence[Hit]]
) -> list[Candidate]:
    """The groundings of a query, as queries. This sends nothing, and its work is bounded."""
    wording = Wording(graph, question)
    groundings = Beam(sketch, wording, Constants(wording, hits, question)).groundings()
    found: dict[m.Query, Candidate] = {}
    for grounding in groundings[:_MOST]:
        for candidate in _written(sketch, grounding, wording):
            found.setdefault(candidate.query, candidate)
    return sorted(found.values(), key=lambda candidate: candidate.cost)


def _written(sketch: Sketch, grounding: Grounding, wording: Wording) -> Iterator[Candidate]:
    choices = [choice for _, choice in grounding.choices]
    changes = tuple(dict.fromkeys(change for choice in choices for change in choice.changes))
    query = query_of(sketch, grounding) if changes else None
    if query is None or _islands(query) > max(1, _islands(sketch.query)):
        return
    strays = any(choice.changes_question for choice in choices)
    features = added(*(c.features for c in choices), _of_whole(sketch, grounding, query, wording))
    wider, more = as_asked(query, grounding, wording)
    if not (more and strays):
        yield Candidate(query, changes, features, strays)
    if more:
        features = added(features, {"columns_added": not strays})
        yield Candidate(wider, (*changes, *more), features, True)


def _of_whole(sketch: Sketch, grounding: Grounding, query: m.Query, wording: Wording) -> Features:
    """What shows only once every part is decided."""
    links = [
        (part.element.predicate, choice.route or part.element.predicate, *choice.ends)
        for part, choice in grounding.choices
        if isinstance(part.element, m.Pattern) and len(choice.ends) == 2
    ]
    leaves = {(old, new, s.node) for old, new, s, o in links if sketch.degree[o.node] == 1}
    readings = {(old, new, s.kinds) for old, new, s, _ in links}
    terms = {t for t in find(query.where, str) if is_iri(t) or is_literal(t)}
    said = joined(name for term in sorted(terms) for name in wording.names(term))
    kept = len(projected(query)) / max(1, len(projected(sketch.query)))
    return {
        "same_value_twice": len(leaves) - len({(new, node) for _, new, node in leaves}),
        "read_two_ways": len(readings) - len({(old, kinds) for old, _, kinds in readings}),
        "columns_lost": 1 - kept if query.projection else 0,
        "question_missed": sum(1 - found_in((word,), said) for word in wording.question_terms),
        "cross_product": _islands(query) > 1,
    }


def _islands(query: m.Query) -> int:
    """How many sets of variables the query has that nothing joins."""
    tests = [test for test in find(query, m.Filter) if not any(find(test, m.Pattern))]
    parts = (*find(query.where, m.Pattern), *tests, *find(query, m.Bind))
    return len(components(frozenset(variables(part)) for part in parts))
