"""Finding terms by a rough name, in whichever way the graph allows."""

from collections.abc import Collection
from functools import partial
from typing import NamedTuple, get_args

import anyio

from trquery_core.errors import InputError
from trquery_core.names import endpoint
from trquery_core.names.entries import entries_of_bundle, entries_of_triples
from trquery_core.names.index import Hit, TermIndex
from trquery_core.results import Notice, TermKind
from trquery_core.runtime.call import Call
from trquery_core.runtime.context import GraphContext

ALL_KINDS: tuple[TermKind, ...] = get_args(TermKind)
STILL_BUILDING = Notice(
    code="index_building",
    message="The index of the graph's terms is still being built; try again in a moment.",
)
_NO_TEXT_SEARCH = Notice(
    code="search_limited",
    message=f"This endpoint has no text search, so only exact labels and its first "
    f"{endpoint.LABEL_PAGE:,} labels were searched. A bundle gives it a full index.",
)


class SearchResult(NamedTuple):
    """Hits, best first, and why better ones may be hidden."""

    hits: list[Hit]
    shortfall: Notice | None = None


async def find_terms(
    call: Call, text: str, kinds: Collection[TermKind], limit: int, patience: float
) -> SearchResult:
    """Search the local index, waiting `patience` of the time left for it, and ask an endpoint."""
    must_ask = not call.graph.is_local
    try:
        hits, shortfall = await _locally(call, text, kinds, limit, patience)
    except InputError:  # The files are gone or changed, but the store still holds what was loaded.
        hits, shortfall, must_ask = [], None, True
    if must_ask:
        more = await _remotely(call, text, kinds)
        hits, shortfall = hits + more.hits, shortfall or more.shortfall
    # A term that the vocabulary shows to be a class or predicate is one, whoever else found it.
    known: dict[str, TermKind] = {
        hit.entry.term: hit.entry.kind for hit in hits if hit.entry.kind != "entity"
    }
    best: dict[str, Hit] = {}
    for entry, score in sorted(hits, key=lambda hit: -hit.score):
        kind = known.get(entry.term, "entity")
        if kind in kinds:
            best.setdefault(entry.term, Hit(entry._replace(kind=kind), score))
    return SearchResult(list(best.values())[:limit], shortfall)


async def _locally(
    call: Call, text: str, kinds: Collection[TermKind], limit: int, patience: float
) -> SearchResult:
    if not (call.graph.is_local or call.graph.bundle):
        return SearchResult([])
    until = anyio.current_time() + patience * call.remaining
    index = await call.graph.builds.get("terms", partial(_build_index, call.graph), until)
    if index is None:
        return SearchResult([], STILL_BUILDING)
    return SearchResult(await anyio.to_thread.run_sync(index.search, text, kinds, limit))


def _build_index(graph: GraphContext) -> TermIndex:
    if graph.read_all:
        typing, below = graph.type_predicate, graph.subclass_predicate
        return TermIndex(entries_of_triples(graph.read_all(), typing, below, graph.labels))
    return TermIndex(entries_of_bundle(graph.bundle) if graph.bundle else ())


async def _remotely(call: Call, text: str, kinds: Collection[TermKind]) -> SearchResult:
    # Only a preset is known to have its text index filled, so a recognised engine's is not used.
    preset = call.graph.config.defaults
    if preset.name_search and not call.graph.is_local:
        return SearchResult(await endpoint.by_service(call, preset.name_search, text, kinds))
    if (match := preset.dialect.text_match) and not call.graph.is_local:
        return SearchResult(await endpoint.by_text_index(call, match, text))
    hits = await endpoint.in_vocabulary(call, text, kinds)
    if call.graph.bundle and not call.graph.is_local and "entity" in kinds:
        return SearchResult(hits)
    labelled, whole = await endpoint.by_labels(call, text)
    return SearchResult(hits + labelled, None if whole or call.graph.bundle else _NO_TEXT_SEARCH)
