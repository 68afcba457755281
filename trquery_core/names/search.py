"""Finding terms by a rough name, and text by its words, in whichever way the graph allows."""

from collections.abc import Collection, Iterable
from typing import NamedTuple, get_args

import anyio

from trquery_core.names import endpoint
from trquery_core.names.endpoint_index import is_behind, note_a_change
from trquery_core.names.hits import CLOSE, Entry, Hit, rank
from trquery_core.names.index import TermIndex
from trquery_core.names.indexes import STILL_BUILDING, index_of, names_of
from trquery_core.query.model import Term
from trquery_core.query.terms import plain_text
from trquery_core.results import MatchKind, Notice, TermKind
from trquery_core.runtime.call import Call
from trquery_core.runtime.threads import in_thread
from trquery_core.schema.endpoint_map import kept_map
from trquery_core.schema.maps import map_of, proves_absence, stored_map

__all__ = ["ALL_KINDS", "STILL_BUILDING", "SearchResult", "find_terms", "find_values", "index_of"]

ALL_KINDS: tuple[TermKind, ...] = get_args(TermKind)
_NO_INDEX = Notice(
    code="search_limited",
    message="The graph has no index of names, so a mistyped name is missed. Check the spelling.",
)
_UNCONFIRMED = Notice(
    code="indexed_earlier",
    message="A name that was added since the index was built is found only if it is given whole "
    "and spelt exactly.",
)
_BEHIND = Notice(
    code=STILL_BUILDING.code,
    message="The graph has changed since its names were indexed, so a new name may be missed "
    "unless it is spelt exactly.",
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
    is_proved: bool = False
    """Whether live or whole data shows that the graph has no other such name."""

    @property
    def is_close(self) -> bool:
        """Whether some hit is more than vaguely like the text."""
        return any(hit.score >= CLOSE for hit in self.hits)


async def find_terms(
    call: Call, text: str, kinds: Collection[TermKind], limit: int, patience: float, shown: int = 0
) -> SearchResult:
    """Search the index, waiting `patience` of the time left for it, and else the graph itself.

    With `shown`, an endpoint is also asked, in one request, whether its index is still right about
    the text and about so many of the first hits. That caches their labels and types.
    """
    graph, until = call.graph, anyio.current_time() + patience * call.remaining
    # A Wikibase's classes are items like any other.
    sought = {*kinds, "class"} if graph.wikibase and "entity" in kinds else set(kinds)
    index, has_all, notice = await names_of(call, until)
    if graph.bundle and not graph.is_local and not (index and index.size):
        of_bundle = await stored_map(call, until)
        index = await index_of(of_bundle, until) if of_bundle else None
        has_all = False
    hits = await anyio.to_thread.run_sync(index.search, text, sought, limit) if index else []
    found = SearchResult(hits, notice, has_all and graph.is_local)
    if not has_all:
        if index and not index.about:  # A sample has only some of each entity's facts.
            hits = [_uncounted(hit) if hit.entry.kind == "entity" else hit for hit in hits]
        more = await _remotely(call, text, sought)
        if index is None and "predicate" in sought:
            counts = kept_map(graph).predicates.times
            entries = [Entry(each, "predicate", uses=times) for each, times in counts.items()]
            hits = await in_thread(call, rank, text, entries)
        found = SearchResult(hits + more.hits, notice or more.shortfall, more.is_proved)
    elif shown and index and not graph.is_local:
        found = await _confirmed(call, index, text, found, shown)
    hits = _merged(found.hits, sought, kinds)[:limit]
    is_settled = found.shortfall == _WHOLE_WORDS and SearchResult(hits).is_close
    return SearchResult(hits, None if is_settled else found.shortfall, found.is_proved)


async def find_values(call: Call, text: str, limit: int, patience: float) -> SearchResult:
    """Literals that have the words of the text, or that spell the same number or date."""
    until = anyio.current_time() + patience * call.remaining
    graph_map = await map_of(call, patience if call.graph.is_local else patience / 8)
    index = await index_of(graph_map, until, values=True) if graph_map else None
    hits: list[Hit] = []
    if graph_map and index:
        same = dict.fromkeys(found.value for found in graph_map.find_text(text))
        hits += [Hit(Entry(value, "value"), 1.0) for value in same]
        hits += await anyio.to_thread.run_sync(lambda: index.search(text, ["value"], limit))
    is_proved = index is not None and proves_absence(call, graph_map)
    shortfall = None
    if call.graph.is_local and index is None:
        return SearchResult([], STILL_BUILDING)
    if not is_proved and (not graph_map or graph_map.is_sample or not SearchResult(hits).is_close):
        more, is_proved = await endpoint.in_literals(call, text)
        hits, shortfall = hits + more, None if is_proved else _EXACT_VALUES
    hits.sort(key=lambda hit: (-hit.score, plain_text(hit.entry.term) != text))
    best: dict[Term, Hit] = {}
    for hit in hits:
        best.setdefault(hit.entry.term, hit)
    return SearchResult(list(best.values())[:limit], shortfall, is_proved)


def _uncounted(hit: Hit) -> Hit:
    return hit._replace(entry=hit.entry._replace(uses=0))


def _merged(
    hits: Iterable[Hit], sought: Collection[TermKind], kinds: Collection[TermKind]
) -> list[Hit]:
    """Each term once. One that some hit shows to be a class or a predicate is one."""
    hits = sorted(hits, key=lambda hit: -hit.standing)
    known = {hit.entry.term: hit.entry.kind for hit in hits if hit.entry.kind != "entity"}
    best: dict[Term, Hit] = {}
    for hit in hits:
        kind: MatchKind = known.get(hit.entry.term, "entity")
        if kind in sought:
            entry = hit.entry._replace(kind=kind if kind in kinds else "entity")
            best.setdefault(entry.term, hit._replace(entry=entry))
    return list(best.values())


async def _confirmed(
    call: Call, index: TermIndex, text: str, found: SearchResult, shown: int
) -> SearchResult:
    """An index is a copy, and the endpoint may have changed since it was made."""
    checked = await endpoint.check_hits(call, index, text, found.hits, shown)
    if checked.is_outdated:
        note_a_change(call.graph)
    hits = [hit for hit in found.hits if hit.entry.term not in checked.gone] + checked.more
    if is_behind(call.graph) and not SearchResult(hits).is_close:
        return SearchResult(hits, _BEHIND)
    is_enough = checked.is_scanned or SearchResult(hits).is_close
    return SearchResult(hits, found.shortfall if is_enough else _UNCONFIRMED, checked.is_scanned)


async def _remotely(call: Call, text: str, kinds: Collection[TermKind]) -> SearchResult:
    graph, preset = call.graph, call.graph.config.defaults
    if preset.name_search and not graph.is_local:
        if found := await endpoint.by_service(call, preset.name_search, text, kinds):
            return SearchResult(found)
        # An engine that lacks the search may also just give no rows, which an exact name exposes.
        exact = [hit for hit in await endpoint.by_exact_name(call, text) if hit.entry.kind in kinds]
        is_gone = bool(exact) or found is None
        return SearchResult(exact, _SEARCH_GONE if is_gone else None, not is_gone)
    if match := await endpoint.text_index(call):
        return SearchResult(await endpoint.by_text_index(call, match, text), _WHOLE_WORDS)
    return SearchResult(await endpoint.by_scan(call, text), _NO_INDEX)
