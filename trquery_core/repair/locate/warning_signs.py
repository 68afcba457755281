"""Cheap signs that a query is mistaken, although its near-answers look plausible."""

from collections.abc import Iterable

from trquery_core.names.stems import alike, stems
from trquery_core.probes.batch import Sending, ask
from trquery_core.query.build import PREDICATE, select
from trquery_core.query.model import Chain, Pattern, Repeat, Triple
from trquery_core.query.terms import is_literal, is_writable, plain_text
from trquery_core.query.walk import variables
from trquery_core.runtime.call import Call

_MOST_CHECKED = 3
_MOST_LINKS = 10
_ALIKE = 0.55


async def is_stated_otherwise(call: Call, missing: Iterable[Triple]) -> bool:
    """Whether the graph may hold a missing fact in another form, which a repair could reach.

    That is as another literal, through a hierarchy, as a type, or by a like-named predicate.
    """
    triples = [t for t in dict.fromkeys(missing) if all(map(is_writable, t))][:_MOST_CHECKED]
    if any(is_literal(object_) for _, _, object_ in triples):
        return True
    if call.graph.dataset[1] and not call.graph.dataset[0]:
        return True  # The default graph is empty, and some engines refuse to walk a path in it.
    typing, below = call.graph.type_predicate, call.graph.subclass_predicate
    paths = [
        Pattern(s, Chain((p, Repeat(below, "*")) if p == typing else (p, p)), o)
        for s, p, o in triples
    ]
    others = [Pattern(s, PREDICATE, o) for s, _, o in triples]
    questions = [select([pattern], variables(pattern), _MOST_LINKS) for pattern in paths + others]
    replies = await ask(call, questions, Sending("optional"))
    links = (
        (p, row[PREDICATE.name])
        for (_, p, _), reply in zip(triples, replies[len(paths) :], strict=True)
        for row in reply.rows
    )
    return any(reply.rows for reply in replies[: len(paths)]) or any(
        typing in pair or alike(*(stems(plain_text(p)) for p in pair)) >= _ALIKE for pair in links
    )
