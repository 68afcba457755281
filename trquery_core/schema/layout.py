"""What a session has learned of its graph's conventions, and how they reach each call."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import anyio

from trquery_core.errors import InputError
from trquery_core.probes.conventions import (
    MOST_GRAPHS,
    Conventions,
    detect_conventions,
    graphs_in_use,
)
from trquery_core.query.model import Term
from trquery_core.query.prefixes import parse_term
from trquery_core.query.terms import RDF_TYPE, is_iri
from trquery_core.runtime.call import Call, Record
from trquery_core.runtime.label_policy import LabelPolicy
from trquery_core.sources.base import GraphSource
from trquery_core.sources.endpoint.source import EndpointSource
from trquery_embeddings import Bundle

_LOOK_AGAIN_S = 30.0
"""An empty default graph may be filled."""
_REST = 20
"""Named graphs come and go, so they are listed again after this many times as long as it takes."""


@dataclass
class Layout:
    """What the settings say of a graph, and for the rest what the graph itself has shown."""

    conventions: Conventions = field(default_factory=lambda: Conventions(RDF_TYPE))
    type_predicate: Term | None = None
    """None until it is given or found."""
    _graphs: tuple[Term, ...] = ()
    _merged: GraphSource | None = None
    _is_known: bool = False
    _expires: float = -math.inf
    _list_expires: float = -math.inf

    async def learn(self, call: Call, source: GraphSource, bundle: Bundle | None) -> None:
        """Ask the graph, unless it has answered before. A preset's service is not asked."""
        if anyio.current_time() < self._expires and await self._has_same_graphs(call, source):
            return
        config, preset = call.graph.config, call.graph.config.defaults
        given = _given_type_predicate(call, bundle)
        self.type_predicate = given or self.type_predicate
        call = call.on(source=source, dataset=((), ()))
        if (
            given
        ):  # The call can do without the answer, so it bears neither its cost nor its failure.
            call = replace(call, record=Record(call.record.started))
        found: Conventions | None
        if preset.endpoint:
            found = Conventions(RDF_TYPE, preset.subclass_predicate, preset.wikibase)
        else:
            found = await detect_conventions(call)
        may_change = found is None or (found.is_empty and isinstance(source, EndpointSource))
        if found and not may_change:
            self._graphs, self._merged = (), None
        elif found and isinstance(source, EndpointSource) and not config.default_graphs:
            found = await self._in_named_graphs(call, source)
        if found:
            self.conventions, self._is_known = found, True
            self.type_predicate = given or found.type_predicate
        if self.type_predicate:
            soon = anyio.current_time() + min(_LOOK_AGAIN_S, config.cache_ttl_s)
            self._expires = soon if may_change else math.inf

    def applied(self, call: Call, folder: Callable[[], Path | None]) -> Call:
        """The call with these conventions. It is told if named graphs stand in for the default."""
        if len(self._graphs) > MOST_GRAPHS:
            call.fall_short(
                "named_graphs",
                f"The endpoint's default graph is empty, and only {MOST_GRAPHS:,} of its named "
                "graphs are read in its place. Set default_graphs, or query GRAPH ?g { ... }.",
            )
        return call.on(
            source=self._merged or call.graph.source,
            type_predicate=self.type_predicate or RDF_TYPE,
            subclass_predicate=self.conventions.subclass_predicate,
            labels=LabelPolicy.of(call.graph.config, self.conventions.wikibase),
            merged_graphs=self._graphs[:MOST_GRAPHS],
            folder=folder() if self._is_known else None,
        )

    async def _has_same_graphs(self, call: Call, source: GraphSource) -> bool:
        """Whether the named graphs that stand in for the default are still all that there are."""
        if not self._graphs or anyio.current_time() < self._list_expires:
            return True
        graphs = await self._listed(call.on(source=source, dataset=((), ())))
        return graphs is None or tuple(graphs) == self._graphs

    async def _listed(self, call: Call) -> list[Term] | None:
        began = anyio.current_time()
        graphs = await graphs_in_use(call)
        self._list_expires = began + _REST * (anyio.current_time() - began)
        return graphs

    async def _in_named_graphs(self, call: Call, source: EndpointSource) -> Conventions | None:
        graphs = await self._listed(call)
        if not graphs:
            return None if graphs is None else Conventions(RDF_TYPE, is_empty=True)
        self._graphs = tuple(graphs)
        self._merged = source.on_graphs(tuple(name[1:-1] for name in graphs[:MOST_GRAPHS]))
        # The call remembers its replies, and those were about the empty default graph.
        fresh = Record(call.record.started, lambda _: call.record.count_request())
        return await detect_conventions(replace(call.on(source=self._merged), record=fresh))


def _given_type_predicate(call: Call, bundle: Bundle | None) -> Term | None:
    """The configured one, else the preset's, else the bundle's."""
    config = call.graph.config
    if not config.type_predicate:
        return config.defaults.type_predicate or (bundle.info.type_predicate if bundle else None)
    try:
        term = parse_term(config.type_predicate, call.graph.prefixes)
    except InputError as error:
        raise InputError(f"The graph's type_predicate cannot be read: {error}") from error
    if not is_iri(term):
        raise InputError("The graph's type_predicate must be an IRI, such as rdf:type or wdt:P31.")
    return term
