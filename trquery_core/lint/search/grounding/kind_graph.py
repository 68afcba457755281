"""The map as a graph to walk: from a set of kinds, along predicates, to another set of kinds."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, lru_cache, reduce
from itertools import islice
from operator import or_
from typing import NamedTuple, TypeAlias

import numpy as np

from trquery_core.query import model as m
from trquery_core.query.terms import plain_text
from trquery_core.readings.paths import Step
from trquery_core.schema.graph_map import FEW_VALUES, GraphMap, Kind, Link

Kinds: TypeAlias = int
"""A set of kinds, with one bit for each."""
Place: TypeAlias = Kinds | m.Term
"""Where a walk starts or ends: at any node of some kinds, or at one term."""

_REMEMBERED = 4_096
_WIDEST = 40
"""How many of a place's steps are tried as the way to somewhere else."""
_MOST_ROUTES = 40
_MOST_CATEGORIES = 5_000
_MANY_STEPS = 300
"""On a map with more steps than this, routes of three are too many to list."""


Route: TypeAlias = tuple[Step, ...]


class Move(NamedTuple):
    """Where a step leads from a place, and the sizes of the links that it follows."""

    ends: Kinds
    facts: int
    fan_out: float
    """The mean number of facts for each node that it leaves."""
    fan_in: float
    share: float
    """The share of the nodes, in the kinds that have the step, that have it themselves."""


class _Bundle(NamedTuple):
    ends: Kinds = 0
    facts: int = 0
    sources: int = 0
    targets: int = 0
    size: int = 0


def turned(route: Route) -> Route:
    """The route from its other end."""
    return tuple(step.reversed() for step in reversed(route))


def bits(kinds: Iterable[Kind]) -> Kinds:
    """The kinds as a set of bits."""
    return reduce(or_, (1 << kind.id for kind in kinds), 0)


class KindGraph:
    """An index of one map. It is shared between calls, and remembers its recent answers."""

    def __init__(self, graph_map: GraphMap) -> None:
        self.map = graph_map
        kinds = graph_map.kinds
        self.literals = bits(kind for kind in kinds if kind.is_literal)
        self.entities = bits(kind for kind in kinds if not kind.is_literal)
        apart = bits(k for k in kinds if k.is_ontology and not graph_map.ontology_is_data)
        self.data = self.entities & ~apart
        self._from: list[dict[Step, _Bundle]] = [{} for _ in kinds]
        self._sources: defaultdict[Step, Kinds] = defaultdict(int)
        for link in graph_map.links:
            if link.predicate != graph_map.type_predicate:
                self._add(link)
        self.steps: Mapping[Step, Kinds] = dict(self._sources)
        """Every step, with the kinds that it leaves."""
        self.mirrored = self._mirrored()
        """The backward steps that some forward step does just as well."""
        self.direct = {c: bits(graph_map.kinds_of_class(c)) for c in graph_map.classes}
        self.inherited = dict(self.direct)
        below = m.Repeat(graph_map.subclass_predicate, "*")
        self.with_subclasses = m.Chain((graph_map.type_predicate, below))
        for class_, members in self.direct.items():
            for above in graph_map.ancestors(class_):
                self.inherited[above] = self.inherited.get(above, 0) | members
        self.moves = lru_cache(_REMEMBERED)(self._moves)
        self.move = lru_cache(16 * _REMEMBERED)(self._move)
        self.routes = lru_cache(_REMEMBERED)(self._routes)
        self.attributes = lru_cache(_REMEMBERED)(self._attributes)
        self.shape = lru_cache(4 * _REMEMBERED)(self._shape)
        self.after = lru_cache(16 * _REMEMBERED)(self._after)

    @cached_property
    def categories(self) -> Mapping[m.Term, str]:
        """The texts of the links that have few of them, in lower case."""
        few = (k for k in self.map.links if k.object.is_text and k.objects <= FEW_VALUES)
        values = (value for link in few if not link.is_ontology for value in link.values)
        return {value: plain_text(value).lower() for value in islice(values, _MOST_CATEGORIES)}

    def typing(self, class_: m.Term, kinds: Kinds) -> m.Path:
        """The path that reaches a class from all of its members among some kinds."""
        is_direct = not self.inherited[class_] & kinds & ~self.direct.get(class_, 0)
        return self.map.type_predicate if is_direct else self.with_subclasses

    def kinds_in(self, kinds: Kinds) -> Iterator[Kind]:
        """Each kind of a set."""
        while kinds:
            lowest = kinds & -kinds
            yield self.map.kinds[lowest.bit_length() - 1]
            kinds ^= lowest

    def kinds_at(self, place: Place) -> Kinds:
        """The kinds of a place; none for a term that the map lacks."""
        if isinstance(place, int):
            return place
        kind = self.map.kind_of(place)
        return 1 << kind.id if kind else 0

    def follow(self, place: Place, route: Route) -> Kinds:
        """Where a route leads."""
        for step in route:
            place = self.after(place, step)
        return self.kinds_at(place)

    def along(self, place: Place, path: m.Path, backward: bool = False) -> Kinds:
        """Where a property path may lead."""
        match path:
            case str() if path == self.map.type_predicate:
                return self.entities
            case str():
                return self.after(place, Step(path, backward))
            case m.Inverse(inner):
                return self.along(place, inner, not backward)
            case m.Chain(steps):
                for step in reversed(steps) if backward else steps:
                    place = self.along(place, step, backward)
                return self.kinds_at(place)
            case m.Alternative(options):
                return reduce(or_, (self.along(place, each, backward) for each in options))
            case m.Repeat(inner, times):
                reached = new = self.along(place, inner, backward)
                while times != "?" and (new := self.along(new, inner, backward) & ~reached):
                    reached |= new
                return reached | (self.kinds_at(place) if times != "+" else 0)
        return self.entities | self.literals

    def links_into(self, subjects: Kinds, predicate: m.Term, objects: Kinds) -> list[Link]:
        """The links of a predicate between two sets of kinds."""
        return [
            link
            for link in self.map.links_with(predicate)
            if subjects >> link.subject.id & objects >> link.object.id & 1
        ]

    def _shape(self, place: Place, route: Route) -> tuple[float, float]:
        """From 0 to 1: how much a route passes through a hub, and how few nodes can follow it."""
        hub, share, fan_in = 0.0, 1.0, 1.0
        for step in route:
            move = self.move(place, step)
            hub = max(hub, min(1.0, math.log(max(1.0, min(fan_in, move.fan_out)), 3)))
            place, share, fan_in = move.ends, share * move.share, move.fan_in
        return hub, 1 - share

    def fans_out(self, place: Place, route: Route) -> bool:
        """Whether a route leads from one node to several."""
        starts = (self.follow(place, route[:n]) if n else place for n in range(len(route)))
        return any(self.move(*pair).fan_out > 1 for pair in zip(starts, route, strict=True))

    def _add(self, link: Link) -> None:
        for backward, start, end, sources, targets in (
            (False, link.subject, link.object, link.subjects, link.objects),
            (True, link.object, link.subject, link.objects, link.subjects),
        ):
            step = Step(link.predicate, backward)
            old = self._from[start.id].get(step, _Bundle())
            self._sources[step] |= 1 << start.id
            self._from[start.id][step] = _Bundle(
                old.ends | 1 << end.id,
                old.facts + link.count,
                min(start.size, old.sources + sources),
                old.targets + targets,
                start.size,
            )

    def _mirrored(self) -> frozenset[Step]:
        shapes = {
            step: frozenset(
                (kind.id, *self._from[kind.id][step][:2]) for kind in self.kinds_in(sources)
            )
            for step, sources in self.steps.items()
        }
        forward = {shape for step, shape in shapes.items() if not step.is_backward}
        return frozenset(s for s, shape in shapes.items() if s.is_backward and shape in forward)

    def _after(self, place: Place, step: Step) -> Kinds:
        if isinstance(place, str):
            return self._move(place, step).ends
        sources = self.kinds_in(place & self.steps.get(step, 0))
        return reduce(or_, (self._from[kind.id][step].ends for kind in sources), 0)

    def _move(self, place: Place, step: Step) -> Move:
        if isinstance(place, str):
            return self.moves(place).get(step, Move(0, 0, 1, 1, 0))
        sources = self.kinds_in(place & self.steps.get(step, 0))
        parts = [self._from[kind.id][step] for kind in sources] or [_Bundle(0, 0, 1, 1, 1)]
        ends, *sizes = zip(*parts, strict=True)
        facts, leaving, reached, size = map(sum, sizes)
        return Move(reduce(or_, ends), facts, facts / leaving, facts / reached, leaving / size)

    def _moves(self, place: Place) -> dict[Step, Move]:
        """The steps that leave a place, the commonest first."""
        if isinstance(place, str):
            found = dict(self._moves_of_term(place))
        else:
            found = {s: self._move(place, s) for s, start in self.steps.items() if start & place}
        return dict(sorted(found.items(), key=lambda item: (-item[1].facts, item[0])))

    def _moves_of_term(self, term: m.Term) -> Iterator[tuple[Step, Move]]:
        facts = self.map.facts
        number = facts.terms.id(term)
        for backward, rows in enumerate((facts.rows_from(number), facts.rows_to(number))):
            for predicate in np.unique(rows[:, 1]).tolist():
                others = rows[rows[:, 1] == predicate, 0 if backward else 2]
                ends = sum(1 << kind for kind in np.unique(self.map.node_kinds[others]).tolist())
                if (step := Step(facts.terms[predicate], bool(backward))) in self.steps:
                    yield step, Move(ends, len(others), len(others), 1, 1)

    def _attributes(self, place: Place) -> list[Route]:
        """The ways to a single value, directly or through a node that is the entity's alone."""

        def single(start: Place) -> list[tuple[Step, Move]]:
            moves = self.moves(start).items()
            return [
                (step, move) for step, move in moves if not step.is_backward and move.fan_out == 1
            ]

        found: list[Route] = [(step,) for step, move in single(place) if move.ends & self.literals]
        for first, move in single(place):
            if move.fan_in == 1 and (middle := move.ends & self.data):
                found += ((first, step) for step, on in single(middle) if on.ends & self.literals)
        return found

    def _onward(self, place: Place, is_inward: bool = False) -> list[tuple[Step, Kinds]]:
        """The steps by which a longer route may leave a place, or reach it if turned."""
        return [
            (step, move.ends & self.data)
            for step, move in self.moves(place).items()
            if move.ends & self.data
            and (step.reversed() if is_inward else step) not in self.mirrored
        ][:_WIDEST]

    def _routes(self, start: Place, goal: Place, longest: int) -> list[Route]:
        """The plainest routes that are at most one step longer than the shortest."""
        ends = self.kinds_at(goal)
        found: list[Route] = [
            (step,)
            for step, move in self.moves(start).items()
            if move.ends & ends and step not in self.mirrored
        ]
        firsts = self._onward(start) if longest > 1 else []
        lasts = [(step.reversed(), kinds) for step, kinds in self._onward(goal, is_inward=True)]
        longer: list[Route] = [(a, b) for a, out in firsts for b, back in lasts if out & back]
        if longest > 2 and not found and len(self.steps) <= _MANY_STEPS:
            longer += [
                (a, b, c)
                for a, out in firsts
                for b, middle in self._onward(out)
                for c, back in lasts
                if middle & back and b != a.reversed() and c != b.reversed()
            ][: 8 * _MOST_ROUTES]
        longer.sort(key=lambda route: len(route) + sum(self.shape(start, route)))
        return (found + longer)[:_MOST_ROUTES]
