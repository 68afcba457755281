"""Which patterns of a query may be relaxed, and what stays hard around them."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from trquery_core.dialects.instructions import is_instruction, pinned
from trquery_core.errors import InputError
from trquery_core.query import model as m
from trquery_core.query.build import only
from trquery_core.query.variables import ORDER_SENSITIVE, Vars, certain, joins
from trquery_core.query.walk import find, is_aggregated, projected, reveal, variables

Step = int | m.Element
"""The id of a relaxable pattern, or a hard element."""


@dataclass(frozen=True)
class Frame:
    """What surrounds a nested group: its siblings, and its GRAPH name if it has one."""

    before: tuple[m.Element, ...]
    after: tuple[m.Element, ...]
    graph: m.Node | None


@dataclass(frozen=True, eq=False)
class Branch:
    """One group whose patterns are relaxed: the WHERE itself, or one arm of its only UNION."""

    patterns: Mapping[int, m.Pattern]
    steps: tuple[Step, ...]
    frames: tuple[Frame, ...] = ()
    """The enclosing groups, innermost first."""

    @cached_property
    def graph(self) -> m.Node | None:
        """The named graph in which the patterns are matched."""
        return next((frame.graph for frame in self.frames if frame.graph is not None), None)

    @cached_property
    def variables(self) -> tuple[m.Var, ...]:
        """The variables of a witness."""
        return variables((*self.patterns.values(), self.graph))

    @cached_property
    def links(self) -> tuple[Vars, ...]:
        """For each step, the variables that it ties together."""
        return tuple(joins(self.patterns[s] if isinstance(s, int) else s) for s in self.steps)

    @cached_property
    def hard(self) -> tuple[m.Element, ...]:
        """Every element that is never relaxed, those of the enclosing groups included."""
        outer = (element for frame in self.frames for element in frame.before + frame.after)
        return (*(step for step in self.steps if not isinstance(step, int)), *outer)

    @cached_property
    def keeps_order(self) -> bool:
        """Whether it has an instruction to the engine, beside which the written order matters."""
        return any(map(is_instruction, self.hard))

    def enclose(self, elements: Iterable[m.Element]) -> m.Group:
        """The WHERE that has these elements in the branch's place."""
        group = m.Group(tuple(elements))
        for frame in self.frames:
            inner = group if frame.graph is None else m.InGraph(frame.graph, group)
            group = m.Group((*frame.before, inner, *frame.after))
        return group

    def alone(self, *elements: m.Element) -> m.Group:
        """A WHERE of just these elements, still inside the branch's GRAPH."""
        group = m.Group(elements)
        return group if self.graph is None else m.Group((m.InGraph(self.graph, group),))

    def witness(self, row: m.Row) -> m.Row:
        """The part of a row that is its witness."""
        return only(row, self.variables)


@dataclass(frozen=True, eq=False)
class RelaxableQuery:
    """A query seen as branches to relax. Blank nodes are plain variables here."""

    query: m.Query
    """A SELECT with no modifiers, whose rows are what a near-answer shows."""
    branches: tuple[Branch, ...]
    own_rows: bool
    """False where the query aggregates or is no SELECT, so that near-answers show its WHERE."""

    @cached_property
    def patterns(self) -> Mapping[int, m.Pattern]:
        """The relaxable patterns of every branch, by id."""
        return {i: pattern for branch in self.branches for i, pattern in branch.patterns.items()}

    @cached_property
    def shown(self) -> tuple[m.Var, ...]:
        """The variables of a near-answer's bindings."""
        return projected(self.query)

    def check_required(self, required: Collection[int]) -> None:
        """Refuse an id that names no pattern."""
        count = _pattern_count(self.query.where) if required else 0
        if unknown := [i for i in required if not 1 <= i <= count]:
            raise InputError(
                f"required lists pattern {unknown[0]}, but the query has {count}. "
                "Ids count from 1 in written order; parse_query lists them."
            )

    def bindings(self, row: m.Row) -> m.Row:
        """The part of a row that the query projects."""
        return only(row, self.shown)

    def is_plain(self, branch: Branch) -> bool:
        """Whether a witness is all there is to a row, with nothing to test or compute."""
        computed = any(isinstance(item, m.Bind) for item in self.query.projection or ())
        return not (branch.hard or computed or self.query.values)


def relaxable_of(query: m.Query) -> RelaxableQuery:
    """Find a query's relaxable patterns. Ids count over all patterns of the WHERE, from 1."""
    own_rows = query.form == "SELECT" and not is_aggregated(query) and not query.having
    rows = m.Query(query.where, query.projection if own_rows else None, values=query.values)
    projection = rows.projection or projected(rows)
    rows = replace(rows, projection=projection, base=query.base)
    if any(variable.hidden for variable in variables(rows.where)):
        rows = reveal(rows)
    return RelaxableQuery(rows, tuple(_branches(rows.where, 1, ())), own_rows)


def _branches(group: m.Group, first_id: int, frames: tuple[Frame, ...]) -> Iterator[Branch]:
    fixed = pinned(group.elements)
    elements = group.elements if fixed else tuple(_flattened(group))
    starts = []
    for element in elements:
        starts.append(first_id)
        first_id += _pattern_count(element)
    numbered = list(zip(starts, elements, strict=True))
    patterns = {start: e for start, e in numbered if isinstance(e, m.Pattern) and e not in fixed}
    blocks = [
        (i, e) for i, e in enumerate(elements) if isinstance(e, m.Group | m.Union | m.InGraph)
    ]
    if patterns or fixed or len(blocks) != 1:
        steps = (
            start if start in patterns and patterns[start] is e else e for start, e in numbered
        )
        yield Branch(patterns, tuple(steps) if fixed else _hoisted(steps, patterns), frames)
        return
    index, block = blocks[0]
    graph = block.name if isinstance(block, m.InGraph) else None
    frame = Frame(elements[:index], elements[index + 1 :], graph)
    start = starts[index]
    inner = block.group if isinstance(block, m.InGraph) else block
    for arm in inner.branches if isinstance(inner, m.Union) else (inner,):
        yield from _branches(arm, start, (frame, *frames))
        start += _pattern_count(arm)


def _pattern_count(element: m.Element) -> int:
    return 1 if isinstance(element, m.Pattern) else sum(1 for _ in find(element, m.Pattern))


def _flattened(group: m.Group) -> Iterator[m.Element]:
    """The group's elements, without the braces that hold nothing but patterns."""
    for element in group.elements:
        inner = list(_flattened(element)) if isinstance(element, m.Group) else []
        if inner and all(
            isinstance(part, m.Pattern) and not is_instruction(part) for part in inner
        ):
            yield from inner
        else:
            yield element


def _hoisted(steps: Iterable[Step], patterns: Mapping[int, m.Pattern]) -> tuple[Step, ...]:
    """Move patterns and VALUES up to the earlier patterns, where that cannot change the rows."""
    placed: list[Step] = []
    filters: list[Step] = []
    for step in steps:
        if isinstance(step, m.Filter):
            filters.append(step)  # A filter sees its whole group, wherever it stands.
            continue
        position = len(placed)
        if isinstance(step, int):
            position = _earliest(certain(patterns[step]), placed, patterns)
        elif isinstance(step, m.Values):
            position = _earliest(frozenset(step.variables), placed, patterns)
        placed.insert(position, step)
    return (*placed, *filters)


def _earliest(used: Vars, placed: list[Step], patterns: Mapping[int, m.Pattern]) -> int:
    bound: Vars = frozenset()
    position = len(placed)
    blocked = True
    for index, step in enumerate(placed):
        if isinstance(step, int):
            position, blocked = index + 1, False
        elif isinstance(step, ORDER_SENSITIVE) and not used.intersection(variables(step)) <= bound:
            blocked = True
        bound |= certain(patterns[step] if isinstance(step, int) else step)
    return len(placed) if blocked else position
