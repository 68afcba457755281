"""What one open graph keeps between calls, and how each call begins."""

import math
import weakref
from collections.abc import AsyncIterator, Collection, Mapping, MutableMapping
from contextlib import asynccontextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

import anyio
import httpx

from trquery_core.bundles.cache import SMALL_GRAPH, BundleCache
from trquery_core.bundles.snapshot import Snapshot, snapshot_of_files
from trquery_core.bundles.staleness import warn_of_mismatch
from trquery_core.concurrency import Builds
from trquery_core.config import GraphConfig
from trquery_core.errors import GraphTimeout, InputError, TrQueryError
from trquery_core.probes.cache import new_cache
from trquery_core.probes.roles import roles
from trquery_core.query.binding import bind
from trquery_core.query.model import Term
from trquery_core.query.parse.parser import Parsed, UnknownPrefixes, parse
from trquery_core.query.terms import RDF_TYPE
from trquery_core.query.well_known import WELL_KNOWN
from trquery_core.runtime.call import Call, Progress, Record
from trquery_core.runtime.caveats import warn_of_no_contact, warn_of_unreachable_parts
from trquery_core.runtime.context import GraphContext
from trquery_core.runtime.label_policy import LabelPolicy
from trquery_core.runtime.siblings import Siblings
from trquery_core.schema.layout import Layout
from trquery_core.schema.maps import map_of
from trquery_core.schema.storage import endpoint_folder
from trquery_core.schema.unknown_prefixes import infer_prefixes
from trquery_core.sources.embedded.live import LiveFiles
from trquery_core.sources.embedded.messages import Contents
from trquery_core.sources.embedded.source import EmbeddedSource
from trquery_core.sources.endpoint.limiter import Limiter
from trquery_core.sources.endpoint.source import EndpointSource
from trquery_core.sources.service_guard import check_services
from trquery_core.wikibase import WIKIDATA
from trquery_embeddings import Bundle

_PREFIX_PATIENCE = 0.5
_SNAPSHOT_WAIT_S = 1.0

VectorUse = Literal["unused", "if_ready", "wanted"]
Limiters = dict[str, Limiter]
"""By address. Graphs that are opened with the same table share each endpoint's limits."""


@dataclass(eq=False)
class _State:
    """One state of the graph, and all that was learned about it. A call sees only one."""

    source: EmbeddedSource | EndpointSource
    contents: Contents | None
    cache: MutableMapping[Any, Any]
    builds: Builds = field(default_factory=Builds)
    layout: Layout = field(default_factory=Layout)
    named_bundle: Bundle | None = None
    calls: list[weakref.ref[Record]] = field(default_factory=list)

    @property
    def is_in_use(self) -> bool:
        self.calls = [call for call in self.calls if call()]
        return bool(self.calls)


class Session:
    """A graph's source, bundle and caches. None of it belongs to any one caller."""

    def __init__(
        self,
        config: GraphConfig,
        source: LiveFiles | EndpointSource,
        *,
        background: bool,
        progress: bool,
        siblings: Siblings,
    ) -> None:
        self.config = config
        self.background = background
        identity = source.identity if isinstance(source, EndpointSource) else None
        self.bundles = BundleCache(config, identity, progress=progress)
        self.load_failure: str | None = None
        """Why the files' last finished load failed, if it did."""
        self._source = source
        self._group = siblings
        self._states: list[_State] = []
        """The newest is last. The others stay until their calls have ended."""
        self._is_eager = False
        self._scratch: TemporaryDirectory[str] | None = None

    @property
    def contents(self) -> Contents | None:
        """What a file graph held when it was last looked at."""
        return self._states[-1].contents if self._states else None

    @property
    def prefixes(self) -> Mapping[str, str]:
        """The graph's own prefixes: the config's, then the files', then the preset's."""
        return self._prefixes(self._states[-1] if self._states else None)

    @property
    def siblings(self) -> Siblings:
        """The other graphs that are open beside this one."""
        return {name: each for name, each in self._group.items() if each is not self}

    async def roles_of(
        self, terms: Collection[Term], timeout_s: float
    ) -> Mapping[Term, Collection[str]]:
        """For a sibling's call: the places that its terms take here, as far as is known in time."""
        try:
            return await roles(await self.begin(timeout_s, "unused", None), terms) if terms else {}
        except TrQueryError:
            return {}

    async def load(self, deadline: float) -> None:
        """Wait until a file graph has loaded, or has caught up with its files."""
        await self._newest(deadline)

    async def parse(self, text: str, deadline: float) -> Parsed:
        """Read a query. An endpoint is sent nothing, so only prefixes already made up are known."""
        call, state = await self._start(deadline - anyio.current_time(), "unused", None)
        if call.graph.is_local:
            return await self._parse(text, call, state)
        prefixes = {**call.graph.made_up_prefixes, **self.prefixes}
        return await anyio.to_thread.run_sync(parse, text, prefixes, abandon_on_cancel=True)

    async def parse_on_map(self, text: str, deadline: float) -> Parsed:
        """Read a query, and ask the graph's map about any prefix that nothing defines."""
        call, state = await self._start(deadline - anyio.current_time(), "unused", None)
        return await self._parse(text, call, state)

    async def glance(self, timeout_s: float) -> Call:
        """A call on the graph as far as it is known. Starting it sends nothing."""
        return (await self._start(timeout_s, "unused", None))[0]

    async def begin(self, timeout_s: float, vectors: VectorUse, progress: Progress | None) -> Call:
        """Start a call. In the foreground, first-use training comes before its time starts."""
        call, state = await self._start(timeout_s, vectors, progress)
        return await self._with_bundle(await self._laid_out(call, state), state, vectors)

    async def begin_query(
        self,
        text: str,
        timeout_s: float,
        vectors: VectorUse,
        progress: Progress | None,
        bindings: Mapping[str, object] | None = None,
    ) -> tuple[Call, Parsed]:
        """Start a call on a query. A bad one is refused before anything is sent or trained."""
        call, state = await self._start(timeout_s, vectors, progress)
        parsed = await self._parse(text, call, state)
        if not bindings:  # A value may be the address of a SERVICE.
            check_services(parsed.query, self.config)
        assumed = call.graph.prefixes
        # A query that is only to be run is sent alone, unless it leans on a Wikibase's prefixes.
        if vectors != "unused" or _leans_on_wikibase(parsed):
            call = await self._laid_out(call, state)
        if any(assumed.get(name) != call.graph.prefixes.get(name) for name in parsed.prefixes):
            parsed = await self._parse(text, call, state)
        if bindings:
            prefixes = _first_wins(parsed.prefixes, call.graph.shown_prefixes)
            parsed = replace(parsed, query=bind(parsed.query, bindings, prefixes))
            check_services(parsed.query, self.config)
        query = parsed.query
        call = await self._with_bundle(call, state, vectors)
        call.record.warnings[:0] = parsed.warnings
        call = call.on(
            prefixes=_first_wins(parsed.prefixes, call.graph.prefixes),
            standing_prefixes=call.graph.prefixes,
            dataset=(query.default_graphs, query.named_graphs),
        )
        warn_of_unreachable_parts(call, query)
        return call, parsed

    async def train(self, call: Call) -> None:
        """Wait for first-use training. From now on, a graph that needs it again starts at once."""
        self._is_eager = True
        state = self._state_of(call)
        call = await self._laid_out(call, state)
        if snapshot := await self._snapshot(call, state, read=True, until=math.inf):
            await self.bundles.open_cached(call.graph, snapshot, train=True, until=math.inf)

    async def settle_type_predicate(self, call: Call) -> Term | None:
        """The configured one, else the preset's, else the bundle's, else the one detected."""
        state = self._state_of(call)
        await state.layout.learn(call, state.source, state.named_bundle)
        return state.layout.type_predicate

    def close(self) -> None:
        """Stop what runs in the background."""
        for state in self._states:
            state.builds.close()
        self.bundles.close()
        if self._scratch:
            self._scratch.cleanup()

    async def _start(
        self, timeout_s: float, vectors: VectorUse, progress: Progress | None
    ) -> tuple[Call, _State]:
        record = Record(anyio.current_time(), progress)
        deadline = record.started + timeout_s
        try:
            if vectors != "unused":
                await self.bundles.open_named()
        except InputError:
            if vectors == "wanted":
                raise
        state, why_stale = await self._newest(deadline, record)
        source, contents, read_all = state.source, state.contents, None
        if isinstance(source, EmbeddedSource):
            read_all = partial(source.read_all, self.config.default_graphs, once=False)
        graph = GraphContext(
            source=source,
            config=self.config,
            prefixes=_first_wins(self._prefixes(state), WELL_KNOWN),
            type_predicate=RDF_TYPE,
            labels=LabelPolicy.of(self.config),
            cache=state.cache,
            builds=state.builds,
            fingerprint=contents.fingerprint if contents else None,
            read_all=read_all,
            siblings=self.siblings,
        )
        call = state.layout.applied(Call(graph, deadline, record), self._folder)
        warn_of_no_contact(call)
        if why_stale:
            call.warn(
                "files_changed",
                f"The files have changed, and this is from their last good state. {why_stale}",
            )
        if contents and contents.skipped:
            call.note_blind_spot("skipped_lines", str(contents.skipped))
        if contents and not contents.triples:
            call.warn(
                "empty_graph", "The graph's files hold no triples. Check that they are right."
            )
        return call, state

    async def _parse(self, text: str, call: Call, state: _State) -> Parsed:
        """Off the event loop, since a new shape of query takes rdflib a while."""
        parse_text = partial(parse, text, of_files=call.graph.is_local)
        read = partial(parse_text, self._prefixes(state))
        try:
            return await anyio.to_thread.run_sync(read, abandon_on_cancel=True)
        except UnknownPrefixes as unknown:
            theirs = _first_wins(*(each.prefixes for each in self.siblings.values()))
            if theirs.keys() >= unknown.names.keys():
                lent = {name: theirs[name] for name in unknown.names}
                read = partial(parse_text, self._prefixes(state) | lent)
                return await anyio.to_thread.run_sync(read, abandon_on_cancel=True)
            call = await self._laid_out(call.aside(), state)
            call = await self._with_bundle(call, state, "if_ready")
            if (graph_map := await map_of(call, _PREFIX_PATIENCE)) is None:
                raise
            made_up = {k: v for k, v in call.graph.made_up_prefixes.items() if k in unknown.names}
            read = partial(parse_text, self._prefixes(state) | made_up)
            others = {k: v for k, v in unknown.names.items() if k not in made_up}
            inferred = await anyio.to_thread.run_sync(infer_prefixes, graph_map, others)
        return await anyio.to_thread.run_sync(read, inferred, abandon_on_cancel=True)

    async def _newest(
        self, deadline: float, record: Record | None = None
    ) -> tuple[_State, str | None]:
        """The newest state, held for a call; and why it lags behind the files, if it does."""
        source: EmbeddedSource | EndpointSource
        if isinstance(self._source, LiveFiles):
            try:
                source, contents, why_stale = await self._source.current(deadline)
            except TrQueryError as error:
                if not isinstance(error, GraphTimeout):
                    self.load_failure = str(error)
                raise
            self.load_failure = None
        else:
            source, contents, why_stale = self._source, None, None
        named = self.bundles.bundle if self.config.embeddings else None
        state = self._states[-1] if self._states else None
        if not state or state.source is not source or state.named_bundle is not named:
            state = _State(source, contents, new_cache(self.config.cache_ttl_s), named_bundle=named)
            self._states.append(state)
        if record:
            state.calls = [*(call for call in state.calls if call()), weakref.ref(record)]
        while old := next((each for each in self._states[:-1] if not each.is_in_use), None):
            self._states.remove(old)
            old.builds.close()
            is_shared = any(old.source is each.source for each in self._states)
            if isinstance(self._source, LiveFiles) and not is_shared:
                assert isinstance(old.source, EmbeddedSource)
                await self._source.release(old.source)
        return state, why_stale

    def _state_of(self, call: Call) -> _State:
        return next(state for state in self._states if state.builds is call.graph.builds)

    def _prefixes(self, state: _State | None) -> dict[str, str]:
        from_files = state.contents.prefixes if state and state.contents else {}
        given = _first_wins(self.config.prefixes, from_files, self.config.defaults.prefixes)
        wikibase = state.layout.conventions.wikibase if state else None
        usual = wikibase.prefixes if wikibase else {}
        return _first_wins(given, {k: v for k, v in usual.items() if v not in given.values()})

    async def _laid_out(self, call: Call, state: _State) -> Call:
        """The call on the graph as it is laid out, which the first call must find out."""
        await state.layout.learn(call, state.source, state.named_bundle)
        call = state.layout.applied(call, self._folder)
        return call.on(prefixes=_first_wins(self._prefixes(state), WELL_KNOWN))

    def _folder(self) -> Path | None:
        """Where an endpoint's map and index are kept: until closing, if it is unknown for whom."""
        if not isinstance(self._source, EndpointSource):
            return None
        if self._source.identity is not None:
            return endpoint_folder(self.config, self._source.identity)
        self._scratch = self._scratch or TemporaryDirectory(ignore_cleanup_errors=True)
        return Path(self._scratch.name, "endpoint")

    async def _with_bundle(self, call: Call, state: _State, vectors: VectorUse) -> Call:
        if vectors == "unused":
            return call
        typing = call.graph.type_predicate
        if self.config.embeddings:
            bundle = state.named_bundle
            trained_on = bundle.info.origin.fingerprint if bundle else None
            if state.contents and trained_on and trained_on != state.contents.fingerprint:
                warn_of_mismatch(call, "the files' content differs")
            return call.on(bundle=bundle)
        before, wanted = anyio.current_time(), vectors == "wanted"

        def until(patience: float) -> float:
            if not wanted:
                return -math.inf
            return before + patience if self.background else math.inf

        soon = until(min(_SNAPSHOT_WAIT_S, call.remaining / 4))
        if snapshot := await self._snapshot(call, state, read=wanted, until=soon):
            patience = call.remaining / 2 if snapshot.size <= SMALL_GRAPH else 0
            train = wanted or self._is_eager
            await self.bundles.open_cached(call.graph, snapshot, train=train, until=until(patience))
        if not self.background:
            waited = anyio.current_time() - before
            call.record.started += waited
            call = replace(call, deadline=call.deadline + waited)
        bundle = self.bundles.bundle
        return call.on(bundle=bundle if bundle and bundle.info.type_predicate == typing else None)

    async def _snapshot(
        self, call: Call, state: _State, *, read: bool, until: float
    ) -> Snapshot | None:
        """The graph as first-use training would take it. An endpoint is asked only to `read`."""
        if not (self.bundles.may_train and state.layout.type_predicate):
            return None
        if isinstance(state.source, EmbeddedSource) and state.contents:
            return snapshot_of_files(call.graph, state.source, state.contents)
        return await self.bundles.endpoint.latest(call, read=read, until=until)


@asynccontextmanager
async def open_session(
    config: GraphConfig,
    *,
    background: bool = False,
    progress: bool = False,
    transport: httpx.AsyncBaseTransport | None = None,
    limiters: Limiters | None = None,
    auth: httpx.Auth | None = None,
    siblings: Siblings | None = None,
) -> AsyncIterator[Session]:
    """Open a graph. In the foreground, a bad file or bundle is reported here and not later."""
    source = (
        LiveFiles(config, progress=progress)
        if config.files
        else EndpointSource(config, transport=transport, limiters=limiters, auth=auth)
    )
    async with source:
        group = {} if siblings is None else siblings
        session = Session(config, source, background=background, progress=progress, siblings=group)
        try:
            if not background:
                await session.bundles.open_named()
                await session.load(math.inf)
            yield session
        finally:
            session.close()


def _leans_on_wikibase(parsed: Parsed) -> bool:
    is_assumed = any(warning.code == "undeclared_prefix" for warning in parsed.warnings)
    return is_assumed and not WIKIDATA.prefixes.keys().isdisjoint(parsed.prefixes)


def _first_wins(*tables: Mapping[str, str]) -> dict[str, str]:
    merged: dict[str, str] = {}
    for table in tables:
        for name, namespace in table.items():
            merged.setdefault(name, namespace)
    return merged
