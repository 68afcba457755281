"""Letting tasks that run side by side share a request, though none knows of the others."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import anyio
from anyio.lowlevel import checkpoint

from trquery_core.probes.batch import Sending, ask
from trquery_core.probes.cache import cached_one
from trquery_core.query.model import Query
from trquery_core.query.walk import reveal
from trquery_core.runtime.call import Call
from trquery_core.sources.base import Reply

_SENDING = Sending("optional", share=1.0, per_request=120)
_TURNS = 12
"""Turns of the event loop in which other tasks may join a request. Nested tasks need several."""


@dataclass
class _Round:
    replies: dict[Query, Reply] = field(default_factory=dict)
    is_over: anyio.Event = field(default_factory=anyio.Event)


class ProbePool:
    """Sends the SELECTs that are asked at the same moment as one request."""

    def __init__(self, call: Call) -> None:
        self._call = call
        self._open: _Round | None = None
        self.is_whole = True
        """False once a reply was cut or did not come."""

    async def ask(self, queries: Iterable[Query]) -> list[Reply]:
        """A fresh reply to each query. Blank nodes in them count as plain variables."""
        asked = [reveal(query) for query in queries]
        if not asked:
            return []
        is_first = self._open is None
        shared = self._open = self._open or _Round()
        shared.replies |= dict.fromkeys(asked, Reply(cut="The question was not sent."))
        if is_first:
            await self._send(shared)
        await shared.is_over.wait()
        return [shared.replies[query] for query in asked]

    async def ask_once(self, query: Query) -> Reply:
        """The reply to a question that many calls have, from the cache if it is there."""

        async def fetch() -> Reply:
            return (await self.ask([query]))[0]

        return await cached_one(self._call, query, fetch, lambda reply: not reply.cut)

    async def _send(self, shared: _Round) -> None:
        try:
            for _ in range(_TURNS):
                await checkpoint()
            self._open = None
            replies = await ask(self._call, list(shared.replies), _SENDING)
            shared.replies = dict(zip(shared.replies, replies, strict=True))
            self.is_whole &= not any(reply.cut for reply in replies)
        finally:
            if self._open is shared:
                self._open = None
            shared.is_over.set()
