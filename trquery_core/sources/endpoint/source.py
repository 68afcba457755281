"""A SPARQL endpoint as a graph source."""

from collections.abc import MutableMapping
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Self

import anyio
import httpx
from anyio.abc import TaskGroup

from trquery_core.config import GraphConfig
from trquery_core.dialects.dialect import Dialect
from trquery_core.dialects.virtuoso import with_separators
from trquery_core.errors import GraphError, GraphRefusal
from trquery_core.presets import PRESETS, Preset, preset_for
from trquery_core.query.model import Query
from trquery_core.query.parse.namespaces import iri_fault
from trquery_core.query.printer import print_query
from trquery_core.query.terms import is_iri
from trquery_core.query.walk import find
from trquery_core.sources.base import DECODED_ON_THE_LOOP, OnSend, Reply
from trquery_core.sources.dataset import dataset_of
from trquery_core.sources.endpoint import results
from trquery_core.sources.endpoint.crashes import shape_of
from trquery_core.sources.endpoint.credentials import credential_identity
from trquery_core.sources.endpoint.http import HttpClient
from trquery_core.sources.endpoint.labels import LabelFallback
from trquery_core.sources.endpoint.limiter import Limiter
from trquery_core.sources.endpoint.paths import PathFallback
from trquery_core.sources.endpoint.replicas import Replicas
from trquery_core.sources.endpoint.request import QueryRequest
from trquery_core.sources.endpoint.single_flight import SharedRequest, SingleFlight
from trquery_core.sources.endpoint.truncation import TruncationChecker
from trquery_core.sources.service_guard import check_services


class EndpointSource:
    """An endpoint and its replicas. Entering sends nothing; enter and leave in one task.

    Sources that are given the same `limiters` share one limit for each address.
    """

    def __init__(
        self,
        config: GraphConfig,
        *,
        transport: httpx.AsyncBaseTransport | None = None,
        limiters: MutableMapping[str, Limiter] | None = None,
        auth: httpx.Auth | None = None,
    ) -> None:
        self._config = config
        self._http = HttpClient(config, transport)
        self._auth = auth
        self._paths, self._labels = PathFallback(), LabelFallback(config)
        self._limiters = {} if limiters is None else limiters
        self._open: tuple[TaskGroup, SingleFlight] | None = None
        # A mirror that borrows a preset may run any engine, and keep its data in any graph.
        service = PRESETS.get(config.source[0], Preset())
        self._checker = TruncationChecker(_named_dialect(config))
        self._default_graphs = config.default_graphs or service.default_graphs

    @property
    def dialect(self) -> Dialect:
        """The engine that the replies show, or else the one that the preset names."""
        return self._checker.dialect

    @property
    def identity(self) -> str | None:
        """A name for who signs in, to keep caches apart; None if the caller's own code signs."""
        return None if self._auth else credential_identity(self._config)

    def on_graphs(self, graphs: tuple[str, ...]) -> Self:
        """The same open endpoint, with these graphs together as its default graph."""
        view = copy(self)
        view._replicas, view._default_graphs = self._replicas, graphs
        return view

    async def __aenter__(self) -> Self:
        tasks = await anyio.create_task_group().__aenter__()
        self._open = tasks, SingleFlight(tasks)
        return self

    async def __aexit__(self, *_: object) -> None:
        assert self._open
        (tasks, _requests), self._open = self._open, None
        tasks.cancel_scope.cancel()
        try:
            # The block's own error stays out of the task group, which would wrap it in a group.
            await tasks.__aexit__(None, None, None)
        finally:
            with anyio.CancelScope(shield=True):
                await self._http.close()

    async def execute(self, query: Query, deadline: float, on_send: OnSend | None = None) -> Reply:
        """Run a query, sharing the request with any caller that is waiting for the same one."""
        check_services(query, self._config)
        if self._open is None:
            raise GraphError("The graph is closed. Use it inside its `async with` block.")
        return await self._open[1].share(
            (query, self._default_graphs), partial(self._run, query, on_send), deadline
        )

    @cached_property
    def _replicas(self) -> Replicas:
        """Made on first use, so that a bad URL or a missing credential fails only this graph."""
        return Replicas(self._config, self._http, self._limiters, self._auth)

    async def _run(self, query: Query, on_send: OnSend | None, shared: SharedRequest) -> Reply:
        fetch = partial(self._fetch, on_send, shared)
        run = partial(self._paths.run, run=partial(self._checker.run, fetch=fetch))
        try:
            return await self._labels.run(query, run)
        except GraphRefusal as refusal:  # The engine's own places are in text that we printed.
            faults = (iri_fault(term) for term in find(query, str) if is_iri(term))
            if fault := next(filter(None, faults), None):
                raise GraphRefusal(f"{fault}. {refusal}") from None
            raise

    async def _fetch(
        self, on_send: OnSend | None, shared: SharedRequest, query: Query
    ) -> results.ParsedReply:
        graphs = dataset_of(query, self._default_graphs)
        is_table = query.form == "SELECT"
        accept = results.TABLE_TYPES if is_table else results.GRAPH_TYPES
        text = print_query(with_separators(query))
        request = QueryRequest(text, accept, graphs, on_send, shape_of(query), self.dialect)
        received = await self._replicas.ask(request, shared)
        read = results.read_table if is_table else results.read_graph
        if len(received.text) <= DECODED_ON_THE_LOOP:
            return read(received)
        return await anyio.to_thread.run_sync(read, received, abandon_on_cancel=True)


def _named_dialect(config: GraphConfig) -> Dialect:
    """Only a known service is trusted to report its cuts. Any other may stand behind a gateway."""
    if config.dialect is preset_for(config.source[0]).dialect or config.dialect.cuts_silently:
        return config.dialect
    return replace(config.dialect, cuts_silently=True)
