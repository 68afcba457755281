"""Sending a query's subqueries. Quick ones share a request, which costs more than they do."""

from collections.abc import Awaitable, Callable
from functools import partial

import anyio

from trquery_core.planning.candidates import Candidate
from trquery_core.probes.batch import Sending, ask
from trquery_core.query.model import Query
from trquery_core.runtime.call import Call
from trquery_core.sources.base import Reply

Fetch = Callable[[], Awaitable[Reply]]
Job = Callable[[], Awaitable[list[Candidate]]]

FETCH_SHARE = 0.8
"""The share of its time that a call gives to fetching; the rest is for scoring and explaining."""
_QUICK_WORK = 20_000
"""Index look-ups: some tens of milliseconds on a slow engine."""
_TOGETHER = Sending("optional", share=0.3, per_request=16)


class Subqueries:
    """Add every subquery first; the shared request goes out when any of them is awaited."""

    def __init__(self, call: Call) -> None:
        self.call = call
        self._quick: list[Query] = []
        self._replies: list[Reply] = []
        self._sending = anyio.Lock(fast_acquire=True)

    def add(self, query: Query, work: float) -> Fetch:
        """A function that fetches the query, alone if it is likely to take much `work`."""
        alone = partial(self.call.fetch, query, share=FETCH_SHARE)
        if work > _QUICK_WORK or len(self._quick) == _TOGETHER.per_request:
            return alone
        self._quick.append(query)
        return partial(self._fetch, len(self._quick) - 1, alone)

    async def _fetch(self, position: int, alone: Fetch) -> Reply:
        async with self._sending:
            if not self._replies and len(self._quick) > 1:
                self._replies = await ask(self.call, self._quick, _TOGETHER)
        is_whole = self._replies and not self._replies[position].cut
        return self._replies[position] if is_whole else await alone()
