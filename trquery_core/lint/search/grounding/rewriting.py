"""Writing a grounding as a query."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from trquery_core.lint.search.grounding.beam import Grounding
from trquery_core.lint.search.grounding.kind_graph import Route
from trquery_core.lint.search.grounding.link_choices import pattern_of
from trquery_core.lint.search.grounding.sketch import Sketch, SketchPart, block_of
from trquery_core.names.similarity import words
from trquery_core.query import model as m
from trquery_core.query.scope import Scope, filter_of
from trquery_core.query.terms import plain_text
from trquery_core.query.walk import (
    conjuncts,
    find,
    fresh,
    in_scope,
    replaced,
    rewrite,
    variables,
    walk,
)

_NOTHING = m.Group(())


def query_of(sketch: Sketch, grounding: Grounding) -> m.Query | None:
    """The sketch's query with each choice made; None if too little of it is left."""
    query = sketch.tree.swapped(*_swaps(sketch, grounding))
    if renames := _renames(sketch, grounding):
        query = replaced(query, renames)
    lost = _bound(sketch.query) - _bound(query)
    query = rewrite(query, partial(_tidied, lost))
    selects = list(find(query, m.Query))
    is_whole = all(each.projection != () and any(find(each, m.Pattern)) for each in selects)
    return query if is_whole else None


def _swaps(sketch: Sketch, grounding: Grounding) -> Iterator[tuple[object, object]]:
    """Each changed element with those that take its place, and each emptied block with nothing."""
    made: dict[SketchPart, list[m.Element]] = {}
    shared = _sharing_steps(sketch, grounding)
    for part, choice in grounding.choices:
        chosen = choice.element if choice.changes or part.is_implied else part.element
        new = [*shared.get(part, filter(None, [chosen])), *filter(None, [choice.typing])]
        made.setdefault(part.follows or part, []).extend(new)
    for element, parts in sketch.elements:
        new = [each for part in parts for each in made.get(part, ())]
        if new != [part.element for part in parts]:
            yield element, new
    kept = (part for part, new in made.items() if any(find(new, m.Pattern)))
    alive = {scope for part in kept for scope in part.block.lineage()}
    for scope in sketch.tree.scopes[1:]:
        is_emptied = block_of(scope) is scope and scope not in alive
        if scope in grounding.removed or (is_emptied and any(find(scope.group, m.Pattern))):
            yield scope.group, _NOTHING


def _renames(sketch: Sketch, grounding: Grounding) -> Mapping[m.Node, m.Node]:
    """Each node's last name. Of merged variables, one that is shown names them all."""
    final = {old: grounding.end(old).node for old in grounding.renames}
    for old, new in list(final.items()):
        if old in sketch.shown and new not in sketch.shown and final[old] == new:
            final = {a: old if b == new else b for a, b in final.items()} | {new: old}
    return final


def _sharing_steps(sketch: Sketch, grounding: Grounding) -> dict[SketchPart, list[m.Element]]:
    """Paths from one node that differ only in their last step go through one node."""
    alike: defaultdict[tuple[Scope, m.Node, Route], list[tuple[SketchPart, Route, m.Node]]]
    alike = defaultdict(list)
    for part, choice in grounding.choices:
        if len(choice.route) > 1:
            subject, object_ = (end.node for end in choice.ends)
            alike[part.block, subject, choice.route[:-1]].append((part, choice.route[-1:], object_))
    shared: dict[SketchPart, list[m.Element]] = {}
    for (_, subject, way), members in alike.items():
        if 1 < len(members) == len({last for _, last, _ in members}):
            name = next(reversed(words(plain_text(way[-1].predicate))), "node")
            middle = fresh(name if name.isascii() else "node", (sketch.query, *shared.values()))
            shared |= {part: [pattern_of(middle, last, end)] for part, last, end in members}
            shared[members[0][0]].insert(0, pattern_of(subject, way, middle))
    return shared


def _bound(query: m.Query) -> set[m.Var]:
    sources = (item for item in walk(query) if isinstance(item, m.Pattern | m.Bind))
    return {variable for source in sources for variable in in_scope(source)}


def _tidied(lost: set[m.Var], item: Any) -> Any:
    """A group or a query without repeats, and without what depends on the lost variables."""

    def kept(parts: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(dict.fromkeys(part for part in parts if lost.isdisjoint(variables(part))))

    match item:
        case m.Group():
            elements = tuple(new for each in item.elements for new in _without_empty_blocks(each))
            tests = tuple(e for e in elements if isinstance(e, m.Filter | m.Values))
            gone = {test for test in tests if not any(find(test, m.Pattern))} - set(kept(tests))
            repeats = [
                isinstance(e, m.Pattern) and e in elements[:n] for n, e in enumerate(elements)
            ]
            pairs = zip(elements, repeats, strict=True)
            return m.Group(tuple(e for e, is_repeat in pairs if not is_repeat and e not in gone))
        case m.Query():
            return replace(
                item,
                projection=item.projection and _columns(item.projection, lost),
                group_by=kept(item.group_by),
                having=kept(item.having),
                order_by=kept(item.order_by),
            )
    return item


def _without_empty_blocks(element: m.Element) -> tuple[m.Element, ...]:
    match element:
        case m.LeftJoin(m.Group(())) | m.Minus(m.Group(())):
            return ()
        case m.Filter(condition) if _NOTHING in find(condition, m.Group):
            tests = [each for each in conjuncts(condition) if _NOTHING not in find(each, m.Group)]
            return tuple(filter_of(tests))
        case m.Union(branches):
            kept = tuple(dict.fromkeys(branch for branch in branches if branch.elements))
            if len(kept) == 1 and all(isinstance(each, m.Pattern) for each in kept[0].elements):
                return kept[0].elements
            return (m.Union(kept),) if len(kept) > 1 else kept
    return (element,)


def _columns(columns: tuple[m.Var | m.Bind, ...], lost: set[m.Var]) -> tuple[m.Var | m.Bind, ...]:
    """The columns that still have some variable to be made from."""
    sources = {c: set(variables(c.expression if isinstance(c, m.Bind) else c)) for c in columns}
    return tuple(column for column, used in sources.items() if not used or not used <= lost)
