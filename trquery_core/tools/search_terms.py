"""`search_terms`: a graph's terms by a rough name."""

from typing import Literal

from trquery_core.errors import InputError
from trquery_core.names.search import ALL_KINDS, find_terms
from trquery_core.probes.labels import details_of
from trquery_core.results import Match, Matches
from trquery_core.runtime.call import Call

_TYPES_SHOWN = 5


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
    details = await details_of(call, labelled=terms, typed=terms)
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
