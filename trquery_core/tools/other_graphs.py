"""Saying that a term which a query's graph lacks is in another graph, and how to reach it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from trquery_core.probes.other_graphs import Home, homes_of
from trquery_core.probes.roles import Role, roles
from trquery_core.query import model as m
from trquery_core.query.parse.parser import Parsed
from trquery_core.query.prefixes import shorten
from trquery_core.query.printer import print_part
from trquery_core.query.terms import is_built_in, is_iri
from trquery_core.query.walk import find, reveal, walk
from trquery_core.results import Finding
from trquery_core.runtime.call import Call

_MOST_NAMED = 4


async def in_other_graphs(call: Call, parsed: Parsed) -> list[Finding]:
    """A note for each graph that has some of the query's terms, where this one lacks them."""
    if not call.graph.siblings:
        return []
    patterns = own_patterns(parsed.query)
    places = {t: role for p in patterns for t, role in places_in(p, call.graph.type_predicate)}
    taken = await roles(call.aside().on(dataset=((), ())), places)
    lacking = {
        term: places[term]
        for term, found in taken.items()
        if not found or (places[term] and places[term] not in found)
    }
    terms_of: dict[Home, list[m.Term]] = defaultdict(list)
    for term, homes in (await homes_of(call, lacking)).items():
        for home in homes:
            terms_of[home].append(term)
    return [
        _note(call, parsed, patterns, home, terms)
        for home, terms in terms_of.items()
        if not all(map(is_built_in, terms))
    ]


def own_patterns(query: m.Query) -> list[m.Pattern]:
    """The patterns that the query's own graph must match: those outside any SERVICE."""
    parts = walk(query.where, stop=(m.Pattern, m.Service))
    return [part for part in parts if isinstance(part, m.Pattern)]


def places_in(pattern: m.Pattern, typing: m.Term) -> Iterator[tuple[m.Term, Role | None]]:
    """A pattern's IRIs, each as a predicate, as a class, or with no role if it is another node."""
    steps = list(filter(is_iri, find(pattern.predicate, str)))
    yield from ((step, "predicate") for step in steps)
    if isinstance(pattern.subject, str) and is_iri(pattern.subject):
        yield pattern.subject, None
    if isinstance(pattern.object, str) and is_iri(pattern.object):
        yield pattern.object, "class" if typing in steps else None


def _note(
    call: Call, parsed: Parsed, patterns: Sequence[m.Pattern], home: Home, terms: Sequence[m.Term]
) -> Finding:
    named = ", ".join(shorten(term, call.graph.prefixes) for term in terms[:_MOST_NAMED])
    message = f"{named} {'is' if len(terms) == 1 else 'are'} in the graph {home.graph}."
    theirs = [each for each in patterns if not set(terms).isdisjoint(find(each, str))]
    if home.service:
        body = " . ".join(print_part(each, call.graph.prefixes) for each in reveal(tuple(theirs)))
        clause = f"SERVICE <{home.service}> {{ {body} }}"
        message += f" Ask that graph, or join it here with {clause}"
    else:
        message += " Ask that graph."
    line, column = parsed.position_of(terms[0])
    return Finding(
        code="in_other_graph", message=message, line=line, column=column, severity="note"
    )
