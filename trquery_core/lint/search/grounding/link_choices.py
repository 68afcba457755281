"""What may become of a pattern between two nodes: its path, and the terms at its ends."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, lru_cache
from itertools import product

from trquery_core.lint.change import Change
from trquery_core.lint.search.grounding.choice import Choice, End, Source, charged, cheapest
from trquery_core.lint.search.grounding.constants import Constants, StandIn
from trquery_core.lint.search.grounding.kind_graph import Kinds, Place, Route, turned
from trquery_core.lint.search.grounding.link_features import LinkFeatures
from trquery_core.lint.search.grounding.name_matcher import NameMatcher
from trquery_core.lint.search.grounding.sketch import Sketch
from trquery_core.lint.search.weights import Features, added
from trquery_core.names.stems import is_respelling, variable_stems
from trquery_core.query import model as m
from trquery_core.query.paths import chain
from trquery_core.query.terms import is_iri, plain_text
from trquery_core.readings.paths import Step
from trquery_core.values.equality import may_stand_for

_MOST = 10
_KEYS = 5
"""How many predicates with a telling name are sought beyond the first step."""
_WAYS = 3
"""How many routes are tried to or from each of those."""
_PLAIN_STEPS = 30


def pattern_of(subject: m.Node, route: Route, object_: m.Node) -> m.Pattern:
    """The pattern for a route, written from the end at which most of its steps go forward."""
    if all(step.is_backward for step in route):
        subject, route, object_ = object_, turned(route), subject
    return m.Pattern(subject, path_of(route), object_)


@lru_cache(1 << 14)
def path_of(route: Route) -> m.Path:
    """A route as a property path."""
    return chain(*(m.Inverse(predicate) if is_back else predicate for predicate, is_back in route))


class LinkChoices:
    """The choices for one pattern, given what is known of its ends."""

    def __init__(
        self, pattern: m.Pattern, sketch: Sketch, matcher: NameMatcher, constants: Constants
    ) -> None:
        self._pattern, self._graph, self._constants = pattern, matcher.graph, constants
        self._matcher, self._sketch = matcher, sketch
        self._features = LinkFeatures(pattern, sketch, matcher, constants)
        self._keys = self._features.keys(_KEYS)
        self.between = cache(self._between)
        self.moved_to = cache(self._moved_to)
        self.work = 0
        """How many routes were weighed."""

    def _between(self, subject: End, object_: End, longest: int) -> list[Choice]:
        """The pattern as written if it fits, and the best other paths and constants."""
        found: list[Choice] = []
        for first, second in product(self._readings(subject), self._readings(object_)):
            ends = [End(r.term) if r else e for r, e in ((first, subject), (second, object_))]
            # Each further path multiplies with each further constant, so a doubtful one gets few.
            is_doubtful = any(
                r and r.change and r.change.kind == "replaced" for r in (first, second)
            )
            choices = self._joining(ends[0], ends[1], min(longest, 2) if is_doubtful else longest)
            for reading, end in ((first, subject), (second, object_)):
                if reading and reading.term != end.node:
                    choices = [_with_constant(choice, end.node, reading) for choice in choices]
            found += choices
        kept = [choice for choice in found if not choice.changes]
        return kept + cheapest((choice for choice in found if choice.changes), _MOST)

    def _moved_to(self, subject: End, object_: End, is_added: bool) -> list[Choice]:
        """The pattern with another variable as its subject."""
        names = (variable_stems(end) for end in (self._pattern.subject, self._pattern.object))
        is_named = not set(next(names)).isdisjoint(next(names))
        features = (
            {"link_added": 1} if is_added else {"link_moved": 1, "link_moved_named": is_named}
        )
        return [
            replace(
                choice,
                features=added(choice.features, features),
                changes=(Change("replaced", None if is_added else self._pattern, choice.element),),
            )
            for choice in cheapest(self.between(subject, object_, 1), 2)
            if isinstance(choice.element, m.Pattern) and not choice.typing
        ]

    def _readings(self, end: End) -> list[StandIn | None]:
        if isinstance(end.node, m.Var):
            return [None]
        if end.node not in (self._pattern.subject, self._pattern.object):
            return [StandIn(end.node, {})]  # An earlier choice replaced it.
        return list(self._constants.stand_ins(end.node))

    def _joining(self, subject: End, object_: End, longest: int) -> list[Choice]:
        kept = list(self._as_written(subject, object_))
        found = [*self._merged(subject, object_), *self._to_its_class(subject, object_)]
        is_turned = _firmness(object_) > _firmness(subject)
        start, goal = (object_, subject) if is_turned else (subject, object_)
        walks = dict.fromkeys(self._routes(start, goal, is_turned, longest))
        routes = [turned(walk) if is_turned else walk for walk in walks if walk]
        paths = [
            choice
            for route in routes
            if path_of(route) != self._pattern.predicate
            for choice in self._along(subject, route, object_)
        ]
        if not kept and _firmness(goal):
            paths = _with_forced_steps(paths)
        found += [each for choice in paths for each in self._with_a_class(choice, object_)]
        return kept + [charged(choice, "link_fitted") for choice in found] if kept else found

    def _with_a_class(self, choice: Choice, object_: End) -> Iterator[Choice]:
        """The choice, and beside it one that keeps to the class which the pattern's names give."""
        subject, end = choice.ends
        is_open = not _firmness(object_) and object_.node not in self._sketch.typed
        named = self._features.class_named(choice.route, end.kinds) if is_open else None
        if not named:
            yield choice
            return
        score, class_ = named
        members = end.kinds & self._graph.inherited[class_]
        typing = m.Pattern(end.node, self._graph.typing(class_, end.kinds), class_)
        as_named = {"link_adds_type": 1, "link_no_evidence": 1 - score, "link_ends_in_entity": 0}
        yield replace(choice, features={**choice.features, "link_wider_than_named": score})
        yield replace(
            choice,
            features={**choice.features, **as_named},
            ends=(subject, end._replace(kinds=members)),
            changes=(*choice.changes, Change("added", None, typing)),
            typing=typing,
        )

    def _place(self, end: End, default: Kinds) -> Place:
        return end.node if isinstance(end.node, str) else end.kinds or default

    def _as_written(self, subject: End, object_: End) -> Iterator[Choice]:
        graph, path = self._graph, self._pattern.predicate
        if isinstance(path, m.Var):
            path = m.Alternative(tuple(s.predicate for s in graph.steps if not s.is_backward))

        anything = graph.entities | graph.literals
        start, goal = self._place(subject, anything), self._place(object_, anything)
        objects = graph.along(start, path) & graph.kinds_at(goal)
        subjects = graph.along(goal, path, backward=True) & graph.kinds_at(start)
        if subjects and objects:
            source = Source(subjects, path) if isinstance(path, str) else None
            ends = subject._replace(kinds=subjects), End(object_.node, objects, source)
            features = self._features.of_ends((subject, object_), ends)
            if source:
                features = {
                    **features,
                    "link_sparse": graph.shape(start, (Step(source.predicate),))[1],
                }

            yield Choice(
                features, m.Pattern(subject.node, self._pattern.predicate, object_.node), ends
            )

    def _to_its_class(self, subject: End, object_: End) -> Iterator[Choice]:
        """The type predicate, where the pattern asks what sort of thing its subject is."""
        typing = self._graph.map.type_predicate
        is_leaf = not _firmness(object_) and self._sketch.degree[object_.node] == 1
        if is_leaf and subject.kinds & self._graph.data and (like := self._features.asks_for_class):
            pattern = m.Pattern(subject.node, typing, object_.node)
            change = Change("replaced", self._pattern.predicate, typing)
            yield Choice({"link_to_class": 1, "link_unlike": 1 - like}, pattern, changes=(change,))

    def _merged(self, subject: End, object_: End) -> Iterator[Choice]:
        """The two ends as one node, where the query has a step that the graph does without."""
        graph = self._graph
        gone, stays = sorted((object_, subject), key=lambda end: bool(end.kinds))
        if not stays.kinds or isinstance(stays.node, str) or gone.node == stays.node:
            return
        kinds = stays.kinds & graph.kinds_at(self._place(gone, stays.kinds))
        if not kinds:
            return
        after = stays._replace(kinds=kinds)
        features = self._features.of_merging(gone, after)
        if isinstance(gone.node, m.Var):
            change, renames = Change("replaced", gone.node, stays.node), ((gone.node, stays.node),)
            changes = Change("replaced", self._pattern), change
            yield Choice(features, None, (after,), (), renames, changes)
        elif stays.source and graph.after(gone.node, Step(stays.source.predicate, True)):
            test = m.Filter(m.Operation("=", (stays.node, gone.node)))
            yield Choice(
                features, test, (after,), changes=(Change("replaced", self._pattern, test),)
            )

    def _routes(self, start: End, goal: End, is_turned: bool, longest: int) -> Iterator[Route]:
        """Routes from the end that is better known."""
        graph = self._graph
        here = self._place(start, graph.data)
        keys = [
            Step(key, backward) for key in self._keys for backward in (is_turned, not is_turned)
        ]
        if not _firmness(start):
            yield from ((key,) for key in keys)
            yield from ((a, b) for a, b in product(keys[::2], repeat=2) if a != b)
            return
        there = self._place(goal, 0)
        if there:
            yield from graph.routes(here, there, longest)
        else:
            yield from self._to_anywhere(here, goal, keys, longest)
        for key in keys:
            for before in self._ways(
                here, graph.steps.get(key, 0) & graph.data, longest - bool(there and longest < 3)
            ):
                yield (*before, key)
                reached = graph.follow(here, (*before, key)) & graph.data
                left = longest - len(before)
                for after in self._ways(reached, there, min(2, left)) if there else ():
                    yield (*before, key, *after)

    def _to_anywhere(
        self, here: Place, goal: End, keys: list[Step], longest: int
    ) -> Iterator[Route]:
        graph = self._graph
        steps = [step for step in graph.moves(here) if step not in graph.mirrored]
        yield from ((step,) for step in steps[:_PLAIN_STEPS])
        if longest > 1:
            yield from [route for route in graph.attributes(here) if len(route) > 1][:_PLAIN_STEPS]
        for name in self._sketch.names(goal.node):
            if kinds := self._matcher.kinds_like(name):
                yield from graph.routes(here, kinds, longest)[: 2 * _WAYS]
        for key in keys if longest > 1 else ():
            middle = graph.after(here, key) & graph.data
            onward = [step for step in graph.moves(middle) if not step.is_backward]
            yield from ((key, step) for step in onward if self._features.may_end_with(step))

    def _ways(self, start: Place, goal: Place, longest: int) -> list[Route]:
        """The few plainest routes, among them that of no steps if the two places meet."""
        graph = self._graph
        if not start or not goal:
            return []
        meets = bool(graph.kinds_at(start) & graph.kinds_at(goal))
        longest = min(longest, 1) if meets else longest
        routes = graph.routes(start, goal, longest)[:_WAYS] if longest > 0 else []
        return [(), *routes] if meets else routes

    def _change(self, route: Route) -> Change:
        """A route may be the predicate as the graph spells it, or as its schema says."""
        old, (new, backward), path = self._pattern.predicate, route[0], path_of(route)
        if not isinstance(old, str):
            return Change("replaced", old, path)
        if len(route) > 1:
            spelled = " ".join(plain_text(step.predicate) for step in route)
            is_forward = not any(step.is_backward for step in route)
            is_spelled = is_forward and is_respelling(plain_text(old), spelled)
            return Change("respelling" if is_spelled else "replaced", old, path)
        graph_map = self._graph.map
        if new in (graph_map.inverses(old) if backward else graph_map.equivalents(old)):
            return Change("entailed", old, path)
        is_respelt = is_respelling(plain_text(old), plain_text(new), backward)
        return Change(
            "respelling" if is_respelt and may_stand_for(old, new) else "replaced", old, path
        )

    def _along(self, subject: End, route: Route, object_: End) -> Iterator[Choice]:
        graph = self._graph
        self.work += 1
        start = self._place(subject, graph.data)
        goal = self._place(object_, graph.entities | graph.literals)
        objects = graph.follow(start, route) & graph.kinds_at(goal)
        subjects = objects and graph.follow(goal, turned(route)) & graph.kinds_at(start)
        if not subjects:
            return
        start = start if isinstance(start, str) else subjects
        last = route[-1]
        source = (
            None if last.is_backward else Source(graph.follow(start, route[:-1]), last.predicate)
        )
        ends = subject._replace(kinds=subjects), End(object_.node, objects, source)
        features: Features = {
            **self._features.of_route(route, start),
            **self._features.of_ends((subject, object_), ends, route),
        }
        yield Choice(
            features,
            pattern_of(subject.node, route, object_.node),
            ends,
            route,
            changes=(self._change(route),),
        )


def _with_forced_steps(choices: list[Choice]) -> list[Choice]:
    """Between two known ends, the steps of a shortest route are the graph's doing."""
    forced = min((len(choice.route) for choice in choices), default=1) - 1
    if not forced:
        return choices
    return [replace(c, features={**c.features, "link_steps_forced": forced}) for c in choices]


def _firmness(end: End) -> int:
    """2 for a constant, 1 for a variable whose kinds are known, and 0 for a free one."""
    return 2 if isinstance(end.node, str) else int(bool(end.kinds))


def _with_constant(choice: Choice, written: m.Node, new: StandIn) -> Choice:
    is_renamed = is_iri(written) and is_iri(new.term)
    return replace(
        choice,
        features=added(choice.features, new.features),
        renames=(*choice.renames, (written, new.term)) if is_renamed else choice.renames,
        changes=(*choice.changes, new.change or Change("replaced", written, new.term)),
    )
