"""One state of a graph that is read whole, and so is trained on first use."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import anyio

from trquery_core.bundles.facts import collect_facts
from trquery_core.config import GraphConfig
from trquery_core.errors import InputError
from trquery_core.query.build import ANY_FACT, SUBJECT, select
from trquery_core.query.model import Term, Triple
from trquery_core.runtime.call import Call, Record
from trquery_core.runtime.context import GraphContext
from trquery_core.runtime.label_policy import LabelPolicy
from trquery_core.schema import sampling
from trquery_core.schema.endpoint_map import endpoint_map, kept_map
from trquery_core.schema.fact_table import FactTable
from trquery_core.schema.graph_map import GraphMap
from trquery_core.sources.embedded.source import Contents, EmbeddedSource
from trquery_core.sources.endpoint.credentials import parse_url, shown
from trquery_core.sources.files.reading import fingerprint, read_triples
from trquery_embeddings import Facts, Origin

_SIZING_S, _SIZING_SHARE = 10.0, 0.25


@dataclass(frozen=True)
class Snapshot:
    """What training needs of a graph."""

    fingerprint: str
    size: int
    origin: Origin
    read_all: Callable[[], Iterable[Triple]]
    facts: Callable[[bool], Facts] | Facts
    """They, or what reads them, with or without a progress bar. It can be sent to a process."""


def file_origin(config: GraphConfig, contents: Contents) -> Origin:
    """What a bundle records of a file graph."""
    names = ", ".join(path.name for path in config.files)
    return Origin(names, contents.fingerprint, contents.triples, share=1.0)


def endpoint_origin(config: GraphConfig, triples: int | None, share: float | None) -> Origin:
    """What a bundle records of an endpoint."""
    return Origin(shown(parse_url(config.endpoints[0])), None, triples, share)


def snapshot_of_files(graph: GraphContext, source: EmbeddedSource, contents: Contents) -> Snapshot:
    """The files as they were loaded."""
    read = partial(
        read_loaded_files, graph.config, graph.type_predicate, graph.labels, contents.fingerprint
    )
    origin = file_origin(graph.config, contents)
    read_all = partial(source.read_all, ())
    return Snapshot(contents.fingerprint, contents.triples, origin, read_all, read)


class EndpointSnapshots:
    """A small endpoint's map holds all of its facts, so training asks it for nothing more."""

    def __init__(self) -> None:
        self.is_small: bool | None = None
        """None until the endpoint has shown its size."""
        self._is_sized = False
        self._latest: tuple[GraphMap, Snapshot] | None = None

    async def latest(self, call: Call, *, read: bool, until: float) -> Snapshot | None:
        """Of the map that is at hand; or, with `read`, of one that is ready by then.

        An endpoint that is slow to answer is never waited for longer than the call may take.
        """
        graph, kept = call.graph, kept_map(call.graph)
        if graph.is_public:
            return None
        now = anyio.current_time()
        until = min(until, now + call.remaining)
        if read and kept.is_small is None and not self._is_sized:
            soon = min(until, now + _SIZING_SHARE * call.remaining)
            await graph.builds.get_async((self, "size"), partial(self._size_up, graph), soon)
        if kept.is_small is not None:
            self.is_small = kept.is_small
        if read and self.is_small:
            await endpoint_map(call, -math.inf if self._latest else until)
            self.is_small = kept.is_small is not False
        graph_map = kept.latest
        if not (self.is_small and kept.is_confirmed and graph_map and graph_map.read_at):
            return None
        if self._latest is None or self._latest[0] is not graph_map:
            self._latest = graph_map, await anyio.to_thread.run_sync(_of_map, graph, graph_map)
        return self._latest[1]

    async def _size_up(self, graph: GraphContext) -> None:
        """Ask for one triple past the limit, which costs a large graph far less than a count."""
        now = anyio.current_time()
        call = Call(replace(graph, dataset=((), ())), now + _SIZING_S, Record(now))
        first = select(sampling.own_facts(call, ANY_FACT), (SUBJECT,), 1)
        reply = await call.fetch(replace(first, offset=sampling.WHOLE), need="optional")
        self._is_sized = True
        if reply.rows or not reply.cut:
            self.is_small = not reply.rows


def _of_map(graph: GraphContext, graph_map: GraphMap) -> Snapshot:
    read_all, size = partial(_triples_of, graph_map.facts), len(graph_map.facts.triples)
    facts = collect_facts(read_all(), graph.type_predicate, graph.labels)
    origin = endpoint_origin(graph.config, size, share=1.0)
    return Snapshot(facts.fingerprint, size, origin, read_all, facts)


def _triples_of(table: FactTable) -> Iterator[Triple]:
    terms = list(table.terms)
    return ((terms[s], terms[p], terms[o]) for s, p, o in table.triples.tolist())


def read_loaded_files(
    config: GraphConfig, type_predicate: Term, labels: LabelPolicy, loaded: str, progress: bool
) -> Facts:
    """The files' facts, provided that the files still have the fingerprint that was `loaded`."""
    triples = read_triples(config.files, progress, strict=config.strict)
    facts = collect_facts(triples, type_predicate, labels)
    if fingerprint(config.files) != loaded:
        raise InputError("the files changed after they were loaded")
    return facts
