"""Every row of a query, a page at a time, past any cap on one reply.

The embedded store gives them from one run. An endpoint is asked for each page, and SPARQL does not
promise that two requests list rows in one order. Unsorted pages are tried first, because they are
cheap: as long as no row comes twice, they must add up. Otherwise the rest is read in a total order.
Each page starts with the last rows of the one before, which shows whether the graph has changed.
"""

from collections import Counter
from collections.abc import AsyncGenerator, Mapping
from contextlib import aclosing, suppress
from dataclasses import dataclass, replace

import anyio

from trquery_core.errors import GarbledReply, GraphError, GraphRefusal
from trquery_core.fetching.steady_order import is_sliced, steady_forms
from trquery_core.query import model as m
from trquery_core.query.terms import XSD, literal
from trquery_core.query.walk import find, projected
from trquery_core.results import Notice
from trquery_core.sources.base import GraphSource, Reply
from trquery_core.sources.embedded.source import EmbeddedSource
from trquery_core.sources.endpoint.rewriting import constructed, settling

PAGE_ROWS = 50_000
_MOST_OVERLAP = 50
_MOST_TRIES = 5
_CHANGED = (
    "The rows changed between two requests, so they cannot be read in pages: the graph is "
    "changing, or the query makes random values. Try again, or narrow it."
)
_TRIPLE = ("subject", "predicate", "object")


class _Unsteady(GraphError):
    """Two pages did not fit together."""


@dataclass(frozen=True)
class RowStream:
    """A query's result, which is fetched as it is read. Reading raises rather than end short.

    A triple is a row of `subject`, `predicate` and `object`, and an ASK has one row, of `boolean`.
    """

    warnings: list[Notice]
    prefixes: Mapping[str, str]
    _source: GraphSource
    _query: m.Query
    _timeout_s: float

    @property
    def form(self) -> str:
        """SELECT, ASK, CONSTRUCT or DESCRIBE."""
        return self._query.form

    @property
    def variables(self) -> list[str]:
        """The names of the columns, in order."""
        if self.form == "SELECT":
            return [variable.name for variable in projected(self._query)]
        return ["boolean"] if self.form == "ASK" else list(_TRIPLE)

    async def pages(self) -> AsyncGenerator[list[m.Row]]:
        """The rows, in lists of a bounded size."""
        if isinstance(self._source, EmbeddedSource) and self.form != "ASK":
            pages = self._streamed(self._source)
        else:
            pages = self._solutions(self._query) if self.form == "SELECT" else self._other_form()
        given = 0
        try:
            async with aclosing(pages):
                async for page in pages:
                    given += len(page)
                    yield page
        except GraphError as error:
            if not given:
                raise
            raise type(error)(f"The result is cut after {given:,} rows. {error}") from error

    async def _streamed(self, source: EmbeddedSource) -> AsyncGenerator[list[m.Row]]:
        async with aclosing(source.stream(self._query, self._timeout_s)) as pieces:
            async for piece in pieces:
                yield piece.rows or [
                    dict(zip(_TRIPLE, each, strict=True)) for each in piece.triples
                ]

    async def _other_form(self) -> AsyncGenerator[list[m.Row]]:
        reply = await self._run(self._query)
        if self.form == "ASK" and reply.boolean is not None:
            yield [{"boolean": literal(str(reply.boolean).lower(), datatype=f"{XSD}boolean")}]
        elif not reply.cut:
            yield [dict(zip(_TRIPLE, triple, strict=True)) for triple in reply.triples]
        elif self.form != "CONSTRUCT":
            raise GraphError(f"The result is cut. {reply.cut}")
        else:
            del reply
            done = 0
            async with aclosing(self._solutions(settling(self._query))) as pages:
                async for page in pages:
                    triples = constructed(self._query.template, page, done)
                    yield [dict(zip(_TRIPLE, triple, strict=True)) for triple in triples]
                    done += len(page)

    async def _solutions(self, select: m.Query) -> AsyncGenerator[list[m.Row]]:
        given: Counter[int] = Counter()
        # A sort that is refused may be taken in another spelling.
        with suppress(_Unsteady, GraphRefusal) if select.order_by else suppress(_Unsteady):
            async with aclosing(self._paged([select])) as pages:
                async for page, is_last in pages:
                    if select.order_by and not is_last:
                        raise _Unsteady("Rows that tie may change places between pages.")
                    prints = Counter(map(_fingerprint, page))
                    if not given.keys().isdisjoint(prints):
                        raise _Unsteady("A row came again, and may have taken another's place.")
                    given.update(prints)
                    yield page
            return
        room = None if select.limit is None else select.limit - given.total()
        async with aclosing(self._paged(steady_forms(select))) as pages:
            async for page, _ in pages:
                rest = [row for row in page if not _take(given, row)][:room]
                room = None if room is None else room - len(rest)
                yield rest
        if given and not is_sliced(select):
            raise GraphError(_CHANGED)

    async def _paged(self, spellings: list[m.Query]) -> AsyncGenerator[tuple[list[m.Row], bool]]:
        """Each page, and whether it is the last. A refused spelling gives way to the next."""
        select = spellings[0]
        size, done, tries = PAGE_ROWS, 0, 0
        tail: list[m.Row] = []
        while True:
            overlap = tail[-max(1, size // 10) :]
            start = done - len(overlap)
            limit = size if select.limit is None else min(size, select.limit - start)
            page = replace(spellings[0], limit=limit, offset=(select.offset or 0) + start or None)
            try:
                reply = await self._run(page) if limit else Reply()
            except GraphRefusal:
                spellings = [each for each in spellings[1:] if not done or _sort_alike(each, page)]
                if not spellings:
                    raise
                continue
            if reply.cut:  # Which rows a cut page holds is unknown, but how many is a hint.
                size, tries = min(len(reply.rows) or limit // 4, limit - 1), tries + 1
                if size < 2 or tries == _MOST_TRIES:
                    raise GraphError(f"No page of rows came whole. {reply.cut}")
                continue
            repeated = map(_fingerprint, reply.rows[: len(overlap)])
            if [*repeated] != [*map(_fingerprint, overlap)] or len(reply.rows) > limit:
                raise _Unsteady(_CHANGED)
            done, tries, tail = start + len(reply.rows), 0, reply.rows[-_MOST_OVERLAP:]
            is_last = len(reply.rows) < limit or done == select.limit
            yield reply.rows[len(overlap) :], is_last
            if is_last:
                return

    async def _run(self, query: m.Query) -> Reply:
        try:
            return await self._source.execute(query, anyio.current_time() + self._timeout_s)
        except GarbledReply as error:
            return Reply(cut=str(error))


def _fingerprint(row: m.Row) -> int:
    """A row's hash, without the labels of its blank nodes, which each reply may make anew."""
    return hash(frozenset((k, "_:" if term[0] == "_" else term) for k, term in row.items()))


def _take(given: Counter[int], row: m.Row) -> bool:
    """Whether a row has been given already. Each time that it was counts once."""
    if not given or (key := _fingerprint(row)) not in given:
        return False
    given[key] -= 1
    if not given[key]:
        del given[key]
    return True


def _sort_alike(one: m.Query, other: m.Query) -> bool:
    """Whether the pages of one spelling can follow those of another."""
    keys = ([q.order_by for q in find(each, m.Query) if q.order_by] for each in (one, other))
    return next(keys) == next(keys)
