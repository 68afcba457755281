"""Letting subqueries that are sure to be quick share one request, which costs more than they do."""

from collections.abc import Awaitable, Callable
from functools import partial

import anyio

from trquery_core.errors import GraphError
from trquery_core.fetching.found import FETCH_SHARE
from trquery_core.probes.labels import any_of
from trquery_core.query.model import Bind, Group, Query, Var
from trquery_core.query.terms import integer, whole_number
from trquery_core.query.walk import fresh, projected
from trquery_core.runtime.call import Call
from trquery_core.sources.base import Reply

Fetch = Callable[[], Awaitable[Reply]]

QUICK_WORK = 20_000
"""Index look-ups: some tens of milliseconds on a slow engine."""
_MAX_POOLED = 16
_SHARE = 0.3


class Pool:
    """Add every subquery first; the shared request goes out when any of them is awaited."""

    def __init__(self, call: Call) -> None:
        self.call = call
        self._queries: list[Query] = []
        self._replies: list[Reply] | None = None
        self._sending = anyio.Lock(fast_acquire=True)

    def add(self, query: Query, work: float) -> Fetch:
        """A function that fetches the query, alone if it is likely to take much `work`."""
        alone = partial(self.call.fetch, query, share=FETCH_SHARE)
        if work > QUICK_WORK or len(self._queries) == _MAX_POOLED:
            return alone
        self._queries.append(query)
        return partial(self._fetch, len(self._queries) - 1, alone)

    async def _fetch(self, position: int, alone: Fetch) -> Reply:
        async with self._sending:
            if self._replies is None:
                self._replies = await self._send() if len(self._queries) > 1 else []
        return self._replies[position] if self._replies else await alone()

    async def _send(self) -> list[Reply]:
        """Each query's reply; or none, if the shared one fell short and each must go alone."""
        shown: dict[Var, None] = dict.fromkeys(v for q in self._queries for v in projected(q))
        part = fresh("part", self._queries)
        blocks = [Group((q, Bind(integer(i), part))) for i, q in enumerate(self._queries)]
        limit = 1 + sum(query.limit or 0 for query in self._queries)
        try:
            whole = await self.call.run(Query(any_of(blocks), (part, *shown), limit=limit), _SHARE)
        except GraphError:
            return []
        replies = [Reply() for _ in self._queries]
        by_tag: dict[str, Reply] = {}
        for row in whole.rows:
            own = row.copy()
            tag = own.pop(part.name)
            if tag not in by_tag:
                by_tag[tag] = replies[whole_number(tag)]
            by_tag[tag].rows.append(own)
        return [] if whole.cut else replies
