"""What may become of a pattern that gives a node's class."""

from collections.abc import Iterator
from dataclasses import replace

from trquery_core.lint.change import Change, keeps_meaning, substitution
from trquery_core.lint.search.grounding.choice import Choice, End, cheapest, dropped
from trquery_core.lint.search.grounding.constants import Constants
from trquery_core.lint.search.grounding.kind_graph import Kinds
from trquery_core.lint.search.grounding.name_matcher import NameMatcher
from trquery_core.lint.search.weights import Features, added
from trquery_core.names.stems import stems, variable_stems
from trquery_core.query import model as m
from trquery_core.query.terms import plain_text

_MOST = 7
_LEAST_LIKENESS = 0.3


class TypeChoices:
    """The class as written or with its subclasses, another class, a value, or no type at all."""

    def __init__(self, matcher: NameMatcher, constants: Constants) -> None:
        self._matcher, self._graph, self._constants = matcher, matcher.graph, constants
        self._direct, self._inherited = self._graph.map.type_predicate, self._graph.with_subclasses

    def __call__(self, pattern: m.Pattern, end: End) -> list[Choice]:
        class_, kinds = str(pattern.object), end.kinds or self._graph.entities
        pattern = replace(pattern, subject=end.node)
        choices = cheapest(
            [*self._classes(pattern, end, kinds), *self._values(pattern, end, kinds)], _MOST
        )
        if members := self._as_written(pattern) & kinds:
            kept = {"type_of_ontology": not members & self._graph.data}
            choices.insert(0, Choice(kept, pattern, (end._replace(kinds=members),)))
        features = {
            "type_dropped": 1,
            "type_dropped_used": class_ in self._graph.inherited,
            "type_dropped_spare": bool(end.kinds),
            "type_dropped_asked": self._matcher.asked(class_),
        }
        return [*choices, dropped(pattern, features)]

    def _as_written(self, pattern: m.Pattern) -> Kinds:
        class_, graph = str(pattern.object), self._graph
        if pattern.predicate == self._direct:
            return graph.direct.get(class_, 0)
        if pattern.predicate == self._inherited:
            return graph.inherited.get(class_, 0)
        steps = pattern.predicate.steps if isinstance(pattern.predicate, m.Chain) else ()
        is_a_dead_end = bool(steps) and not graph.along(graph.entities, m.Chain(steps[1:]))
        return 0 if is_a_dead_end else graph.inherited.get(class_, 0)

    def _classes(self, pattern: m.Pattern, end: End, kinds: Kinds) -> Iterator[Choice]:
        old, graph = str(pattern.object), self._graph
        stated = {old, *graph.map.equivalents(old)}
        for class_, members in graph.inherited.items():
            if not members & kinds & (graph.entities if class_ == old else graph.data):
                continue
            features = {} if class_ == old else self._features(old, class_, end, class_ in stated)
            if features is None:
                continue
            change = Change("entailed", old, class_)
            if class_ not in stated:
                change = substitution(old, class_)
            is_same = keeps_meaning([change])
            direct = graph.direct.get(class_, 0) & kinds
            ways: list[tuple[m.Path, Kinds, Features]] = []
            if direct:
                ways.append(
                    (self._direct, direct, {"type_without_subclasses": direct != members & kinds})
                )
            if direct != members & kinds:
                ways.append((self._inherited, members & kinds, {"type_with_subclasses": 1}))
            for path, reached, extra in ways:
                new = m.Pattern(end.node, path, class_)
                if new != pattern and (reached != end.kinds or is_same):
                    changes = (Change("entailed", pattern.predicate, path), change)
                    yield Choice(
                        added(features, extra),
                        new,
                        (end._replace(kinds=reached),),
                        changes=tuple(each for each in changes if each.old != each.new),
                    )

    def _features(self, old: m.Term, new: m.Term, end: End, is_stated: bool) -> Features | None:
        """What speaks against another class; None if nothing speaks for it."""
        matcher = self._matcher
        like = (
            1.0 if is_stated else max(matcher.likeness(n, new) for n in (*matcher.names(old), ()))
        )
        hint = matcher.likeness(variable_stems(end.node), new)
        is_above = new in self._graph.map.ancestors(old)
        if max(like, hint) < _LEAST_LIKENESS and matcher.asked(new) < 1 and not is_above:
            return None
        head = stems(plain_text(old))[-1:]
        return {
            "type_changed": 1,
            "type_unlike": 1 - like,
            "type_not_respelt": like < 1,
            "type_other_head": 1 - max((matcher.likeness(head, new) > 0.5, like == 1)),
            "type_unlike_variable": 1 - hint if variable_stems(end.node) else 0.5,
            "type_unasked": matcher.unasked(new),
            "type_was_used": old in self._graph.inherited,
            "type_is_above": is_above,
        }

    def _values(self, pattern: m.Pattern, end: End, kinds: Kinds) -> Iterator[Choice]:
        """The class as something that the node has, such as its category."""
        if pattern.object in self._graph.inherited:
            return
        for term, features, _ in self._constants.stand_ins(str(pattern.object)):
            for step, move in self._graph.moves(term).items():
                if step.is_backward and (reached := move.ends & kinds & self._graph.data):
                    new = m.Pattern(end.node, step.predicate, term)
                    yield Choice(
                        added(features, {"type_as_value": 1, "type_as_one_value": move.facts == 1}),
                        new,
                        (end._replace(kinds=reached),),
                        changes=(Change("replaced", pattern, new),),
                    )
