"""A query as a flat list of conditions, any part of which can be asked on its own."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from trquery_core.dialects.instructions import without_instructions
from trquery_core.planning.join_order import order_patterns
from trquery_core.query import model as m
from trquery_core.query.variables import ORDER_SENSITIVE, components
from trquery_core.query.walk import conjuncts, in_scope, variables, walk
from trquery_core.query.well_known import LABEL_SERVICE

Conditions = tuple[m.Element, ...]


def conditions_of(part: m.Query | m.Group) -> Conditions:
    """A group's elements with each FILTER split at `&&`, and a query's closing VALUES."""
    if isinstance(part, m.Query):
        return conditions_of(part.where) + ((part.values,) if part.values else ())
    found: list[m.Element] = []
    for element in without_instructions(part.elements):
        if isinstance(element, m.Filter):
            found += map(m.Filter, conjuncts(element.condition))
        elif not (isinstance(element, m.Service) and element.address == LABEL_SERVICE):
            found.append(element)
    return tuple(found)


def alternatives(condition: m.Element) -> tuple[m.Group | m.Query, ...]:
    """The groups inside a block, one of which must match. A block is opened only when it fails.

    An OPTIONAL can fail only through a test that needs its values, and is then as good as required.
    """
    match condition:
        case m.Union(branches):
            return branches
        case m.Group() | m.Query():
            return (condition,)
        case m.InGraph(group=group) | m.LeftJoin(group) | m.Filter(m.Exists(group, negated=False)):
            return (group,)
    return ()


def swapped(conditions: Iterable[m.Element], old: m.Element, *new: m.Element) -> Conditions:
    """The conditions with `new` in place of `old`."""
    return tuple(part for item in conditions for part in (new if item == old else (item,)))


@dataclass(frozen=True)
class Conjunction:
    """Conditions that must all hold, in written order, and the named graph that they are in."""

    conditions: Conditions
    graph: m.Node | None = None

    @classmethod
    def of(cls, elements: Sequence[m.Element], graph: m.Node | None = None) -> "Conjunction":
        """Leave out each OPTIONAL and BIND that nothing else uses, since it removes no row."""
        kept = list(dict.fromkeys(elements))
        for place in reversed(range(len(kept))):
            if isinstance(kept[place], m.LeftJoin | m.Bind):
                before, after = kept[:place], kept[place + 1 :]
                users = [*after, *(item for item in before if isinstance(item, m.Filter))]
                if (_bound(kept[place : place + 1]) - _bound(before)).isdisjoint(variables(users)):
                    del kept[place]
        return cls(tuple(kept), graph)

    @cached_property
    def bindable(self) -> frozenset[m.Var]:
        """The variables that some condition can bind."""
        return _bound(self.conditions)

    def opened(self, block: m.Element) -> Iterator[tuple["Conjunction", Conditions]]:
        """For each way to satisfy a block: this scope with its insides in its place, and those."""
        if isinstance(block, m.InGraph):
            inner = Conjunction.of(conditions_of(block.group), block.name)
            yield inner, inner.conditions
            return
        for part in alternatives(block):
            insides = conditions_of(part)
            yield Conjunction.of(swapped(self.conditions, block, *insides), self.graph), insides

    def usable(self, chosen: Iterable[m.Element]) -> Conditions:
        """The chosen conditions, without those that use a variable which the others leave free."""
        kept = tuple(chosen)
        while True:
            bound = _bound(kept)
            fewer = tuple(condition for condition in kept if self._needs(condition) <= bound)
            if len(fewer) == len(kept):
                return kept
            kept = fewer

    def parts(self, chosen: Iterable[m.Element]) -> list[Conditions]:
        """The usable conditions, in groups that share no variable and so can be asked apart.

        A filter is left out if it would join groups that the whole query joins by other means:
        trying it on their cross product could take very long.
        """
        usable = self.usable(chosen)
        links = {c: self._needs(c).union(in_scope(c)) for c in usable}
        if filters := [c for c in usable if isinstance(c, m.Filter) and len(links[c]) > 1]:
            here, whole = self._islands(usable), self._islands(self.conditions)
            for test in filters:
                if _on_one(links[test], whole) and not _on_one(links[test], here):
                    del links[test]
        joined = [
            tuple(condition for condition, link in links.items() if not link.isdisjoint(component))
            for component in components(links.values())
        ]
        return joined + [(condition,) for condition, link in links.items() if not link]

    def body(self, conditions: Conditions, size: Callable[[m.Pattern], float]) -> Conditions:
        """The conditions as they are sent: in a quick order that keeps their meaning."""
        arranged: list[m.Element] = []
        run: list[m.Element] = []
        for condition in (*conditions, None):
            if condition is not None and not isinstance(condition, ORDER_SENSITIVE):
                run.append(condition)
                continue
            arranged += [item for item in run if isinstance(item, m.Values)]
            patterns = [item for item in run if isinstance(item, m.Pattern)]
            arranged += order_patterns(patterns, size, _bound(arranged))
            arranged += [item for item in run if not isinstance(item, m.Values | m.Pattern)]
            arranged += [condition] if condition else []
            run = []
        return (m.InGraph(self.graph, m.Group(tuple(arranged))),) if self.graph else tuple(arranged)

    def _islands(self, conditions: Conditions) -> tuple[frozenset[m.Var], ...]:
        sources = (condition for condition in conditions if not isinstance(condition, m.Filter))
        return components(self._needs(source).union(in_scope(source)) for source in sources)

    def _needs(self, condition: m.Element) -> frozenset[m.Var]:
        match condition:
            case m.Filter(condition=expression) | m.Bind(expression=expression):
                return self.bindable.intersection(variables(expression))
            case m.LeftJoin() | m.Minus() if condition in self.conditions:
                earlier = self.conditions[: self.conditions.index(condition)]
                return _bound(earlier).intersection(variables(condition))
        return frozenset()


def _on_one(wanted: frozenset[m.Var], islands: Iterable[frozenset[m.Var]]) -> bool:
    return any(wanted <= island for island in islands)


def _bound(conditions: Iterable[m.Element]) -> frozenset[m.Var]:
    return frozenset(variable for condition in conditions for variable in in_scope(condition))


def equalities(condition: m.Filter) -> dict[m.Var, list[m.Term]]:
    """The constants that the filter wants each variable to equal."""
    found: defaultdict[m.Var, list[m.Term]] = defaultdict(list)
    for item in walk(condition, (m.Exists,)):
        match item:
            case m.Operation("=" | "IN", operands) | m.Function("SAMETERM", operands):
                constants = [operand for operand in operands if isinstance(operand, str)]
                for variable in (operand for operand in operands if isinstance(operand, m.Var)):
                    found[variable] += constants
    return {variable: constants for variable, constants in found.items() if constants}
