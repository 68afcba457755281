"""What speaks for and against a path in place of a pattern's predicate."""

from functools import cache, reduce
from itertools import islice, pairwise
from operator import or_
from statistics import fmean

from trquery_core.lint.search.grounding.choice import End
from trquery_core.lint.search.grounding.constants import Constants
from trquery_core.lint.search.grounding.kind_graph import Kinds, Place, Route
from trquery_core.lint.search.grounding.name_matcher import CLASS_WORDS, NameMatcher
from trquery_core.lint.search.grounding.sketch import Sketch
from trquery_core.lint.search.weights import Features
from trquery_core.names.entries import is_naming
from trquery_core.names.similarity import Words
from trquery_core.names.stems import all_words, are_converse, resemblance, variable_stems
from trquery_core.query import model as m
from trquery_core.query.terms import is_iri, plain_text
from trquery_core.query.walk import find
from trquery_core.readings.paths import Step
from trquery_core.runtime.threads import out_of_time
from trquery_core.values.equality import may_stand_for

_FEW = 8
_TELLING = 0.4
_SAME = 0.95
_NAMES_A_CLASS = 0.6
_INDIRECT = 0.9
"""What a likeness counts for when it takes more than one name to make it."""


class LinkFeatures:
    """Weighs the paths for one pattern."""

    def __init__(
        self, pattern: m.Pattern, sketch: Sketch, matcher: NameMatcher, constants: Constants
    ) -> None:
        self._pattern, self._sketch = pattern, sketch
        self._matcher, self._graph = matcher, matcher.graph
        self._written = list(dict.fromkeys(filter(is_iri, find(pattern.predicate, str))))
        self._names = [name for term in self._written for name in matcher.names(term)]
        self._used = {term for term in self._written if Step(term) in self._graph.steps}
        graph_map = self._graph.map
        self._stated = {t for old in self._written for t in (old, *graph_map.equivalents(old))}
        self._inverses = {t for old in self._written for t in graph_map.inverses(old)}
        self._variable = variable_stems(pattern.object)
        self._owner = all_words(sketch.names(pattern.subject))
        tested = (t for p in sketch.tests.get(pattern.object, ()) for t in find(p.element, str))
        self._holders = {
            step.predicate
            for constant in tested
            if constant[0] in '"<' and len(constant) > 2
            for stand_in in constants.stand_ins(constant)[:2]
            for step in self._graph.moves(stand_in.term)
            if step.is_backward
        }
        """The predicates that have a value which the query's filters want of the object."""
        names = (*self._names, self._variable)
        self.asks_for_class = max(
            resemblance(name[-1:], (word,)) for name in names for word in CLASS_WORDS
        )
        self._initial = _initial_of(pattern.object)
        self._old_ends = reduce(or_, (self._graph.steps[Step(t, True)] for t in self._used), 0)
        self._like = cache(self._likeness)
        self._hint = cache(self._hinted)
        self._of_names = cache(self._name_features)

    def keys(self, most: int) -> list[m.Term]:
        """The predicates that the pattern's names point to."""
        predicates = [step.predicate for step in self._graph.steps if not step.is_backward]
        owners = self._sketch.names(self._pattern.subject)
        scores = {
            p: max(self._like(p), self._hint(p), _TELLING * (p in self._holders))
            + 0.2 * (self._like(p) + self._hint(p) + self._matcher.asked(p))
            + 0.1 * self._matcher.suits(owners, self._graph.steps[Step(p)])
            for p in predicates
            if not out_of_time()
        }
        return [p for p in sorted(scores, key=lambda p: -scores[p])[:most] if scores[p] >= _TELLING]

    def may_end_with(self, step: Step) -> bool:
        """Whether a step may lead on from the entity that the pattern names to its value."""
        predicate = step.predicate
        is_wanted = predicate in self._holders or self._matcher.asked(predicate) == 1
        return is_wanted or is_naming(predicate) or self._hint(predicate) >= _TELLING

    def class_named(self, route: Route, kinds: Kinds) -> tuple[float, m.Term] | None:
        """A class of only some of a route's ends that the pattern names, as `hasTug` does."""
        ranked = (self._matcher.classes_like(name) for name in (*self._names, self._variable))
        best = (next((each for each in classes if each[1] & kinds), None) for classes in ranked)
        score, _, class_ = max(filter(None, best), default=(0.0, 0, ""))
        if score < max(_NAMES_A_CLASS, 1 - self._of_names(route)["link_unlike"]):
            return None
        return (score, class_) if kinds & ~self._graph.inherited[class_] else None

    def of_route(self, route: Route, start: Place) -> Features:
        """What the route itself shows."""
        hub, sparse = self._graph.shape(start, route)
        names = self._of_names(route)
        middles = (self._graph.follow(start, route[:n]) for n in range(1, len(route) + 1))
        passes = max(self._matcher.suits(tuple(self._names), kinds) for kinds in middles)
        return {
            **names,
            "link_through_hub": hub,
            "link_sparse": sparse,
            "link_fans_out": self._ends_in_values(route)
            and self._graph.fans_out(start, route[:-1]),
            "link_through_own_node": len(route) > 1 and route in self._graph.attributes(start),
            "link_names_a_class": max(0.0, passes + names["link_unlike"] - 1),
        }

    def of_ends(
        self, before: tuple[End, End], after: tuple[End, End], route: Route = ()
    ) -> Features:
        """How well the ends' variables are named for what they become."""
        object_, source = after[1], after[1].source
        features = {"kind_unlike_name": self._unsuited(before[0], after[0])}
        if not isinstance(object_.node, m.Var):
            return features
        hint = self._hint(source.predicate) if source else 0.0
        is_value = not object_.kinds & self._graph.entities
        if not is_value:
            unsuited = self._unsuited(before[1], object_)
            features["kind_unlike_name"] += unsuited if before[1].kinds else min(unsuited, 1 - hint)
        elif self._variable and source:
            owner = self._matcher.suits((self._variable,), source.subjects)
            features["value_unlike_name"] = 1 - hint
            features["value_of_named_class"] = owner * (hint < _SAME)
        if source and self._holders:
            features["value_not_there"] = source.predicate not in self._holders
        if route:
            is_leaf = self._sketch.degree[object_.node] == 1 and not before[1].kinds
            is_leaf &= object_.node not in self._sketch.typed
            was_value = not self._old_ends & self._graph.entities
            changes_sort = bool(self._old_ends) and was_value != is_value
            features["link_changes_sort"] = changes_sort and self._used.isdisjoint(dict(route))
            features["link_other_initial"] = not self._has_initial(route[-1], object_.kinds)
            features["link_ends_in_entity"] = is_leaf and not is_value and was_value
            features["link_value_has_facts"] = is_value and not is_leaf
        return features

    def of_merging(self, gone: End, stays: End) -> Features:
        """What speaks against making the two ends one."""
        is_value = not stays.kinds & self._graph.entities
        names = self._sketch.names(gone.node)
        suits = self._matcher.suits(names, stays.kinds)
        if is_value and stays.source:
            suits = max(
                (self._matcher.likeness(n, stays.source.predicate) for n in names), default=0
            )
        return {
            "merged": 1,
            "merged_used_predicate": bool(self._used),
            "merged_unlike": 1 - suits if names else 0.5,
            "merged_name_of_value": is_value and any(map(is_naming, self._written)),
            "merged_name_of_nameless": not is_value and self._is_nameless(stays.kinds),
            "merged_shown": {gone.node, stays.node} <= self._sketch.shown,
            "merged_leaf": self._sketch.degree[gone.node] == 1 and not is_value,
        }

    def _is_nameless(self, kinds: Kinds) -> bool:
        """Whether the pattern asks for the name of entities that no fact says anything of."""
        is_bare = all(step.is_backward for step in self._graph.moves(kinds))
        return is_bare and any(map(is_naming, self._written))

    def _has_initial(self, last: Step, kinds: Kinds) -> bool:
        """Whether a variable of one letter, as `?d`, may be short for what it comes to hold."""
        if not self._initial:
            return True
        classes = (c for kind in islice(self._graph.kinds_in(kinds), _FEW) for c in kind.types)
        names = (name for term in (last.predicate, *classes) for name in self._matcher.names(term))
        return any(word[0] == self._initial for name in names for word in name)

    def _ends_in_values(self, route: Route) -> bool:
        return bool(self._graph.steps[route[-1].reversed()] & self._graph.literals)

    def _unsuited(self, before: End, after: End) -> float:
        """How much less a variable's names suit its kinds than they did."""
        names, suits = self._sketch.names(after.node), self._matcher.suits
        if not names or not after.kinds & self._graph.entities:
            return 0.0
        return (suits(names, before.kinds) if before.kinds else 1) - suits(names, after.kinds)

    def _likeness(self, predicate: m.Term) -> float:
        if predicate in self._stated or predicate in self._inverses:
            return 1.0
        if not all(may_stand_for(old, predicate) for old in self._written):
            return 0.0
        return max((self._called(name, predicate) for name in self._names), default=0.0)

    def _hinted(self, predicate: m.Term) -> float:
        return self._called(self._variable, predicate)

    def _called(self, name: Words, predicate: m.Term) -> float:
        """The likeness of a name to a predicate's, where it may also say whose value that is."""
        own = tuple(word for word in name if word not in self._owner)
        score = self._matcher.likeness(name, predicate)
        if own and own != name:
            score = max(score, _INDIRECT * self._matcher.likeness(own, predicate))
        return score

    def _is_converse(self, old: m.Term, new: m.Term) -> bool:
        return are_converse(plain_text(old), plain_text(new)) or new in self._inverses

    def _name_features(self, route: Route) -> Features:
        matcher, predicates = self._matcher, [step.predicate for step in route]
        key = max(route, key=lambda step: self._like(step.predicate))
        like = self._like(key.predicate)
        if len(route) > 1:
            whole = all_words(name for p in predicates for name in matcher.names(p)[-1:])
            like = max(like, *(_INDIRECT * resemblance(name, whole) for name in self._names), 0)
        is_turned = any(self._is_converse(old, key.predicate) for old in self._written[:1])
        others = [step for step in route if step is not key]
        return {
            "link_changed": 1,
            "link_unlike": 1 - like,
            "link_not_respelt": like < _SAME,
            "link_no_evidence": 1 - max(like, self._hint(predicates[-1])),
            "link_was_used": bool(self._used) and self._used.isdisjoint(predicates),
            "link_was_used_unlike": bool(self._used) * (1 - like),
            "link_against_name": like * (key.is_backward != is_turned),
            "link_backward": sum(step.is_backward for step in route),
            "link_steps": len(others),
            "link_long": max(0, len(route) - 2),
            "link_returns": sum(a == b.reversed() for a, b in pairwise(route)),
            "link_unasked": matcher.unasked(key.predicate),
            "link_steps_unasked": fmean([matcher.unasked(s.predicate) for s in others] or [0]),
            "link_goes_on": key is not route[-1] and like >= _TELLING,
            "link_to_a_name": key is not route[-1] and is_naming(predicates[-1]),
        }


def _initial_of(node: m.Node) -> str | None:
    """The letter of a variable that has but one, unless it is a letter that stands for anything."""
    name = node.name.rstrip("0123456789").lower() if isinstance(node, m.Var) else ""
    return name if len(name) == 1 and name not in "osuvwxyz" else None
