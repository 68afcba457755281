"""Writing a grounding as a query."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from trquery_core.lint.search.grounding.beam import Grounding
from trquery_core.lint.search.grounding.kind_graph import Route
from trquery_core.lint.search.grounding.link_choices import pattern_of
from trquery_core.lint.search.grounding.sketch import Block, Sketch, Traversal
from trquery_core.names.similarity import words
from trquery_core.query import model as m
from trquery_core.query.parse.validate import share_a_blank_node
from trquery_core.query.terms import plain_text
from trquery_core.query.walk import (
    find,
    fresh,
    in_scope,
    replaced,
    reveal,
    rewrite,
    variables,
    walk,
)


def query_of(sketch: Sketch, grounding: Grounding) -> m.Query | None:
    """The sketch's query with each choice made; None if too little of it is left."""
    elements = {
        part.number: (choice.element,) if choice.element else ()
        for part, choice in grounding.choices
        if choice.changes
    } | _sharing_steps(sketch, grounding)
    for part, choice in grounding.choices:
        if choice.typing:
            elements[part.number] += (choice.typing,)

    def visit(number: int, element: Any, _: Block) -> tuple[m.Element, ...]:
        implied = (
            e for p in sketch.parts if p.follows == number for e in elements.get(p.number, ())
        )
        return (*elements.get(number, (element,)), *implied)

    query = Traversal(visit, grounding.removed.__contains__).query(sketch.query)
    if renames := _renames(sketch, grounding):
        query = replaced(query, renames)
    tested = (part for test in find(query, m.Filter) for part in walk(test, (m.Exists,)))
    is_tested = any(isinstance(part, m.Var) and part.hidden for part in tested)
    if is_tested or share_a_blank_node(list(find(query, m.Group))):
        query = reveal(query)
    lost = _bound(sketch.query) - _bound(query)
    query = rewrite(query, partial(_tidied, lost))
    selects = list(find(query, m.Query))
    is_whole = all(each.projection != () and any(find(each, m.Pattern)) for each in selects)
    binds = [
        g.elements[: n + 1]
        for g in find(query, m.Group)
        for n, e in enumerate(g.elements)
        if isinstance(e, m.Bind)
    ]
    rebinds = any(in_scope(up_to[-1])[0] in in_scope(m.Group(up_to[:-1])) for up_to in binds)
    return query if is_whole and not rebinds else None


def _renames(sketch: Sketch, grounding: Grounding) -> Mapping[m.Node, m.Node]:
    """Each node's last name. Of merged variables, one that is shown names them all."""
    final = {old: grounding.end(old, Block()).node for old in grounding.renames}
    for old, new in list(final.items()):
        if old in sketch.shown and new not in sketch.shown and final[old] == new:
            final = {a: old if b == new else b for a, b in final.items()} | {new: old}
    return final


def _sharing_steps(sketch: Sketch, grounding: Grounding) -> dict[int, tuple[m.Element, ...]]:
    """Paths from one node that differ only in their last step go through one node."""
    alike: defaultdict[tuple[Block, m.Node, Route], list[tuple[int, Route, m.Node]]]
    alike = defaultdict(list)
    for part, choice in grounding.choices:
        if len(choice.route) > 1:
            subject, object_ = (end.node for end in choice.ends)
            key = (part.block, subject, choice.route[:-1])
            alike[key].append((part.number, choice.route[-1:], object_))
    shared: dict[int, tuple[m.Element, ...]] = {}
    for (_, subject, way), members in alike.items():
        if 1 < len(members) == len({last for _, last, _ in members}):
            name = next(reversed(words(plain_text(way[-1].predicate))), "node")
            middle = fresh(name if name.isascii() else "node", (sketch.query, *shared.values()))
            for place, (number, last, object_) in enumerate(sorted(members, key=lambda x: x[0])):
                first = () if place else (pattern_of(subject, way, middle),)
                shared[number] = (*first, pattern_of(middle, last, object_))
    return shared


def _bound(query: m.Query) -> set[m.Var]:
    sources = (item for item in walk(query) if isinstance(item, m.Pattern | m.Bind))
    return {variable for source in sources for variable in in_scope(source)}


def _tidied(lost: set[m.Var], item: Any) -> Any:
    """A group or a query without repeats, and without what depends on the lost variables."""

    def kept(parts: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(dict.fromkeys(part for part in parts if lost.isdisjoint(variables(part))))

    match item:
        case m.Group(elements):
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


def _columns(columns: tuple[m.Var | m.Bind, ...], lost: set[m.Var]) -> tuple[m.Var | m.Bind, ...]:
    """The columns that still have some variable to be made from."""
    sources = {c: set(variables(c.expression if isinstance(c, m.Bind) else c)) for c in columns}
    return tuple(column for column, used in sources.items() if not used or not used <= lost)
