"""The one cache of a graph's answers. It keeps them apart by the query's FROM clauses."""

from collections.abc import Awaitable, Callable, Hashable, Iterable, Mapping
from typing import Any, TypeVar

from cachetools import TTLCache

from trquery_core.runtime.call import Call

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")

_SIZE = 20_000
"""In entries. A long list counts as several."""


def new_cache(ttl_s: float) -> TTLCache[Any, Any]:
    """An empty cache for one graph."""
    return TTLCache(_SIZE, ttl_s, getsizeof=_weight)


def recall(call: Call, keys: Iterable[K]) -> dict[K, Any]:
    """The values that the cache has for some of the keys."""
    cache, dataset = call.graph.cache, call.graph.dataset
    return {key: value for key in keys if (value := cache.get((dataset, key))) is not None}


def remember(call: Call, key: Hashable, value: object) -> None:
    """Keep a value, which must not be None."""
    call.graph.cache[call.graph.dataset, key] = value


async def cached(
    call: Call,
    keys: Iterable[K],
    fetch: Callable[[list[K]], Awaitable[Mapping[K, V]]],
    keep: Callable[[V], bool] = lambda _: True,
) -> dict[K, V]:
    """The keys' values. Those that the cache lacks are fetched, and stored if worth keeping."""
    wanted = dict.fromkeys(keys)
    found: dict[K, V] = recall(call, wanted)
    if lacking := [key for key in wanted if key not in found]:
        for key, value in (await fetch(lacking)).items():
            found[key] = value
            if keep(value):
                remember(call, key, value)
    return found


async def cached_one(
    call: Call, key: Hashable, fetch: Callable[[], Awaitable[V]], keep: Callable[[V], bool]
) -> V:
    """`cached`, for one key."""

    async def fetch_one(_: object) -> dict[Hashable, V]:
        return {key: await fetch()}

    return (await cached(call, [key], fetch_one, keep))[key]


def _weight(value: object) -> int:
    rows = getattr(value, "rows", value)
    return min(1 + len(rows) // 16, _SIZE) if isinstance(rows, list) else 1
