"""Remembering which queries seem to have crashed an endpoint, so that none does it twice."""

from collections.abc import Iterator

import anyio
from cachetools import LRUCache, TTLCache

from trquery_core.errors import GraphCrash
from trquery_core.query import model as m
from trquery_core.query.terms import is_iri, is_literal
from trquery_core.query.walk import walk

_BARRED_MINUTES = 15
_SHAPES = 10_000


def shape_of(query: m.Query) -> int:
    """A number that queries share if they differ only in their entities, values and limits."""
    return hash(tuple(_outline(query)))


def _outline(query: m.Query) -> Iterator[object]:
    for part in walk(query, stop=(m.Pattern, m.Values)):
        if isinstance(part, m.Pattern):
            ends = (end for end in (part.subject, part.object) if isinstance(end, m.Var))
            yield part.predicate, *ends
        elif not (is_iri(part) or is_literal(part)):
            yield part if isinstance(part, str | m.Var) else type(part)


class CrashRecord:
    """The shapes of query that an endpoint has answered, and those that it died on.

    A server that is stopped takes innocent queries with it. A shape that has been answered before
    is therefore blamed only at the second death.
    """

    def __init__(self) -> None:
        self._answered: LRUCache[int, bool] = LRUCache(_SHAPES)
        self._excused: LRUCache[int, tuple[str, float]] = LRUCache(_SHAPES)
        """Where and when each shape met the death that it was not blamed for."""
        self._barred: TTLCache[int, str] = TTLCache(
            _SHAPES, _BARRED_MINUTES * 60, timer=anyio.current_time
        )

    def answered(self, shape: int) -> None:
        """Note that the engine lived through a query."""
        self._answered[shape] = True

    def died_on(self, shape: int, address: str, sent: float) -> None:
        """Note that the engine at an address went down while it ran a query sent at that time."""
        place, noticed = self._excused.get(shape, ("", sent))
        if place == address and sent < noticed:
            return  # One death takes every query in flight, and counts once.
        if self._answered.pop(shape, False):
            self._excused[shape] = address, anyio.current_time()
        else:
            self._barred[shape] = address

    def check(self, shape: int) -> None:
        """Refuse a query that is under suspicion."""
        if address := self._barred.get(shape):
            raise GraphCrash(
                f"{address} went down while it ran this query, which may have crashed it. The "
                f"query is not sent again for {_BARRED_MINUTES} minutes, there or to a replica. "
                "Write it another way, and check that the endpoint is running."
            )
