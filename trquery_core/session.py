"""What one open graph keeps between calls, and how each call begins."""

import math
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import asynccontextmanager
from dataclasses import replace
from typing import Literal

import anyio
import httpx

from trquery_core.bundles.cache import SMALL_GRAPH, BundleCache
from trquery_core.bundles.staleness import warn_of_mismatch
from trquery_core.concurrency import Builds
from trquery_core.config import GraphConfig
from trquery_core.errors import InputError
from trquery_core.probes.cache import new_cache
from trquery_core.probes.type_predicate import detect_type_predicate
from trquery_core.query.model import Function, Term, Triple
from trquery_core.query.parse.parser import Parsed, UnknownPrefixes, parse
from trquery_core.query.prefixes import parse_term
from trquery_core.query.terms import RDF_TYPE, is_iri
from trquery_core.query.walk import find
from trquery_core.query.well_known import WELL_KNOWN
from trquery_core.repair.unknown_prefixes import infer_prefixes
from trquery_core.runtime.call import Call, Progress, Record
from trquery_core.runtime.caveats import warn_of_no_contact, warn_of_unreachable_parts
from trquery_core.runtime.context import GraphContext
from trquery_core.runtime.label_policy import LabelPolicy
from trquery_core.schema.maps import map_of
from trquery_core.sources.embedded.source import Contents, EmbeddedSource
from trquery_core.sources.endpoint.limiter import Limiter
from trquery_core.sources.endpoint.source import EndpointSource
from trquery_core.sources.files.reading import fingerprint, read_triples
from trquery_core.sources.service_guard import check_services

_PREFIX_PATIENCE = 0.5

VectorUse = Literal["unused", "if_ready", "wanted"]
Limiters = dict[str, Limiter]
"""By address. Graphs that are opened with the same table share each endpoint's limits."""

_BLANK_AWARE = frozenset(("ISBLANK", "ISIRI", "ISURI"))


class Session:
    """A graph's source, bundle and caches. None of it belongs to any one caller."""

    def __init__(
        self,
        config: GraphConfig,
        source: EmbeddedSource | EndpointSource,
        *,
        background: bool,
        progress: bool,
    ) -> None:
        self.config = config
        self.source = source
        self.background = background
        self.bundles = BundleCache(config, progress=progress)
        self.contents: Contents | None = None
        self._cache = new_cache(config.cache_ttl_s)
        self.builds = Builds()
        self._type_predicate: Term | None = None

    @property
    def prefixes(self) -> Mapping[str, str]:
        """The graph's own prefixes: the config's, then the files', then the preset's."""
        from_files = self.contents.prefixes if self.contents else {}
        return _first_wins(self.config.prefixes, from_files, self.config.defaults.prefixes)

    async def load(self, deadline: float) -> None:
        """Wait until a file graph has loaded."""
        if isinstance(self.source, EmbeddedSource):
            self.contents = await self.source.contents(deadline)

    async def parse(self, text: str, inferred: Mapping[str, str] | None = None) -> Parsed:
        """Read a query, off the event loop, since a new shape of query takes rdflib a while."""
        return await anyio.to_thread.run_sync(
            parse, text, self.prefixes, inferred, abandon_on_cancel=True
        )

    async def parse_on_map(self, text: str, deadline: float) -> Parsed:
        """Read a query, and ask the graph's map about any prefix that nothing defines."""
        try:
            return await self.parse(text)
        except UnknownPrefixes as unknown:
            call = await self.begin(deadline - anyio.current_time(), "if_ready", None)
            if (graph_map := await map_of(call, _PREFIX_PATIENCE)) is None:
                raise
            inferred = await anyio.to_thread.run_sync(infer_prefixes, graph_map, unknown.names)
        return await self.parse(text, inferred)

    async def begin(self, timeout_s: float, vectors: VectorUse, progress: Progress | None) -> Call:
        """Start a call. In the foreground, first-use training comes before its time starts."""
        started = anyio.current_time()
        await self.load(started + timeout_s)
        graph = GraphContext(
            source=self.source,
            config=self.config,
            prefixes=_first_wins(self.prefixes, WELL_KNOWN),
            type_predicate=self._type_predicate or RDF_TYPE,
            labels=LabelPolicy.of(self.config),
            cache=self._cache,
            builds=self.builds,
            fingerprint=self.contents.fingerprint if self.contents else None,
            read_all=self._read_all if self.contents else None,
        )
        call = Call(graph, started + timeout_s, Record(started, progress))
        warn_of_no_contact(call)
        if self.contents and not self.contents.triples:
            call.warn(
                "empty_graph", "The graph's files hold no triples. Check that they are right."
            )
        return call if vectors == "unused" else await self._with_bundle(call, vectors == "wanted")

    async def begin_query(
        self, text: str, timeout_s: float, vectors: VectorUse, progress: Progress | None
    ) -> tuple[Call, Parsed]:
        """Start a call on a query. A bad one is refused before anything is sent or trained."""
        deadline = anyio.current_time() + timeout_s
        await self.load(deadline)
        parsed = await self.parse_on_map(text, deadline)
        query = parsed.query
        check_services(query, self.config)
        call = await self.begin(deadline - anyio.current_time(), vectors, progress)
        call.record.started = call.deadline - timeout_s
        call.record.warnings[:0] = parsed.warnings
        call = call.on(
            prefixes=_first_wins(parsed.prefixes, call.graph.prefixes),
            standing_prefixes=call.graph.prefixes,
            dataset=(query.default_graphs, query.named_graphs),
        )
        tests_blanks = any(function.name in _BLANK_AWARE for function in find(query, Function))
        if self.contents and self.contents.has_blank_nodes and (tests_blanks or query.order_by):
            call.warn(
                "blank_nodes",
                "This graph's blank nodes were given IRIs at load, so isBlank, isIRI and ORDER BY "
                "treat them as IRIs.",
            )
        warn_of_unreachable_parts(call, query)
        return call, parsed

    def _read_all(self) -> Iterable[Triple]:
        if not self.contents or fingerprint(self.config.files) != self.contents.fingerprint:
            raise InputError("The files changed after they were loaded.")
        return read_triples(self.config.files, graphs=self.config.default_graphs)

    async def _with_bundle(self, call: Call, wanted: bool) -> Call:
        bundles = self.bundles
        try:
            await bundles.open_named()
        except InputError:
            if wanted:
                raise
        typing = await self.settle_type_predicate(call) or RDF_TYPE
        if self.contents and self._type_predicate:
            before = anyio.current_time()
            patience = call.remaining / 2 if self.contents.triples <= SMALL_GRAPH else 0
            until = (before + patience if self.background else math.inf) if wanted else before
            await bundles.open_cached(self.contents, typing, train=wanted, until=until)
            if not self.background:
                waited = anyio.current_time() - before
                call.record.started += waited
                call = replace(call, deadline=call.deadline + waited)
        trained_on = bundles.bundle.info.origin.fingerprint if bundles.bundle else None
        if self.contents and trained_on and trained_on != self.contents.fingerprint:
            warn_of_mismatch(call, "the files' content differs")
        return call.on(type_predicate=typing, bundle=bundles.bundle)

    async def settle_type_predicate(self, call: Call) -> Term | None:
        """The configured one, else the preset's, else the bundle's, else the one detected."""
        if self._type_predicate:
            return self._type_predicate
        if configured := self.config.type_predicate:
            try:
                term = parse_term(configured, call.graph.prefixes)
            except InputError as error:
                raise InputError(f"The graph's type_predicate cannot be read: {error}") from error
            if not is_iri(term):
                raise InputError(
                    "The graph's type_predicate must be an IRI, such as rdf:type or wdt:P31."
                )
            self._type_predicate = term
        else:
            bundle = self.bundles.bundle
            self._type_predicate = (
                self.config.defaults.type_predicate
                or (bundle.info.type_predicate if bundle else None)
                or await detect_type_predicate(call)
            )
        return self._type_predicate


@asynccontextmanager
async def open_session(
    config: GraphConfig,
    *,
    background: bool = False,
    progress: bool = False,
    transport: httpx.AsyncBaseTransport | None = None,
    limiters: Limiters | None = None,
    auth: httpx.Auth | None = None,
) -> AsyncIterator[Session]:
    """Open a graph. In the foreground, a bad file or bundle is reported here and not later."""
    source = (
        EmbeddedSource(config, progress=progress)
        if config.files
        else EndpointSource(config, transport=transport, limiters=limiters, auth=auth)
    )
    async with source:
        session = Session(config, source, background=background, progress=progress)
        try:
            if not background:
                await session.bundles.open_named()
                await session.load(math.inf)
            yield session
        finally:
            session.builds.close()
            session.bundles.close()


def _first_wins(*tables: Mapping[str, str]) -> dict[str, str]:
    merged: dict[str, str] = {}
    for table in tables:
        for name, namespace in table.items():
            merged.setdefault(name, namespace)
    return merged
