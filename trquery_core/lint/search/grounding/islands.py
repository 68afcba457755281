"""The parts of a query that nothing joins, and the plainest paths that would join them."""

from dataclasses import replace
from typing import NamedTuple

from trquery_core.lint.search.grounding.beam import Grounding
from trquery_core.lint.search.grounding.kind_graph import KindGraph
from trquery_core.lint.search.grounding.link_choices import pattern_of
from trquery_core.lint.search.weights import Features, added
from trquery_core.query import model as m
from trquery_core.query.variables import components
from trquery_core.query.walk import find, variables

_MOST_ISLANDS = 3
_MOST_ENDS = 4
"""How many entities of each side are tried as the ends of a path."""
_LONGEST = 3


class Joined(NamedTuple):
    """A query with patterns added that make it one piece."""

    query: m.Query
    patterns: list[m.Pattern]
    features: Features


def islands(query: m.Query) -> tuple[frozenset[m.Var], ...]:
    """The sets of variables that nothing joins to each other."""
    tests = [test for test in find(query, m.Filter) if not any(find(test, m.Pattern))]
    parts = (*find(query.where, m.Pattern), *tests, *find(query, m.Bind))
    return components(frozenset(variables(part)) for part in parts)


def joined(query: m.Query, grounding: Grounding, graph: KindGraph) -> Joined | None:
    """The query with a path from each island to those before it, if the map has one."""
    required = variables([each for each in query.where.elements if isinstance(each, m.Pattern)])
    kinds = {v: grounding.end(v).kinds & graph.data for v in required if not v.hidden}
    sides = [[v for v in kinds if kinds[v] and v in island] for island in islands(query)]
    sides = [side[:_MOST_ENDS] for side in sides if side]
    if not 1 < len(sides) <= _MOST_ISLANDS:
        return None
    reached, patterns, features = sides[0], [], []
    for side in sides[1:]:
        options = [
            (start, route, goal, graph.shape(kinds[start], route)[0])
            for start in reached
            for goal in side
            for route in graph.routes(kinds[start], kinds[goal], _LONGEST)[:1]
        ]
        if not options:
            return None
        start, route, goal, hub = min(options, key=lambda each: len(each[1]) + each[3])
        patterns.append(pattern_of(start, route, goal))
        features.append({"islands_joined": len(route), "link_through_hub": hub})
        reached = reached + side
    elements = list(query.where.elements)
    last = max(place for place, each in enumerate(elements) if isinstance(each, m.Pattern))
    elements[last + 1 : last + 1] = patterns
    return Joined(replace(query, where=m.Group(tuple(elements))), patterns, added(*features))
