"""A beam search that decides a sketch's parts in turn, and narrows each variable's kinds."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, reduce
from operator import or_
from typing import NamedTuple

from trquery_core.lint.change import Change
from trquery_core.lint.search.grounding.choice import Choice, End, charged, dropped
from trquery_core.lint.search.grounding.constants import Constants
from trquery_core.lint.search.grounding.filter_choices import FilterChoices
from trquery_core.lint.search.grounding.link_choices import LinkChoices
from trquery_core.lint.search.grounding.name_matcher import NameMatcher
from trquery_core.lint.search.grounding.sketch import Sketch, SketchPart
from trquery_core.lint.search.grounding.type_choices import TypeChoices
from trquery_core.query import model as m
from trquery_core.query.scope import Scope
from trquery_core.query.terms import is_iri
from trquery_core.query.walk import find
from trquery_core.runtime.threads import out_of_time

_WIDTH, _NARROW = 32, 6
_MOST_ROUTES = 7_000
"""How many routes are weighed before the beam narrows. At twice that, only single steps are."""
_MARGIN = 9.0
"""How much dearer than the best a grounding may be."""
_CROWDING = 0.3
"""Added for each cheaper grounding that leaves the same kinds to the parts that follow."""
_MOST_OWNERS = 4

_REMOVALS = {"optional": "removed_optional", "union": "removed_branch"}

_Key = tuple[Scope, m.Node]


class _Edge(NamedTuple):
    start: _Key
    path: m.Path
    goal: _Key


@dataclass(frozen=True)
class Grounding:
    """A choice for each of the first parts of a sketch."""

    root: Scope
    cost: float = 0.0
    choices: tuple[tuple[SketchPart, Choice], ...] = ()
    ends: Mapping[_Key, End] = field(default_factory=dict)
    """What is known of each variable, in the block that made it known."""
    renames: Mapping[m.Node, m.Node] = field(default_factory=dict)
    removed: frozenset[Scope] = frozenset()
    edges: tuple[_Edge, ...] = ()

    def end(self, node: m.Node, block: Scope | None = None) -> End:
        """A node as a block sees it, or else as the whole WHERE does."""
        block = block or self.root
        while node in self.renames:
            node = self.renames[node]
        if isinstance(node, str):
            return End(node)
        for outer in block.lineage():
            if found := self.ends.get((outer, node)) or self._in_other_unions(node, outer):
                return found
        earlier = (end for (_, other), end in self.ends.items() if other == node)
        return next(earlier, End(node)) if block.role == "optional" else End(node)

    def _in_other_unions(self, node: m.Var, block: Scope) -> End | None:
        """What the branches of the last UNION beside a block made of a variable."""
        beside = [
            (other.place, end)
            for (other, variable), end in self.ends.items()
            if variable == node and other.role == "union"
            if other.parent is block.parent and other.place != block.place
        ]
        kinds = (end.kinds for place, end in beside if place == beside[-1][0])
        return beside[-1][1]._replace(kinds=reduce(or_, kinds)) if beside else None


class Beam:
    """One search."""

    def __init__(self, sketch: Sketch, matcher: NameMatcher, constants: Constants) -> None:
        self._sketch, self._matcher, self._graph = sketch, matcher, matcher.graph
        self._types = cache(TypeChoices(matcher, constants))
        self._filters = cache(FilterChoices(matcher, constants))
        self._links = {
            part: LinkChoices(part.element, sketch, matcher, constants)
            for part in sketch.parts
            if part.is_link and isinstance(part.element, m.Pattern)
        }
        patterns = [link.element for link in self._links if isinstance(link.element, m.Pattern)]
        typing = self._graph.map.type_predicate
        named = Counter(find(sketch.query, m.Var))
        free = (p.predicate for p in patterns if isinstance(p.predicate, m.Var))
        self._unmapped = {v for v in free if named[v] > 1 or v in sketch.shown} | {
            p.object for p in patterns if typing in find(p.predicate, str)
        }
        """Variables for predicates and classes, of which the kinds say nothing."""
        self._drop = cache(self._dropping)

    def groundings(self) -> list[Grounding]:
        """The cheapest groundings of the whole sketch."""
        beam, parts = [Grounding(self._sketch.tree.scopes[0])], self._sketch.parts
        for place, part in enumerate(parts):
            if out_of_time():
                return []
            work = sum(link.work for link in self._links.values())
            longest = 3 if work < 2 * _MOST_ROUTES else 1
            options = [
                (state.cost + (choice.cost if choice else 0), state, choice)
                for state in beam
                if not out_of_time()
                for choice in self._choices(state, place, longest)
            ]
            options.sort(key=lambda option: option[0])
            open_ = {end for later in parts[place + 1 :] for end in later.ends}
            beam = self._best(part, options, open_, _WIDTH if work < _MOST_ROUTES else _NARROW)
        return sorted(beam, key=lambda state: state.cost)

    def _best(
        self,
        part: SketchPart,
        options: list[tuple[float, Grounding, Choice | None]],
        open_: set[m.Node],
        width: int,
    ) -> list[Grounding]:
        crowds: Counter[object] = Counter()
        ranked: list[tuple[float, Grounding]] = []
        for cost, state, choice in options[: 3 * width]:
            if ranked and cost > ranked[0][0] + _MARGIN:
                break
            if new := self._extended(state, part, choice) if choice else state:
                kinds = frozenset((k, end.kinds) for k, end in new.ends.items() if k[1] in open_)
                crowd = (kinds, new.removed, len(new.renames))
                ranked.append((cost + _CROWDING * crowds[crowd] if open_ else cost, new))
                crowds[crowd] += 1
        return [state for _, state in sorted(ranked, key=lambda pair: pair[0])[:width]]

    def _choices(self, state: Grounding, place: int, longest: int) -> Iterator[Choice | None]:
        """None stands for a part whose block is gone."""
        parts = self._sketch.parts
        part, element = parts[place], parts[place].element
        if not state.removed.isdisjoint(part.block.lineage()):
            yield None
            return
        if part.block.parent and (place == 0 or parts[place - 1].block is not part.block):
            yield from self._removal(state, part.block)
        ends = [state.end(node, part.block) for node in part.ends]
        if not isinstance(element, m.Pattern):
            yield from self._filters(element, ends[0] if len(ends) == 1 else None)
        elif part.is_typing:
            yield from self._typing(element, ends[0])
        else:
            yield from self._linking(state, place, element, ends, longest)

    def _typing(self, pattern: m.Pattern, end: End) -> list[Choice]:
        if isinstance(end.node, str):
            end = end._replace(kinds=self._graph.kinds_at(end.node))
            if not end.kinds:  # A later pattern may find the term that was meant.
                return [dropped(pattern, {"type_dropped": 1, "type_dropped_spare": 1})]
        return self._types(pattern, end)

    def _linking(
        self, state: Grounding, place: int, pattern: m.Pattern, ends: list[End], longest: int
    ) -> Iterator[Choice]:
        part = self._sketch.parts[place]
        link, (subject, object_) = self._links[part], ends
        is_free = [isinstance(end.node, m.Var) and not end.kinds for end in ends]
        yield self._drop(part, *is_free)
        if not self._unmapped.isdisjoint((pattern.predicate, *part.ends)):
            terms = filter(is_iri, find(pattern.predicate, str))
            if all(term in self._graph.map.predicates for term in terms):
                yield Choice({}, pattern)
            return
        if isinstance(pattern.predicate, m.Var) and any(is_free):
            yield Choice({}, pattern)
            return
        if subject.node == object_.node and pattern.subject != pattern.object:
            return
        if not part.is_implied:
            earlier = (
                end for each in self._sketch.parts[:place] if each.is_link for end in each.ends
            )
            is_adrift = all(is_free) and not set(part.ends).isdisjoint(earlier)
            for choice in link.between(subject, object_, longest):
                yield charged(choice, "link_adrift") if is_adrift else choice
        if not object_.kinds and self._sketch.degree[pattern.object] <= 1:
            for owner in self._owners(state, part, ends):
                yield from link.moved_to(owner, object_._replace(source=None), part.is_implied)

    def _owners(self, state: Grounding, part: SketchPart, ends: list[End]) -> list[End]:
        """The other entities that a pattern may have been meant for."""
        taken = [end.node for end in ends]
        nodes = dict.fromkeys(node for _, node in state.ends if node not in state.renames)
        owners = (state.end(node, part.block) for node in part.owners or nodes if node not in taken)
        return [end._replace(source=None) for end in owners if end.kinds & self._graph.data][
            :_MOST_OWNERS
        ]

    def _dropping(self, part: SketchPart, *is_free: bool) -> Choice:
        sketch, pattern = self._sketch, part.element
        assert isinstance(pattern, m.Pattern)
        if part.is_implied:
            return Choice({"left_unbound": 1})
        terms = [term for term in find(pattern.predicate, str) if is_iri(term)]
        constants = [end for end in part.ends if isinstance(end, str)]
        lost = [end for end, free in zip(part.ends, is_free, strict=True) if free]
        asked = max(map(self._matcher.asked, terms + constants), default=0)
        shown = [end for end in lost if end in sketch.shown]
        features = {
            "link_dropped": 1,
            "link_dropped_used": any(term in self._graph.map.predicates for term in terms),
            "link_dropped_asked": asked,
            "link_dropped_constant": bool(constants),
            "link_dropped_invented": bool(constants and self._matcher.question and not asked),
            "link_dropped_shown": bool(shown),
            "asked_column_lost": sum(map(self._matcher.mentions, shown)),
            "link_dropped_join": not constants and not lost,
            "link_dropped_inner": any(sketch.degree[end] > 1 for end in lost),
            "link_dropped_in_block": part.block.role in ("union", "minus", "not_exists"),
        }
        return dropped(pattern, features)

    def _removal(self, state: Grounding, block: Scope) -> Iterator[Choice]:
        """Doing without an OPTIONAL, a negation or any branch of a UNION but its last."""
        branches = {s for s in self._sketch.tree.scopes if s.holder is block.holder}
        if block.role == "union" and branches - state.removed == {block}:
            return
        inside = [part for part in self._sketch.parts if block in part.block.lineage()]
        own = {end for part in inside for end in part.ends if not state.end(end, block).kinds}
        shown = own & self._sketch.shown if block.role == "optional" else set()
        features = {
            _REMOVALS.get(block.role, "removed_negated"): 1,
            "removed_parts": len(inside) - 1,
            "removed_shown": len(shown),
            "asked_column_lost": sum(map(self._matcher.mentions, shown)),
        }
        group = m.Group(tuple(part.element for part in inside))
        yield Choice(features, changes=(Change("dropped", group),), removes=block)

    def _extended(self, state: Grounding, part: SketchPart, choice: Choice) -> Grounding | None:
        """The grounding after a choice; None if that leaves some variable no kind."""
        block, element = part.block, choice.element
        ends, edges = dict(state.ends), state.edges
        narrowed: list[_Key] = []
        for end in choice.ends:
            if isinstance(end.node, m.Var):
                old = ends.get((block, end.node))
                ends[block, end.node] = end._replace(source=end.source or (old and old.source))
                if old and old.kinds != end.kinds:
                    narrowed.append((block, end.node))
        if not self._propagate(ends, edges, narrowed):
            return None
        if isinstance(element, m.Pattern) and len(choice.ends) == 2:
            start, goal = (block, element.subject), (block, element.object)
            if start in ends and goal in ends and not isinstance(element.predicate, m.Var):
                edges += (_Edge(start, element.predicate, goal),)
        return Grounding(
            state.root,
            state.cost + choice.cost,
            (*state.choices, (part, choice)),
            ends,
            {**state.renames, **dict(choice.renames)} if choice.renames else state.renames,
            state.removed | {choice.removes} if choice.removes else state.removed,
            edges,
        )

    def _propagate(self, ends: dict[_Key, End], edges: tuple[_Edge, ...], keys: list[_Key]) -> bool:
        """Narrow the variables that are joined to those which were narrowed."""
        for key in keys:
            for start, path, goal in edges:
                if key in (start, goal):
                    other = goal if key == start else start
                    reached = self._graph.along(ends[key].kinds, path, backward=key != start)
                    kinds = ends[other].kinds & reached
                    if not kinds:
                        return False
                    if kinds != ends[other].kinds:
                        ends[other] = ends[other]._replace(kinds=kinds)
                        keys.append(other)
        return True
