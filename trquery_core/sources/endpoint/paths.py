"""Writing property paths as plain patterns, for an engine that has none. The rows stay the same."""

from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import replace
from itertools import chain, count, pairwise
from typing import Any

from trquery_core.errors import GraphRefusal
from trquery_core.query import model as m
from trquery_core.query.build import OBJECT, SUBJECT, Body, any_of, select, table
from trquery_core.query.terms import RDFS_SUBCLASS, is_writable
from trquery_core.query.walk import find, fresh, projected, reveal, rewrite, walk
from trquery_core.sources.base import Reply

Run = Callable[[m.Query], Awaitable[Reply]]

_MOST_REACHED = 1_000
_MOST_STEPS = 20
_SEE_ALSO = "<http://www.w3.org/2000/01/rdf-schema#seeAlso>"
_PROBE = m.Pattern(RDFS_SUBCLASS, m.Repeat(_SEE_ALSO, "*"), OBJECT)
"""It is not `rdfs:subClassOf*`, which is the one such path that Ontop takes."""
_NO_PLAIN_FORM = (
    "The endpoint does not take property paths, and this one cannot be written as plain patterns "
    f"(`*`, `+` and `?` may link at most {_MOST_REACHED:,} pairs of terms, within "
    f"{_MOST_STEPS} steps of a fixed end). Write out the steps that you need."
)


class PathFallback:
    """Runs queries as they are, until the engine shows that it refuses even the simplest path."""

    def __init__(self) -> None:
        self._has_paths: bool | None = None

    async def run(self, query: m.Query, run: Run) -> Reply:
        """Run a query, with plain patterns for its paths if need be."""
        if self._has_paths is not False:
            try:
                return await run(query)
            except GraphRefusal:
                if not _paths_in(query) or await self._takes_paths(run):
                    raise
        return await run(await _without_paths(query, run) if _paths_in(query) else query)

    async def _takes_paths(self, run: Run) -> bool:
        if self._has_paths is None:
            if await _takes(_PROBE, run):
                self._has_paths = True
            elif await _takes(replace(_PROBE, predicate=_SEE_ALSO), run):
                self._has_paths = False
        return self._has_paths is not False


async def _takes(pattern: m.Pattern, run: Run) -> bool:
    try:
        await run(select([pattern], [OBJECT], 1))
    except GraphRefusal:
        return False
    return True


def _is_path(item: object) -> bool:
    return isinstance(item, m.Pattern) and not isinstance(item.predicate, str | m.Var)


def _paths_in(root: object) -> list[m.Pattern]:
    return list(filter(_is_path, find(root, m.Pattern)))


async def _without_paths(query: m.Query, run: Run) -> m.Query:
    """Each repeated step becomes a VALUES of the terms that it reaches, which takes requests."""
    elsewhere = [part for part in walk(query) if isinstance(part, m.InGraph | m.Service)]
    counts_rows = any(a.distinct and not a.argument for a in find(query, m.Aggregate))
    if any(find(elsewhere, m.Repeat)) or any(find(query, m.Negated)) or counts_rows:
        raise GraphRefusal(_NO_PLAIN_FORM)
    shown = rewrite(query, _with_columns)
    plain = _stepwise(replace(shown, where=reveal(shown.where)))
    tables = {pattern: await _reached(pattern, query, run) for pattern in _paths_in(plain)}
    return rewrite(plain, lambda item: tables[item] if _is_path(item) else item)


def _with_columns(item: Any) -> Any:
    """A SELECT with its `*` spelled out, so that it shows no variable that is added later."""
    if isinstance(item, m.Query) and item.form == "SELECT" and item.projection is None:
        return replace(item, projection=projected(item) or None)
    return item


def _stepwise(query: m.Query) -> m.Query:
    """The query with its sequences, inverses and alternatives written out."""
    middles = (fresh(f"step{number}", query) for number in count())

    def steps(start: m.Node, path: m.Var | m.Path, end: m.Node) -> Iterator[m.Element]:
        match path:
            case m.Inverse(inner):
                yield from steps(end, inner, start)
            case m.Chain(parts):
                stops = [start, *(next(middles) for _ in parts[1:]), end]
                for part, (here, there) in zip(parts, pairwise(stops), strict=True):
                    yield from steps(here, part, there)
            case m.Alternative(options):
                yield m.Union(tuple(m.Group(tuple(steps(start, o, end))) for o in options))
            case _:
                yield m.Pattern(start, path, end)

    def parts_of(e: m.Element) -> Iterator[m.Element]:
        return steps(e.subject, e.predicate, e.object) if isinstance(e, m.Pattern) else iter([e])

    def change(item: Any) -> Any:
        if isinstance(item, m.Group):
            return m.Group(tuple(part for element in item.elements for part in parts_of(element)))
        return item

    return rewrite(query, change)


async def _reached(pattern: m.Pattern, query: m.Query, run: Run) -> m.Element:
    """What stands for a repeated step: the terms that it reaches from its fixed end."""
    start, path, end = pattern.subject, pattern.predicate, pattern.object
    assert isinstance(path, m.Repeat)
    step = path.path
    if isinstance(end, str):
        start, step, end = end, m.Inverse(step), start
    if isinstance(start, m.Var):
        assert isinstance(end, m.Var)
        return await _pairs(start, path, end, query, run)
    reached, newest = set() if path.times == "+" else {start}, {start}
    for _ in range(_MOST_STEPS):
        body: Body = [table(SUBJECT, sorted(newest)), m.Pattern(SUBJECT, step, OBJECT)]
        newest = {term for (term,) in await _few(body, [OBJECT], query, run)} - reached
        reached |= newest
        if len(reached) > _MOST_REACHED:
            break
        if not newest or path.times == "?":
            if isinstance(end, m.Var):
                return table(end, sorted(reached))
            return m.Values((), ((),) * (end in reached))
    raise GraphRefusal(_NO_PLAIN_FORM)


async def _pairs(start: m.Var, path: m.Repeat, end: m.Var, query: m.Query, run: Run) -> m.Element:
    """The same for a step with no fixed end: all the pairs that it links."""
    steps = await _few([m.Pattern(SUBJECT, path.path, OBJECT)], [SUBJECT, OBJECT], query, run)
    onward = defaultdict(list)
    for here, there in steps:
        onward[here].append(there)
    newest = {(here, there) for here, there in steps}
    pairs = set(newest)
    while newest and path.times != "?":
        newest = {(first, last) for first, here in newest for last in onward[here]} - pairs
        pairs |= newest
        if len(pairs) > _MOST_REACHED:
            raise GraphRefusal(_NO_PLAIN_FORM)
    if path.times == "+":
        if start == end:
            return table(start, sorted(first for first, last in pairs if first == last))
        return m.Values((start, end), tuple(sorted(pairs)))
    # With no step at all, each term of the graph reaches itself.
    by, other = (fresh(name, (start, end)) for name in ("by", "other"))
    places = any_of([[m.Pattern(start, by, other)], [m.Pattern(other, by, start)]])
    every_term = select(places, [start], distinct=True)
    if start == end:
        return m.Group((every_term,))
    apart = m.Values((start, end), tuple(sorted(pair for pair in pairs if pair[0] != pair[1])))
    return m.Union((m.Group((apart,)), m.Group((every_term, m.Bind(start, end)))))


async def _few(
    body: Body, columns: list[m.Var], query: m.Query, run: Run
) -> set[tuple[m.Term, ...]]:
    """A body's rows on the query's dataset, if they are few and a query can name them."""
    asked = select(body, columns, _MOST_REACHED + 1, distinct=True)
    asked = replace(asked, default_graphs=query.default_graphs, named_graphs=query.named_graphs)
    reply = await run(await _without_paths(asked, run))
    rows = {tuple(row[column.name] for column in columns) for row in reply.rows}
    if reply.cut or len(rows) > _MOST_REACHED or not all(map(is_writable, chain(*rows))):
        raise GraphRefusal(_NO_PLAIN_FORM)
    return rows
