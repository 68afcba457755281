"""An endpoint's map: read in the background, kept on disk, and renewed if its counts change."""

import math
import time
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import anyio

from trquery_core.probes.batch import MAX_ROWS
from trquery_core.query.build import ANY_FACT, PREDICATE
from trquery_core.query.model import Triple
from trquery_core.runtime.call import Call
from trquery_core.runtime.context import GraphContext
from trquery_core.runtime.upkeep import Upkeep
from trquery_core.schema import storage
from trquery_core.schema.graph_map import GraphMap
from trquery_core.schema.sampling import Sample, is_small, named_graphs
from trquery_core.schema.summary import namespaces_of, summarise
from trquery_core.schema.totals import Totals, totals

OLDEST_S = 7 * 24 * 3600
"""What was read longer ago is read again, even if no count has changed."""
_BUILD_S = 600
_REST = 20
"""An endpoint is left alone for at least this many times as long as it took to read."""
_RECOUNT_WAIT_S = 1.0
_in_thread = partial(anyio.to_thread.run_sync, abandon_on_cancel=True)


class KeptMap:
    """One endpoint's latest map. While it is being checked, it counts as a sample."""

    def __init__(self) -> None:
        self.upkeep = Upkeep(self.refresh, _BUILD_S)
        self.latest: GraphMap | None = None
        self.is_small: bool | None = None
        """Whether the graph is read whole, once it has been counted."""
        self.predicates = Totals()
        """The latest counts, which come well before the map that is read after them."""
        self.is_confirmed = False
        """Whether the endpoint's counts were those of the map when it was last asked."""
        self._as_sample: GraphMap | None = None

    @property
    def served(self) -> GraphMap | None:
        """The map that a call gets now."""
        return self.latest if self.is_confirmed and not self.upkeep.is_running else self._as_sample

    async def open(self, call: Call, until: float) -> None:
        """Take what an earlier run left on the disk."""
        graph = call.graph

        async def read() -> None:
            if graph.folder is None:
                return
            opening = partial(storage.open_map, graph.labels)
            found = await _in_thread(storage.stored, graph.folder / "map", opening)
            if found and found.type_predicate == graph.type_predicate:
                await self._adopt(graph, found)

        await graph.builds.get_async((self, "open"), read, until)

    async def refresh(self, call: Call) -> float | None:
        """Count, and read the map if the counts are new. Gives the seconds for which it holds."""
        graph = call.graph
        await self.open(call, math.inf)
        self.is_confirmed = False
        predicates = await totals(call, ANY_FACT, PREDICATE, is_class=False)
        if predicates is None:
            return None
        self.predicates, self.is_small = predicates, is_small(predicates)
        has_gaps = False
        if not self._still_holds(predicates, graph.config.cache_ttl_s):
            made, has_gaps = await read_map(call, predicates)
            await self._adopt(graph, made)
        self.is_confirmed = True
        spent = anyio.current_time() - call.record.started
        return None if has_gaps else max(graph.config.cache_ttl_s, _REST * spent)

    def _still_holds(self, predicates: Totals, ttl_s: float) -> bool:
        """A whole map shows each value, and a value may change while the counts do not."""
        if not self.latest or not self.latest.read_at:
            return False
        is_recent = time.time() - self.latest.read_at < (ttl_s if self.is_small else OLDEST_S)
        return is_recent and self.latest.predicate_totals == predicates

    async def _adopt(self, graph: GraphContext, made: GraphMap) -> None:
        await _in_thread(lambda: made.predicates)
        self.latest = made
        self._as_sample = made if made.is_sample else replace(made, is_sample=True)
        self.is_small = is_small(made.predicate_totals)
        graph.namespaces[:] = made.namespaces


def kept_map(graph: GraphContext) -> KeptMap:
    """The one keeper of a graph's map."""
    key = ("kept map", graph.fingerprint, graph.type_predicate, graph.labels, graph.folder)
    return graph.builds.shared(key, KeptMap)


async def endpoint_map(call: Call, until: float) -> GraphMap | None:
    """The latest map. A large graph's old one serves at once, while its counts are checked."""
    kept = kept_map(call.graph)
    await kept.open(call, until)
    await kept.upkeep.run_if_due(call, -math.inf if kept.latest and not kept.is_small else until)
    return kept.served


def is_being_read(call: Call) -> bool:
    """Whether a map that a call did not get is on its way."""
    return call.graph.is_local or kept_map(call.graph).upkeep.is_running


async def recounted(call: Call) -> bool:
    """Wait a moment for a check of the counts, and say whether they are known to hold."""
    kept = kept_map(call.graph)
    if kept.upkeep.is_running:
        wait = min(_RECOUNT_WAIT_S, call.remaining / 4)
        await kept.upkeep.run_if_due(call, anyio.current_time() + wait)
    return kept.is_confirmed


async def prepared_map(call: Call, until: float) -> GraphMap | None:
    """The map that was made from a dump of a public service, which is never asked for one."""
    if not call.graph.is_public:
        return None
    kept = kept_map(call.graph)
    await kept.open(call, until)
    return kept.served


async def read_map(call: Call, predicates: Totals) -> tuple[GraphMap, bool]:
    """Read a map and keep it on disk. It is returned with whether some request for it failed."""
    graph, sample = call.graph, Sample(call)
    await sample.read_graph(predicates)
    made = replace(
        await summary_of_sample(sample),
        predicate_totals=predicates,
        named_graphs=await named_graphs(call),
        read_at=0 if sample.has_gaps else time.time(),
    )
    # A graph that fits in one reply is read again as quickly as it is checked.
    is_tiny = sum(predicates.times.values()) < MAX_ROWS and not made.is_sample
    if graph.folder and (graph.is_local or not is_tiny):
        folder = graph.folder / "map"
        await _in_thread(storage.store, folder, partial(storage.save_map, made))
        await _in_thread(storage.forget_old_maps, graph.folder)
        made = replace(made, folder=folder)
    return made, sample.has_gaps


async def summary_of_sample(sample: Sample) -> GraphMap:
    """The map of what was read, with the endpoint's own counts."""
    made = await summary_of(sample.call.graph, sample.triples)
    counted = (t for each in (sample.predicates, sample.classes) for t in each.commonest())
    return replace(
        made,
        namespaces=sorted({*made.namespaces, *namespaces_of(counted)}),
        is_sample=not sample.is_whole,
        predicate_totals=sample.predicates,
        class_totals=sample.classes,
        link_totals=sample.links,
    )


async def summary_of(graph: GraphContext, triples: Iterable[Triple]) -> GraphMap:
    """The map of some of a graph's triples."""
    settings = graph.type_predicate, graph.subclass_predicate, graph.labels
    return await _in_thread(summarise, triples, *settings)
