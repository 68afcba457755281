"""Getting a graph's index of names, whatever the graph is, and telling how far it has come."""

import math
from functools import partial
from typing import Literal, NamedTuple

import anyio

from trquery_core.errors import InputError
from trquery_core.names.endpoint_index import is_behind, kept_index
from trquery_core.names.entries import term_entries, value_entries
from trquery_core.names.index import TermIndex
from trquery_core.results import Notice
from trquery_core.runtime.call import Call
from trquery_core.schema import storage
from trquery_core.schema.endpoint_map import endpoint_map, kept_map
from trquery_core.schema.graph_map import GraphMap
from trquery_core.schema.maps import stored_map

STILL_BUILDING = Notice(
    code="index_building",
    message="The index of the graph's names is still being built, so partial and mistyped names "
    "may be missed. If this lacks what you need, try again shortly.",
)
_PREPARE = "The user can run `trquery prepare` to build it."
_TEXT_AHEAD = 500_000
"""The text of a graph of more triples is indexed only once it is searched."""
_GLANCE_S = 0.2
_UNCOUNTED_WAIT_S = 2.0
"""An endpoint that takes longer to count is too large for its index to be waited for."""


class Names(NamedTuple):
    """An index, and what it is known to lack."""

    terms: TermIndex | None
    has_all: bool = False
    """Whether it has every name that the graph had when it was read."""
    notice: Notice | None = None
    """Why there is no index, or what it lacks."""


async def names_of(call: Call, until: float) -> Names:
    """The graph's index. A file's or a small endpoint's is waited for, and a large one's is not."""
    graph = call.graph
    if graph.is_local:
        try:
            return await _of_map(await stored_map(call, until), until)
        except InputError:  # The store could not be read whole, but may still answer queries.
            return Names(None)
    kept, mapped = kept_index(graph), kept_map(graph)
    await kept.open(call, until)
    if not graph.is_public:
        if not mapped.upkeep.has_begun:  # A quick count shows if the stored one is another graph's.
            await mapped.open(call, until)
            await mapped.upkeep.run_if_due(call, min(until, anyio.current_time() + _GLANCE_S))
        await kept.upkeep.run_if_due(call, -math.inf)
        if kept.latest is None and mapped.is_small is None:
            await endpoint_map(call, min(until, anyio.current_time() + _UNCOUNTED_WAIT_S))
        if mapped.is_small:
            await endpoint_map(
                call, -math.inf if mapped.upkeep.is_slow and mapped.latest else until
            )
            if mapped.latest and not mapped.latest.is_sample:
                return await _of_map(mapped.latest, until)
            await kept.upkeep.run_if_due(call, until)
    if kept.latest is not None and not kept.lacking:
        return Names(kept.latest, has_all=True)
    if graph.is_public:
        return Names(kept.latest)
    lacks = " and ".join(kept.lacking)
    notice = STILL_BUILDING
    if kept.gave_up:
        message = f"{kept.gave_up}, so the index lacks {lacks}. {_PREPARE}"
        notice = Notice(code="search_limited", message=message)
    elif kept.failure:
        message = (
            f"{kept.failure} So the index lacks some {lacks}, and partial and mistyped names may "
            "be missed. It is tried again later. If this lasts, the user can run `trquery prepare` "
            "with a dump."
        )
        notice = Notice(code=STILL_BUILDING.code, message=message)
    elif kept.latest is not None:
        message = f"The index still lacks some {lacks}, which are being read. Try again shortly."
        notice = Notice(code=STILL_BUILDING.code, message=message)
    if kept.latest is None and mapped.latest:  # The sample has the classes and predicates.
        return Names(await index_of(mapped.latest, until), False, notice)
    return Names(kept.latest, "names" not in kept.lacking, notice)


async def index_of(graph_map: GraphMap, until: float, *, values: bool = False) -> TermIndex | None:
    """The index of a map's own terms or of its text; None if it is not ready by then."""
    name, entries = ("text", value_entries) if values else ("terms", term_entries)

    def open_or_build() -> TermIndex:
        if graph_map.folder is None:
            return TermIndex(entries(graph_map))
        folder = graph_map.folder / name
        if (found := storage.stored(folder, TermIndex.open)) is None:
            storage.store(folder, partial(TermIndex.write, entries(graph_map), {}))
            found = storage.stored(folder, TermIndex.open)
        return TermIndex(entries(graph_map)) if found is None else found

    return await graph_map.derived.get(name, open_or_build, until)


async def build_indexes(call: Call, until: float) -> None:
    """Open or build the map and the indexes, and wait for them until then."""

    async def of_stored_map() -> None:
        if graph_map := await stored_map(call, math.inf):
            await index_of(graph_map, math.inf)
            if len(graph_map.facts.triples) <= _TEXT_AHEAD:
                await index_of(graph_map, math.inf, values=True)

    graph = call.graph
    if graph.is_local or graph.is_public:
        await graph.builds.get_async(("indexing", graph.fingerprint), of_stored_map, until)
    else:
        await kept_index(graph).upkeep.run_if_due(call, until)
        await names_of(call, until)


async def index_state(call: Call, *, eager: bool) -> Literal["ready", "building", "none"]:
    """Whether the index is whole, on its way, or neither. An endpoint that is unasked stays so.

    If `eager`, work that has not begun is about to.
    """
    graph, kept = call.graph, kept_index(call.graph)
    if not (graph.is_local or graph.is_public or kept.upkeep.has_begun):
        return "building" if eager else "none"
    names = await names_of(call, anyio.current_time() + _GLANCE_S)
    if names.notice:
        return "building" if names.notice.code == STILL_BUILDING.code else "none"
    if not (graph.is_local or graph.is_public or kept.gave_up) and is_behind(graph):
        return "building"
    return "ready" if names.has_all else "none"


async def _of_map(graph_map: GraphMap | None, until: float) -> Names:
    index = await index_of(graph_map, until) if graph_map else None
    return Names(None, False, STILL_BUILDING) if index is None else Names(index, has_all=True)
