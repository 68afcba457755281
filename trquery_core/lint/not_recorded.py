"""Saying that the graph has nothing for a predicate or a class, and what it has instead."""

from collections.abc import Sequence

from rapidfuzz.distance import OSA

from trquery_core.concurrency import together
from trquery_core.lint.context import Context
from trquery_core.lint.diagnostic import Diagnostic
from trquery_core.lint.locate.conditions import swapped
from trquery_core.lint.locate.failures import Failure
from trquery_core.lint.locate.minimal_sets import around
from trquery_core.names.contrast import contrast
from trquery_core.names.search import ALL_KINDS
from trquery_core.names.stems import is_respelling, resemblance, stems, unified
from trquery_core.probes.labels import labels
from trquery_core.query import model as m
from trquery_core.query.terms import is_built_in, plain_text
from trquery_core.query.walk import find
from trquery_core.schema.maps import map_of
from trquery_core.schema.vocabulary import CODE

_MOST_MISSING = 2
"""A query with more unused terms was written for another vocabulary, and shows nothing of this."""
_MOST_LISTED = 12


async def not_recorded(context: Context, failures: Sequence[Failure]) -> list[Diagnostic]:
    """For a query that no plausible repair mends: its terms that nothing in the graph means."""
    unused = {term: failure for failure in failures for term in failure.unused(context.typing)}
    unknown = {term for failure in failures for term in failure.unknown}
    if len(unknown | set(unused)) > _MOST_MISSING:
        return []
    if not context.call.graph.is_public and await map_of(context.call, 0) is None:
        return []  # With no list of the graph's terms, one that means it may have been missed.
    found = await together(_diagnostic(context, term, failure) for term, failure in unused.items())
    return [diagnostic for diagnostic in found if diagnostic]


async def _diagnostic(context: Context, term: m.Term, failure: Failure) -> Diagnostic | None:
    name = context.vocabulary.name(term)
    namesakes = [] if _is_a_code(term) else await context.terms_called(name, ALL_KINDS)
    others = (hit.entry for hit in namesakes if hit.entry.term != term)
    if any(_may_be_a_slip(name, own) for entry in others for own in entry.names):
        return None
    pattern = next(p for p in failure.patterns if term in find(p, str))
    shown, is_class = context.show(term), pattern.object == term
    if term in failure.unknown:
        message = f"The graph does not record {shown}: nothing in it was found to mean that."
    elif is_class:
        message = f"The graph does not record any {shown}: it has the class, but no member."
    else:
        message = f"The graph does not record {shown}: it has the term, but no fact with it."
    hole = context.variable("instead")
    opened = m.Pattern(pattern.subject, hole, context.variable("value"))
    if is_class:
        opened = m.Pattern(pattern.subject, context.typing, hole)
    rest = await around(context.prober, failure.scope, failure.members, pattern)
    rest = swapped(rest, pattern, opened)
    graph_map = context.vocabulary.map
    is_cheap = context.call.graph.is_local or (graph_map and not graph_map.is_sample)
    is_anchored = isinstance(pattern.subject, str) or len(rest) > 1 or is_cheap
    found = await context.prober.survey(failure.scope, rest, hole) if is_anchored else []
    if any(unified(stems(plain_text(each.term))) == unified(stems(name)) for each in found):
        return None  # It has the same under a synonym, as rdfs:label is one for :name.
    terms = [each.term for each in found if not is_built_in(each.term)]
    terms.sort(key=lambda other: -resemblance(stems(plain_text(term)), stems(plain_text(other))))
    if terms:
        names = await labels(context.call, filter(_is_a_code, terms[:_MOST_LISTED]))
        listed = [
            f"{context.show(t)} ({names[t]})" if t in names else context.show(t)
            for t in terms[:_MOST_LISTED]
        ]
        if len(terms) > _MOST_LISTED:
            listed.append("and more")
        verb = "can be" if is_class else "has"
        message += f" Instead, {context.show(pattern.subject)} {verb}: {', '.join(listed)}."
    return Diagnostic("not_recorded", message, term, "evidence")


def _may_be_a_slip(name: str, other: str) -> bool:
    is_close = OSA.distance(name.lower(), other.lower()) == 1 and not contrast(name, other)
    return is_close or is_respelling(name, other)


def _is_a_code(term: m.Term) -> bool:
    return bool(CODE.fullmatch(plain_text(term)))
