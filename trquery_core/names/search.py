"""Finding terms by a rough name, and text by its words, in whichever way the graph allows."""

import math
from collections.abc import Collection
from typing import NamedTuple, get_args

import anyio

from trquery_core.errors import InputError
from trquery_core.names import endpoint
from trquery_core.names.entries import term_entries, value_entries
from trquery_core.names.index import CLOSE, Entry, Hit, TermIndex
from trquery_core.query.terms import plain_text
from trquery_core.results import MatchKind, Notice, TermKind
from trquery_core.runtime.call import Call
from trquery_core.schema import storage
from trquery_core.schema.graph_map import GraphMap
from trquery_core.schema.maps import map_of, stored_map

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
_NO_SYNONYMS = Notice(
    code="search_limited",
    message=f"The bundle holds one label for each term. Of this endpoint's other names, only exact "
    f"ones and the first {endpoint.LABEL_PAGE:,} were searched; try another name.",
)
_SEARCH_GONE = Notice(
    code="search_limited",
    message="The service's search by name did not work, so only exact labels and aliases were "
    "searched. Give the full name, spelt exactly.",
)
_WHOLE_WORDS = Notice(
    code="search_limited",
    message="This service's text search tolerates no typos. Check the spelling of each word.",
)
_EXACT_VALUES = Notice(
    code="search_limited",
    message="This endpoint is too large to search all of its text. To search one predicate, run a "
    "query with FILTER(CONTAINS(LCASE(?text), ...)).",
)


class SearchResult(NamedTuple):
    """Hits, best first, and why better ones may be hidden."""

    hits: list[Hit]
    shortfall: Notice | None = None

    @property
    def is_close(self) -> bool:
        """Whether some hit is more than vaguely like the text."""
        return any(hit.score >= CLOSE for hit in self.hits)


async def index_of(graph_map: GraphMap, until: float, *, values: bool = False) -> TermIndex | None:
    """The index of a map's terms or of its text; None if it is not ready by then."""
    name = "text" if values else "terms"

    def open_or_build() -> TermIndex:
        folder = graph_map.folder and graph_map.folder / name
        if folder and (found := storage.stored(folder, TermIndex.open)):
            return found
        made = TermIndex((value_entries if values else term_entries)(graph_map))
        if folder:
            storage.store(folder, made.save)
        return made

    return await graph_map.derived.get(name, open_or_build, until)


async def start_indexing(call: Call) -> None:
    """Begin to open or build the stored map and its indexes, and do not wait for them."""

    async def build() -> None:
        if graph_map := await stored_map(call, math.inf):
            await index_of(graph_map, math.inf)
            await index_of(graph_map, math.inf, values=True)

    await call.graph.builds.get_async(("indexing", call.graph.fingerprint), build, -math.inf)


async def find_terms(
    call: Call, text: str, kinds: Collection[TermKind], limit: int, patience: float
) -> SearchResult:
    """Search the local index, waiting `patience` of the time left for it, and ask an endpoint."""
    must_ask = not call.graph.is_local
    try:
        found = await _locally(call, text, kinds, limit, patience)
    except InputError:  # The store could not be read whole, but may still answer queries.
        found, must_ask = SearchResult([]), True
    if must_ask:
        more = await _remotely(call, text, kinds)
        found = SearchResult(found.hits + more.hits, found.shortfall or more.shortfall)
    # A term that the vocabulary shows to be a class or predicate is one, whoever else found it.
    known: dict[str, MatchKind] = {
        hit.entry.term: hit.entry.kind for hit in found.hits if hit.entry.kind != "entity"
    }
    best: dict[str, Hit] = {}
    for hit in sorted(found.hits, key=lambda hit: -hit.score):
        kind = known.get(hit.entry.term, "entity")
        if kind in kinds:
            best.setdefault(hit.entry.term, hit._replace(entry=hit.entry._replace(kind=kind)))
    hits = list(best.values())[:limit]
    is_settled = found.shortfall in (_NO_SYNONYMS, _WHOLE_WORDS) and SearchResult(hits).is_close
    return SearchResult(hits, None if is_settled else found.shortfall)


async def find_values(call: Call, text: str, limit: int, patience: float) -> SearchResult:
    """Literals that have the words of the text, or that spell the same number or date."""
    until = anyio.current_time() + patience * call.remaining
    graph_map = await map_of(call, patience if call.graph.is_local else patience / 2)
    index = await index_of(graph_map, until, values=True) if graph_map else None
    hits: list[Hit] = []
    if graph_map and index:
        same = dict.fromkeys(found.value for found in graph_map.find_text(text))
        hits += [Hit(Entry(value, "value"), 1.0) for value in same]
        hits += await anyio.to_thread.run_sync(lambda: index.search(text, ["value"], limit))
    shortfall = None if index else STILL_BUILDING
    if not graph_map or graph_map.is_sample:
        if call.graph.is_local and not graph_map:
            return SearchResult([], STILL_BUILDING)
        more, is_whole = await endpoint.in_literals(call, text)
        hits, shortfall = hits + more, None if is_whole else _EXACT_VALUES
    hits.sort(key=lambda hit: (-hit.score, plain_text(hit.entry.term) != text))
    return SearchResult(list({hit.entry.term: hit for hit in hits}.values())[:limit], shortfall)


async def _locally(
    call: Call, text: str, kinds: Collection[TermKind], limit: int, patience: float
) -> SearchResult:
    if not (call.graph.is_local or call.graph.bundle):
        return SearchResult([])
    until = anyio.current_time() + patience * call.remaining
    graph_map = await stored_map(call, until)
    index = await index_of(graph_map, until) if graph_map else None
    if index is None:
        return SearchResult([], STILL_BUILDING)
    return SearchResult(await anyio.to_thread.run_sync(index.search, text, kinds, limit))


async def _remotely(call: Call, text: str, kinds: Collection[TermKind]) -> SearchResult:
    # Only a preset is known to have its text index filled, so a recognised engine's is not used.
    preset = call.graph.config.defaults
    if preset.name_search and not call.graph.is_local:
        if found := await endpoint.by_service(call, preset.name_search, text, kinds):
            return SearchResult(found)
        # An engine that lacks the search may also just give no rows, which an exact name exposes.
        exact = [hit for hit in await endpoint.by_exact_name(call, text) if hit.entry.kind in kinds]
        return SearchResult(exact, _SEARCH_GONE if exact or found is None else None)
    if (match := preset.dialect.text_match) and not call.graph.is_local:
        return SearchResult(await endpoint.by_text_index(call, match, text), _WHOLE_WORDS)
    hits = await endpoint.in_vocabulary(call, text, kinds)
    labelled, is_whole = await endpoint.by_labels(call, text)
    limited = _NO_SYNONYMS if call.graph.bundle and not call.graph.is_local else _NO_TEXT_SEARCH
    return SearchResult(hits + labelled, None if is_whole else limited)
