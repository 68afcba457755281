"""Getting a graph's map: it is built once for each content, and outlives the call that asked."""

from dataclasses import replace
from functools import partial

import anyio

from trquery_core.errors import InputError
from trquery_core.probes.batch import Sending
from trquery_core.probes.counts import tally
from trquery_core.query.build import ANY_FACT
from trquery_core.query.model import Group, InGraph, Var
from trquery_core.runtime.call import Call, Record
from trquery_core.schema.graph_map import GraphMap
from trquery_core.schema.summary import summarise

_BUILD_S = 600
_GRAPH = Var("graph")


async def map_of(call: Call, patience: float) -> GraphMap | None:
    """The map, waiting at most `patience` of the time left. None if there is none, or not yet.

    Its requests are not the call's: they are not counted, and their failures add no warning.
    """
    graph = call.graph
    if not graph.read_all:
        return None
    until = anyio.current_time() + patience * call.remaining
    key = ("map", graph.fingerprint, graph.type_predicate)
    try:
        return await graph.builds.get_async(key, partial(_build, call), until)
    except InputError:
        return None


async def _build(asker: Call) -> GraphMap:
    now = anyio.current_time()
    call = replace(asker.on(dataset=((), ())), deadline=now + _BUILD_S, record=Record(now))
    graph = call.graph
    read_all = graph.read_all
    assert read_all
    made = await anyio.to_thread.run_sync(
        lambda: summarise(read_all(), graph.type_predicate, graph.subclass_predicate, graph.labels),
        abandon_on_cancel=True,
    )
    body = [InGraph(_GRAPH, Group((ANY_FACT,)))]
    named, _ = await tally(call, body, _GRAPH, 10**9, 1_000, sending=Sending("optional"))
    return replace(made, named_graphs={each.term: each.times for each in named})
