"""Join order. Engines lean on the written order, and a poor one can cost a thousand times more."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush
from typing import NamedTuple, Self

from trquery_core.query.model import Element, Exists, Filter, Group, Pattern, Var
from trquery_core.query.variables import Vars, certain
from trquery_core.query.walk import variables
from trquery_embeddings import Bundle

_LEAST_SHARE = 0.9
"""A bundle trained on less of the graph says too little about the cost of a join."""
_MAX_COSTED = 16
_MAX_GUESSED = 4
_LOOK_UPS_A_MATCH = 12
_STARTS_TRIED = 3
_PASSING_A_CHECK = 0.3
_SIZE_BY_FREE_ENDS = (1.0, 300.0, 100_000.0)


def order_patterns(
    patterns: Iterable[Pattern], size: Callable[[Pattern], float], bound: Iterable[Var] = ()
) -> list[Pattern]:
    """The most selective pattern first, then always one that shares a variable if there is one.

    A pattern whose variables are all bound only filters, so it goes as early as it can.
    """
    known, listed = set(bound), list(patterns)
    sizes, names = list(map(size, listed)), [frozenset(variables(each)) for each in listed]
    users = defaultdict(list)
    for place, own in enumerate(names):
        for variable in own:
            users[variable].append(place)

    def merit(place: int) -> tuple[bool, bool, float, int]:
        return not names[place] <= known, known.isdisjoint(names[place]), sizes[place], place

    waiting = sorted(map(merit, range(len(listed))))
    ordered: dict[int, Pattern] = {}
    while len(ordered) < len(listed):
        best = heappop(waiting)[-1]
        ordered[best], new = listed[best], names[best] - known
        known |= new
        for place in (place for variable in new for place in users[variable]):
            heappush(waiting, merit(place))  # Merit only improves, so its old entry comes later.
    return list(ordered.values())


def snapshot_size(pattern: Pattern, bundle: Bundle | None) -> int | None:
    """How many facts matched the pattern when the bundle was trained, if the bundle can tell."""
    if bundle is None or not isinstance(pattern.predicate, str):
        return None
    subject, object_ = (
        end if isinstance(end, str) else None for end in (pattern.subject, pattern.object)
    )
    return bundle.count(subject, pattern.predicate, object_)


def rough_size(pattern: Pattern, bundle: Bundle | None) -> float:
    """A pattern's likely number of matches, with no request to the graph."""
    counted = snapshot_size(pattern, bundle)
    if counted is not None:
        return counted
    free_ends = isinstance(pattern.subject, Var) + isinstance(pattern.object, Var)
    size = _SIZE_BY_FREE_ENDS[free_ends]
    if free_ends == 1 and isinstance(pattern.object, Var):
        size /= 30  # A subject has few values; a value may have many subjects.
    return size if isinstance(pattern.predicate, str) else size * 10


class _Known(NamedTuple):
    """A pattern as the bundle's snapshot has it."""

    pattern: Pattern
    variables: Vars
    matches: float
    objects_a_subject: float
    subjects_an_object: float

    def growth(self, bound: set[Var]) -> float:
        """The rows that one row becomes, on joining this pattern."""
        if self.variables <= bound:
            return _PASSING_A_CHECK
        if self.variables.isdisjoint(bound):
            return self.matches
        return self.objects_a_subject if self.pattern.subject in bound else self.subjects_an_object


class Join(NamedTuple):
    """Patterns as they should be written, and the index look-ups that they are likely to take."""

    elements: Sequence[Element]
    work: float


@dataclass(frozen=True)
class Sizes:
    """Each pattern's matches, by id; and for those that a bundle covers, how they fan out."""

    patterns: Mapping[int, Pattern]
    matches: Mapping[int, float]
    _known: Mapping[int, _Known]
    are_counted: bool = False
    """Whether the graph itself has just counted the matches."""
    _joins: dict[tuple[tuple[int, ...], Vars], Join] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        patterns: Mapping[int, Pattern],
        bundle: Bundle | None,
        counted: Mapping[int, float] | None = None,
    ) -> Self:
        """Sizes from live counts where there are any, else from the bundle or by rule of thumb."""
        known = {}
        covers_graph = bundle and (bundle.info.origin.share or 0) >= _LEAST_SHARE
        for i, pattern in patterns.items():
            if bundle and covers_graph and (size := snapshot_size(pattern, bundle)) is not None:
                fans = bundle.facts.typical_fanouts(str(pattern.predicate))
                known[i] = _Known(pattern, certain(pattern), size, *fans)
        matches = counted or {i: rough_size(pattern, bundle) for i, pattern in patterns.items()}
        return cls(patterns, matches, known, are_counted=bool(counted) and bundle is None)

    def join(self, ids: Iterable[int], bound: Iterable[Var] = ()) -> Join:
        """The cheapest way found to join these patterns to rows that already bind `bound`."""
        key = (tuple(ids), frozenset(bound))
        if key not in self._joins:
            self._joins[key] = self._cheapest(*key)
        return self._joins[key]

    def _cheapest(self, ids: tuple[int, ...], bound: Vars) -> Join:
        if bound or len(ids) > _MAX_COSTED or not all(i in self._known for i in ids):
            size_of = {self.patterns[i]: self.matches[i] for i in ids}
            patterns = (self.patterns[i] for i in ids)
            ordered = order_patterns(patterns, size_of.__getitem__, bound)
            return Join(ordered, self._counted_work(ids))
        known = sorted((self._known[i] for i in ids), key=lambda each: each.matches)
        tries = (_walk(start, known) for start in known[:_STARTS_TRIED])
        return min(tries, key=lambda join: join.work, default=Join((), 0))

    def _counted_work(self, ids: tuple[int, ...]) -> float:
        """With no bundle, a guess for a short join that starts from a few counted matches."""
        plain = all(isinstance(self.patterns[i].predicate, str) for i in ids)
        if not (self.are_counted and plain and 0 < len(ids) <= _MAX_GUESSED):
            return math.inf
        return min(self.matches[i] for i in ids) * _LOOK_UPS_A_MATCH


def _walk(start: _Known, known: Sequence[_Known]) -> Join:
    """From one pattern, always join the connected one that adds the fewest rows."""
    waiting = [each for each in known if each is not start]
    bound, rows, work = set(start.variables), start.matches, start.matches
    elements: list[Element] = [start.pattern]
    while waiting:
        step = min(waiting, key=lambda e: (e.variables.isdisjoint(bound), e.growth(bound)))
        waiting.remove(step)
        growth = step.growth(bound)
        work += rows * max(1, growth)
        rows *= growth
        # An engine with no statistics starts from a constant subject, however far that fans out.
        # As a filter, the pattern means the same and cannot be started from.
        lures = isinstance(step.pattern.subject, str) and isinstance(start.pattern.subject, Var)
        is_check = lures and step.variables <= bound
        elements.append(Filter(Exists(Group((step.pattern,)))) if is_check else step.pattern)
        bound |= step.variables
    return Join(elements, work)
