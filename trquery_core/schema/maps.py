"""Getting a graph's map: it is built once for each content, and outlives the call that asked."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import anyio

from trquery_core.errors import InputError
from trquery_core.probes.cache import cached_one
from trquery_core.query.model import Term, Triple
from trquery_core.query.terms import literal
from trquery_core.runtime.call import Call, Record
from trquery_core.runtime.context import GraphContext
from trquery_core.schema import storage
from trquery_core.schema.endpoint_map import (
    endpoint_map,
    prepared_map,
    summary_of,
    summary_of_sample,
)
from trquery_core.schema.graph_map import GraphMap
from trquery_core.schema.sampling import Sample, named_graphs
from trquery_embeddings import Bundle

SMALL_GRAPH = 100_000
"""Up to this many triples, a scorer has few facts to go by."""
_PATIENCE = 0.2
_BUILD_S = 300


async def map_of(call: Call, patience: float) -> GraphMap | None:
    """The map, waiting at most `patience` of the time left. None if there is none, or not yet.

    Its requests are not the call's: they are not counted, and their failures add no warning.
    A public service has no map but its bundle's or a dump's; `map_round` gives a part of one.
    """
    graph, until = call.graph, anyio.current_time() + patience * max(0.0, call.remaining)
    if graph.is_local or graph.is_public:
        try:
            return await prepared_map(call, until) or await stored_map(call, until)
        except InputError:  # The store could not be read whole, but may still answer queries.
            pass
    return await endpoint_map(call, until)


def proves_absence(call: Call, graph_map: GraphMap | None) -> bool:
    """Whether what the map lacks is not in the graph. An endpoint may change once it is mapped."""
    is_whole = graph_map is not None and not graph_map.is_sample and graph_map.read_at is None
    return is_whole and call.graph.is_local and not any(call.graph.dataset)


async def local_map(call: Call) -> GraphMap | None:
    """The whole map of a graph that is held here. An endpoint is not sampled for it."""
    graph_map = await map_of(call, _PATIENCE) if call.graph.is_local else None
    return None if graph_map is None or graph_map.is_sample else graph_map


async def stored_map(call: Call, until: float) -> GraphMap | None:
    """The map of a local graph's files or of an endpoint's bundle, which is kept on disk."""
    graph = call.graph
    if not (graph.read_all or graph.bundle):
        return None
    key = ("map", graph.fingerprint, graph.type_predicate, graph.labels)
    return await graph.builds.get_async(key, partial(_open_or_build, call), until)


async def map_round(call: Call, terms: Sequence[Term]) -> GraphMap:
    """A sample of the graph round some terms, or of anywhere, read by the call's own requests."""

    async def read() -> GraphMap:
        sample = Sample(call)
        await (sample.read_round(terms) if terms else sample.read_public())
        return replace(await summary_of_sample(sample), is_sample=True)

    def is_worth_keeping(made: GraphMap) -> bool:
        return bool(made.links) and call.remaining > 0

    return await cached_one(call, ("map round", *terms), read, is_worth_keeping)


def _apart(call: Call) -> Call:
    """A call of the build's own, on the graph's default dataset."""
    now = anyio.current_time()
    return Call(replace(call.graph, dataset=((), ())), now + _BUILD_S, Record(now))


async def _open_or_build(asker: Call) -> GraphMap:
    graph, run = asker.graph, partial(anyio.to_thread.run_sync, abandon_on_cancel=True)
    content = graph.fingerprint or await run(_content_of, graph.bundle)
    settings = graph.type_predicate, graph.subclass_predicate, graph.labels
    folder = storage.folder_for(content, graph.config.default_graphs, *settings)
    reopen = partial(storage.stored, folder, partial(storage.open_map, graph.labels))
    found = await run(reopen)
    if not found:
        made = await summary_of(graph, _stored_triples(graph))
        if graph.read_all:
            made = replace(made, named_graphs=await named_graphs(_apart(asker)))
        made = replace(made, is_sample=not graph.read_all)
        await run(storage.store, folder, partial(storage.save_map, made))
        found = await run(reopen) or made
    await run(storage.forget_old_maps, folder)
    await run(lambda: found.links)
    graph.namespaces[:] = found.namespaces
    return found


def _content_of(bundle: Bundle | None) -> str:
    return (
        f"{bundle.facts.fingerprint} {zlib.crc32(bundle.facts.labels.text.data)}" if bundle else ""
    )


def _stored_triples(graph: GraphContext) -> Iterator[Triple]:
    if graph.read_all:
        yield from graph.read_all()
    elif graph.bundle:
        facts, naming = graph.bundle.facts, graph.labels.predicates[0]
        entities, relations = list(facts.entities), list(facts.relations)
        for s, p, o in facts.triples():
            yield entities[s], relations[p], entities[o]
        yield from ((term, naming, literal(text)) for term, text in graph.bundle.labels() if text)
