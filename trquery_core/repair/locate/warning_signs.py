"""Cheap signs that a query is mistaken, although its near-answers look plausible."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from trquery_core.names.stems import alike, stems
from trquery_core.probes.batch import Sending, ask
from trquery_core.query.build import PREDICATE, select
from trquery_core.query.model import Chain, Pattern, Repeat, Term, Triple
from trquery_core.query.terms import is_literal, is_writable, plain_text
from trquery_core.query.walk import variables
from trquery_core.runtime.call import Call

_MOST_CHECKED = 3
_MOST_LINKS = 10
_ALIKE = 0.55


class _Signs(NamedTuple):
    """How the ends of some missing facts are joined all the same."""

    has_path: bool
    links: list[tuple[Term, Term]]
    """A missing fact's predicate, and another that joins its ends."""


async def is_stated_otherwise(call: Call, missing: Iterable[Triple]) -> bool:
    """Whether the graph may hold a missing fact in another form, which a repair could reach.

    That is as another literal, through a hierarchy, as a type, or by a like-named predicate.
    """
    triples = [t for t in dict.fromkeys(missing) if all(map(is_writable, t))][:_MOST_CHECKED]
    if any(is_literal(object_) for _, _, object_ in triples):
        return True
    if call.graph.dataset[1] and not call.graph.dataset[0]:
        return True  # The default graph is empty, and some engines refuse to walk a path in it.
    typing = call.graph.type_predicate
    has_path, links = _in_the_bundle(call, triples) or await _in_the_graph(call, triples)
    return has_path or any(
        typing in pair or alike(*(stems(plain_text(p)) for p in pair)) >= _ALIKE for pair in links
    )


async def _in_the_graph(call: Call, triples: Sequence[Triple]) -> _Signs:
    typing, below = call.graph.type_predicate, call.graph.subclass_predicate
    paths = [
        Pattern(s, Chain((p, Repeat(below, "*")) if p == typing else (p, p)), o)
        for s, p, o in triples
    ]
    others = [Pattern(s, PREDICATE, o) for s, _, o in triples]
    questions = [select([pattern], variables(pattern), _MOST_LINKS) for pattern in paths + others]
    replies = await ask(call, questions, Sending("optional"))
    links = [
        (p, row[PREDICATE.name])
        for (_, p, _), reply in zip(triples, replies[len(paths) :], strict=True)
        for row in reply.rows
    ]
    return _Signs(any(reply.rows for reply in replies[: len(paths)]), links)


def _in_the_bundle(call: Call, triples: Sequence[Triple]) -> _Signs | None:
    """The signs with no request, if the bundle has the whole graph as it seems to stand."""
    graph, bundle = call.graph, call.graph.bundle
    is_stale = any(w.code in ("bundle_mismatch", "new_entities") for w in call.record.warnings)
    if not bundle or bundle.info.origin.share != 1 or is_stale or any(graph.dataset):
        return None
    facts, ids = bundle.facts, bundle.facts.ids(triples)
    if (ids < 0).any() or any(p == graph.type_predicate for _, p, _ in triples):
        return None
    subjects, relations, objects = ids.T
    owners, used, middles = facts.by_subject.edges(subjects)
    onward = (used == relations[owners]) & facts.contains(middles, used, objects[owners])
    direct = middles == objects[owners]
    links = zip(owners[direct].tolist(), used[direct].tolist(), strict=True)
    return _Signs(bool(onward.any()), [(triples[at][1], facts.relations[p]) for at, p in links])
