"""Every row of a query, a page at a time, past any cap on one reply.

SPARQL does not promise that two requests list rows in one order. So each page starts with the last
rows of the one before, and they have to match. Unsorted pages are tried first, because they are
cheap and most engines keep them steady.
"""

from collections.abc import AsyncGenerator, Mapping
from contextlib import aclosing
from dataclasses import dataclass, replace

import anyio

from trquery_core.errors import GarbledReply, GraphError, GraphRefusal
from trquery_core.query import model as m
from trquery_core.query.terms import XSD, literal
from trquery_core.query.walk import projected
from trquery_core.results import Notice
from trquery_core.sources.base import GraphSource, Reply
from trquery_core.sources.endpoint.rewriting import constructed, settling

PAGE_ROWS = 50_000
_MOST_OVERLAP = 50
_MOST_TRIES = 5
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

    def pages(self) -> AsyncGenerator[list[m.Row]]:
        """The rows, in lists of a bounded size."""
        return self._solutions(self._query) if self.form == "SELECT" else self._other_form()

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
        """The first page is held back until the second fits it, while a sort can still be tried."""
        keys = {key.expression for key in select.order_by}
        ties = (m.Order(variable) for variable in projected(select) if variable not in keys)
        forms = [select, replace(select, order_by=(*select.order_by, *ties))]
        given = 0
        for form in forms:
            held: list[m.Row] = []
            try:
                async with aclosing(self._paged(form)) as pages:
                    async for page, is_last in pages:
                        if not is_last and form.order_by and form != forms[-1]:
                            raise _Unsteady("Rows that tie may change places between pages.")
                        if given or held or is_last:
                            page, held = held + page, []
                            given += len(page)
                            yield page
                        else:
                            held = page
                return
            except GraphError as error:
                if given:
                    raise type(error)(f"The result is cut after {given:,} rows. {error}") from error
                if form is forms[-1] or not isinstance(error, _Unsteady):
                    raise

    async def _paged(self, select: m.Query) -> AsyncGenerator[tuple[list[m.Row], bool]]:
        """Each page, and whether it is the last."""
        spellings = [select, _sorted_inside(select)] if select.order_by else [select]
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
                if len(spellings) == 1 or select.values:
                    raise
                del spellings[0]
                continue
            if reply.cut:  # Which rows a cut page holds is unknown, but how many is a hint.
                size, tries = min(len(reply.rows) or limit // 4, limit - 1), tries + 1
                if size < 2 or tries == _MOST_TRIES:
                    raise GraphError(f"No page of rows came whole. {reply.cut}")
                continue
            if reply.rows[: len(overlap)] != overlap or len(reply.rows) > limit:
                raise _Unsteady(
                    "The rows changed between two requests, so they cannot be read in pages: the "
                    "graph is changing, or the query makes random values. Try again, or narrow it."
                )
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


def _sorted_inside(select: m.Query) -> m.Query:
    """Some engines will not sort and skip past 10,000 rows in one query, but will in two."""
    whole = replace(select, limit=None, offset=None, default_graphs=(), named_graphs=(), base=None)
    return m.Query(
        m.Group((whole,)),
        projected(select) or None,
        default_graphs=select.default_graphs,
        named_graphs=select.named_graphs,
        base=select.base,
    )
