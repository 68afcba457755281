"""Asking the graph for the links round named terms. Each question is capped, and cached."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from trquery_core.probes.batch import Sending, ask, if_found
from trquery_core.query.build import COUNT, Body, select
from trquery_core.query.model import (
    Aggregate,
    Bind,
    Filter,
    Function,
    Group,
    Node,
    Operation,
    Pattern,
    Query,
    Row,
    Term,
    Var,
)
from trquery_core.query.terms import is_iri, is_writable, whole_number
from trquery_core.readings.anchors import Anchor
from trquery_core.readings.paths import ANSWER, Condition, Path, Step
from trquery_core.runtime.call import Call

_FACTS, _PUBLIC_FACTS = 50_000, 5_000
"""How many facts of one term are read for its links, in each direction."""
_ENDS, _ONWARD_FACTS, _JOINED_ENDS, _MOST_LINKS, _CLASSES = 40, 3_000, 3_000, 400, 4
_FIRST, _LINK, _FAR, _EXAMPLE = Var("first"), Var("link"), Var("far"), Var("example")
_STATEMENT = Var("statement")
_SENDING = Sending("detail", share=0.5, per_request=64)


class Survey(NamedTuple):
    """A question to the graph, and the paths that its rows stand for."""

    query: Query
    read: Callable[[Sequence[Row]], Iterable[Path]]


class Surveyed(NamedTuple):
    """Paths that the graph has, and for each survey whether it saw all that there are."""

    paths: list[Path]
    is_whole: list[bool]


async def surveyed(call: Call, surveys: Sequence[Survey], *, is_live: bool = False) -> Surveyed:
    """The paths of all the surveys, which share a request. Only a live one can show an absence."""
    queries = [survey.query for survey in surveys]
    replies = await ask(call, queries, _SENDING, keep=None if is_live else if_found)
    paths: list[Path] = []
    is_whole = []
    for survey, reply in zip(surveys, replies, strict=True):
        rows = [row for row in reply.rows if COUNT.name in row and _has_predicates(row)]
        rows.sort(key=lambda row: (-_count(row), row.get(_LINK.name), row.get(_FIRST.name)))
        paths += survey.read(rows)
        is_capped = sum(map(_count, rows)) >= _cap(call) or len(rows) >= _MOST_LINKS
        is_whole.append(not reply.cut and not is_capped)
    return Surveyed(paths, is_whole)


def links_of(call: Call, anchor: Anchor) -> Iterator[Survey]:
    """The predicates that lead from a term, and those that lead to it."""

    def read(is_backward: bool, rows: Sequence[Row]) -> Iterator[Path]:
        for row in rows:
            step = Step(row[_LINK.name], is_backward)
            yield Path(anchor, (step,), _count(row), row.get(_EXAMPLE.name))

    for is_backward in (False, True):
        body = [_any_link(anchor.term, _FAR, is_backward)]
        yield Survey(_tally(body, [_LINK], _cap(call)), partial(read, is_backward))


def classes_at(path: Path, typing: Term, sizes: Mapping[Term, int]) -> Survey:
    """The same path, with the commonest classes of its first values, the narrowest first."""

    def read(rows: Sequence[Row]) -> list[Path]:
        rows = sorted(rows, key=lambda row: (-_count(row), sizes.get(row[_LINK.name], 0)))
        classes = tuple(row[_LINK.name] for row in rows[:_CLASSES])
        return [
            replace(path, classes=classes, is_surveyed=bool(classes), parent=path.parent or path)
        ]

    body: Body = [_ends(path), Pattern(ANSWER, typing, _LINK)]
    return Survey(_tally(body, [_LINK], _ONWARD_FACTS, ANSWER), read)


def onward(path: Path, is_backward: bool) -> Survey:
    """One more step from a path's first values."""

    def read(rows: Sequence[Row]) -> Iterator[Path]:
        for row in rows:
            steps = (*path.steps, Step(row[_LINK.name], is_backward))
            example = row.get(_EXAMPLE.name)
            yield Path(path.anchor, steps, _count(row), example, parent=path.parent or path)

    body: Body = [_ends(path), _any_link(ANSWER, _FAR, is_backward)]
    return Survey(_tally(body, [_LINK], _ONWARD_FACTS), read)


def statements(path: Path, claim: Term, stated_by: Term) -> Survey:
    """The qualifiers of a Wikibase's statements of one link, and their own value."""

    def read(rows: Sequence[Row]) -> Iterator[Path]:
        for row in rows:
            steps = (Step(claim), Step(row[_LINK.name]))
            own = None if row[_LINK.name] == stated_by else Step(stated_by)
            found = Path(path.anchor, steps, _count(row), row.get(_EXAMPLE.name), parent=path)
            yield replace(found, is_statement=True, stated_by=own)

    some = select([Pattern(path.anchor.term, claim, _STATEMENT)], [_STATEMENT], _ONWARD_FACTS)
    return Survey(_tally([some, Pattern(_STATEMENT, _LINK, _FAR)], [_LINK], _ONWARD_FACTS), read)


def directly_between(start: Anchor, other: Anchor) -> Iterator[Survey]:
    """The links from one named term to another, each as a path from either end."""

    def read(is_backward: bool, rows: Sequence[Row]) -> Iterator[Path]:
        for row in rows:
            yield Path(start, (Step(row[_LINK.name], is_backward),), 1, reaches=(other,))
            yield Path(other, (Step(row[_LINK.name], not is_backward),), 1, reaches=(start,))

    for is_backward in (False, True):
        body = [_any_link(start.term, other.term, is_backward)]
        yield Survey(_tally(body, [_LINK], _MOST_LINKS, _LINK), partial(read, is_backward))


def between(start: Anchor, other: Anchor) -> Iterator[Survey]:
    """The links from one named term to another, and those that meet at a third node."""

    def read_joined(leaves: bool, arrives: bool, rows: Sequence[Row]) -> Iterator[Path]:
        for row in rows:
            steps = (Step(row[_FIRST.name], leaves),)
            condition = Condition(Step(row[_LINK.name], arrives), other)
            yield Path(start, steps, _count(row), row.get(_EXAMPLE.name), condition=condition)

    yield from directly_between(start, other)
    for leaves in (False, True):
        first = replace(_any_link(start.term, _FAR, leaves), predicate=_FIRST)
        some = select([first], [_FIRST, _FAR], _JOINED_ENDS)
        for arrives in (False, True):
            body: Body = [some, _any_link(_FAR, other.term, arrives)]
            query = _tally(body, [_FIRST, _LINK], _JOINED_ENDS)
            yield Survey(query, partial(read_joined, leaves, arrives))


def _any_link(start: Node, end: Node, is_backward: bool) -> Pattern:
    return Pattern(end, _LINK, start) if is_backward else Pattern(start, _LINK, end)


def _ends(path: Path) -> Query:
    """With ISIRI as the test, Virtuoso joins these to a scan of every fact, which takes seconds."""
    is_node = Filter(Operation("!", (Function("ISLITERAL", (ANSWER,)),)))
    return select([*path.body(), is_node], [ANSWER], _ENDS, distinct=True)


def _tally(body: Body, keys: Sequence[Var], cap: int, shown: Var = _FAR) -> Query:
    inner = select(body, dict.fromkeys([*keys, shown]), cap)
    totals = (Bind(Aggregate("COUNT"), COUNT), Bind(Aggregate("SAMPLE", shown), _EXAMPLE))
    return Query(Group((inner,)), (*keys, *totals), group_by=tuple(keys), limit=_MOST_LINKS)


def _cap(call: Call) -> int:
    return _PUBLIC_FACTS if call.graph.is_public else _FACTS


def _count(row: Row) -> int:
    return whole_number(row[COUNT.name])


def _has_predicates(row: Row) -> bool:
    """Some engines give one unbound row for no solutions, and some hold unwritable IRIs."""
    terms = (row.get(_LINK.name, ""), row.get(_FIRST.name) or row.get(_LINK.name, ""))
    return all(is_iri(term) and is_writable(term) for term in terms)
