"""`search_terms`: a graph's terms by a rough name, and its literals by their words."""

from collections.abc import Sequence
from typing import Literal

from trquery_core.errors import InputError
from trquery_core.names.excerpts import excerpt
from trquery_core.names.hits import closest_name
from trquery_core.names.index import Hit
from trquery_core.names.mentions import value_matches
from trquery_core.names.search import ALL_KINDS, find_terms, find_values
from trquery_core.probes.batch import Sending, ask
from trquery_core.probes.labels import details_of
from trquery_core.query.build import PREDICATE, SUBJECT, select
from trquery_core.query.model import Pattern, Term
from trquery_core.query.terms import is_writable, literal, plain_text
from trquery_core.results import Match, Matches, MatchKind
from trquery_core.runtime.call import Call
from trquery_core.schema.graph_map import grouped
from trquery_core.schema.maps import map_of
from trquery_core.tools.named_graphs import warn_of_named_graphs

_TYPES_SHOWN, _SUBJECTS_SHOWN, _VALUES_BESIDE = 5, 3, 3
_PATIENCE = 0.9
_COUNTED = 50
_HELD = 0.67
"""The least likeness of a name or literal that has every word of the text, however long it is."""


async def search_terms(
    call: Call, text: str, kind: Literal["any"] | MatchKind, limit: int
) -> Matches:
    """Terms or literals that are like the text, best first."""
    if not (text := text.strip()):
        raise InputError("The text to search for is empty; give a name or part of one.")
    if kind == "value":
        found = await find_values(call, text, limit + _COUNTED, _PATIENCE)
    else:
        kinds = ALL_KINDS if kind == "any" else (kind,)
        found = await find_terms(call, text, kinds, limit + _COUNTED, _PATIENCE, shown=limit)
    if found.shortfall:
        call.fall_short(found.shortfall.code, found.shortfall.message)
    if not found.is_close and (graph_map := await map_of(call, 0)):
        warn_of_named_graphs(call, graph_map)
    hits = found.hits
    values: list[Match] = []
    if kind == "any" and not found.is_close and call.graph.is_local:
        beside = await find_values(call, text, _VALUES_BESIDE, _PATIENCE / 3)
        values = await _of_values(
            call, [hit.entry.term for hit in beside.hits if hit.score >= _HELD]
        )
    labels: dict[Term, str] = {}
    if kind == "value":
        matches = await _of_values(call, [hit.entry.term for hit in hits[:limit]])
    else:
        matches, labels = await _of_terms(call, text, hits[:limit])
    # Beyond the limit there is nearly always a vaguer match. Only those with every word matter.
    if rest := len(matches[limit:]) + sum(hit.score >= _HELD for hit in hits[limit:]):
        least = "At least " * (len(hits) >= limit + _COUNTED)
        more = f"{least}{rest} more {'match' if rest > 1 else 'matches'} as well"
        call.fall_short("shortened", f"{more}. Raise limit, or add words to the text.")
    literals = [match for match in (*matches[:limit], *values) if match.kind == "value"]
    named = [t for m in literals for t in (m.predicate or "", *m.types, *m.subjects)]
    labels |= (await details_of(call, labelled=named)).labels
    labels |= {match.term: match.label for match in matches[:limit] if match.label}
    is_close = found.is_close or (kind == "value" and any(hit.score >= _HELD for hit in hits))
    return Matches(
        matches=[_with_excerpt(match, text) for match in matches[:limit]],
        is_close=is_close,
        values=[_with_excerpt(match, text) for match in values],
        labels=labels,
    )


async def _of_terms(
    call: Call, text: str, hits: Sequence[Hit]
) -> tuple[list[Match], dict[Term, str]]:
    """A match for each hit, and the labels of the matches' types."""
    terms = [hit.entry.term for hit in hits]
    details = await details_of(call, labelled=terms, typed=terms)
    graph_map = await map_of(call, 0)
    sizes, in_use = (graph_map.classes, graph_map.predicates) if graph_map else ({}, {})
    wikibase, matches = call.graph.wikibase, []
    for entry, _, synonym, predicate in hits:
        types = sorted(details.types.get(entry.term, []), key=lambda each: sizes.get(each, 0))
        is_property = wikibase and wikibase.form_of(entry.term)
        qualifier = wikibase.as_form(entry.term, "qualifier") if wikibase and is_property else None
        label = details.labels.get(entry.term) or next(iter(entry.labels), None)
        if label and not synonym:  # It may have matched in another language, or by a live alias.
            closest = closest_name(text, (label, plain_text(entry.term), *entry.labels))
            synonym = closest if closest != label and closest in entry.labels else None
        matches.append(
            Match(
                term=entry.term,
                label=label,
                kind=entry.kind,
                types=types[:_TYPES_SHOWN],
                value=literal(synonym) if synonym else None,
                predicate=predicate,
                description=entry.description,
                facts=entry.uses or in_use.get(entry.term),
                qualifier=qualifier if qualifier != entry.term and qualifier in in_use else None,
            )
        )
    shown = {type_ for match in matches for type_ in match.types}
    return matches, {term: label for term, label in details.labels.items() if term in shown}


def _with_excerpt(match: Match, text: str) -> Match:
    """A long literal or description is shown by the words round the match."""
    if match.kind == "value":
        part = excerpt(whole := plain_text(match.term), text)
        return match if part == whole else match.model_copy(update={"excerpt": part})
    if match.description:
        return match.model_copy(update={"description": excerpt(match.description, text)})
    return match


async def _of_values(call: Call, values: Sequence[Term]) -> list[Match]:
    """Where each value stands: by the map if it is whole, and else by asking the graph."""
    graph_map = await map_of(call, 0)
    if graph_map and not graph_map.is_sample and all(v in graph_map.facts for v in values):
        return value_matches(graph_map, (o for v in values for o in graph_map.occurrences(v)))
    values = list(filter(is_writable, values))
    facts = (Pattern(SUBJECT, PREDICATE, value) for value in values)
    questions = [select([fact], (SUBJECT, PREDICATE), _COUNTED) for fact in facts]
    replies = dict(zip(values, await ask(call, questions, Sending()), strict=True))
    holders = grouped(
        ((value, row[PREDICATE.name]), row[SUBJECT.name])
        for value, reply in replies.items()
        for row in reply.rows
    )
    whole = {v for v, reply in replies.items() if not reply.cut and len(reply.rows) < _COUNTED}
    types = (await details_of(call, typed=[some[0] for some in holders.values()])).types
    return [
        Match(
            term=value,
            label=None,
            kind="value",
            types=types.get(subjects[0], [])[:_TYPES_SHOWN],
            predicate=predicate,
            subjects=subjects[:_SUBJECTS_SHOWN],
            count=len(subjects) if value in whole else None,
        )
        for (value, predicate), subjects in holders.items()
    ]
