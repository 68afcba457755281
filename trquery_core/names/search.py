"""Finding terms by a rough name, in whichever way the graph allows."""

from collections.abc import Callable, Collection, Iterable
from functools import partial
from typing import Literal, NamedTuple, get_args

import anyio

from trquery_core.config import GraphConfig
from trquery_core.errors import InputError
from trquery_core.names import endpoint
from trquery_core.names.entries import entries_of_bundle, entries_of_triples
from trquery_core.names.index import Entry, Hit
from trquery_core.probes.labels import look_up
from trquery_core.results import Match, Matches, Notice, TermKind
from trquery_core.runtime.call import Call
from trquery_core.sources.files.reading import fingerprint, read_triples

ALL_KINDS: tuple[TermKind, ...] = get_args(TermKind)
_TYPES_SHOWN = 5
STILL_BUILDING = Notice(
    code="index_building",
    message="The index of the graph's terms is still being built; try again in a moment.",
)
_NO_TEXT_SEARCH = Notice(
    code="search_limited",
    message=f"This endpoint has no text search, so only exact labels and its first "
    f"{endpoint.LABEL_PAGE:,} labels were searched. A bundle gives it a full index.",
)


class Found(NamedTuple):
    """Hits, best first, and why better ones may be hidden."""

    hits: list[Hit]
    shortfall: Notice | None = None


async def search_terms(
    call: Call, text: str, kind: Literal["any", "entity", "class", "predicate"], limit: int
) -> Matches:
    """Terms whose label or local name is like the text, best first."""
    if not text.strip():
        raise InputError("The text to search for is empty; give a name or part of one.")
    kinds = ALL_KINDS if kind == "any" else (kind,)
    hits, shortfall = await find_terms(call, text.strip(), kinds, limit, patience=0.95)
    if shortfall:
        call.fall_short(shortfall.code, shortfall.message)
    entries = [hit.entry for hit in hits]
    terms = [entry.term for entry in entries]
    details = await look_up(call, labelled=terms, typed=terms)
    labels = {entry.term: entry.labels[0] for entry in entries if entry.labels} | details.labels
    matches = [
        Match(
            term=entry.term,
            label=labels.get(entry.term),
            kind=entry.kind,
            types=details.types.get(entry.term, [])[:_TYPES_SHOWN],
        )
        for entry in entries
    ]
    shown = [term for match in matches for term in (match.term, *match.types)]
    return Matches(matches=matches, labels={t: labels[t] for t in shown if t in labels})


async def find_terms(
    call: Call, text: str, kinds: Collection[TermKind], limit: int, patience: float
) -> Found:
    """Search the local index, waiting `patience` of the time left for it, and ask an endpoint."""
    must_ask = bool(call.config.endpoints)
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
    return Found(list(best.values())[:limit], shortfall)


async def _locally(
    call: Call, text: str, kinds: Collection[TermKind], limit: int, patience: float
) -> Found:
    entries = _local_entries(call)
    if entries is None:
        return Found([])
    index = await call.terms.get(entries, anyio.current_time() + patience * call.remaining)
    if index is None:
        return Found([], STILL_BUILDING)
    return Found(await anyio.to_thread.run_sync(index.search, text, kinds, limit))


def _local_entries(call: Call) -> Callable[[], Iterable[Entry]] | None:
    if call.config.files:
        return partial(_entries_of_files, call.config, call.fingerprint, call.type_predicate)
    return partial(entries_of_bundle, call.bundle) if call.bundle else None


def _entries_of_files(config: GraphConfig, loaded: str | None, typing: str) -> Iterable[Entry]:
    if fingerprint(config.files) != loaded:
        raise InputError("The files changed after they were loaded.")
    below = config.defaults.subclass_predicate
    return entries_of_triples(read_triples(config.files), typing, below, config.languages)


async def _remotely(call: Call, text: str, kinds: Collection[TermKind]) -> Found:
    match call.config.defaults.text_search if call.config.endpoints else None:
        case "mediawiki":
            return Found(await endpoint.by_mediawiki(call, text, kinds))
        case "virtuoso":
            return Found(await endpoint.by_virtuoso(call, text))
    hits = await endpoint.in_vocabulary(call, text, kinds)
    if call.bundle and call.config.endpoints and "entity" in kinds:
        return Found(hits)
    labelled, whole = await endpoint.by_labels(call, text)
    return Found(hits + labelled, None if whole or call.bundle else _NO_TEXT_SEARCH)
