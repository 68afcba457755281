"""Finding the predicate by which a graph gives things their types."""

import re

from trquery_core.presets import PRESETS
from trquery_core.probes.batch import Sending, ask
from trquery_core.probes.counts import counted, tally
from trquery_core.query.build import ANY_FACT, OBJECT, PREDICATE, SUBJECT, count_of, select
from trquery_core.query.model import Pattern, Term
from trquery_core.query.terms import RDF_TYPE, split_iri
from trquery_core.runtime.call import Call

_USUAL = sorted({RDF_TYPE, *(p.type_predicate for p in PRESETS.values() if p.type_predicate)})
_TYPE_LIKE = re.compile(r"(has_?)?type|(is_?)?instance_?of|is_?a|P31", re.IGNORECASE)
_SAMPLE = 10_000
_SENDING = Sending("optional", share=0.25)


async def detect_type_predicate(call: Call) -> Term | None:
    """The most used of the usual ones, else one named like them; None if the graph did not say."""
    samples = [select([Pattern(SUBJECT, p, OBJECT)], [SUBJECT], _SAMPLE) for p in _USUAL]
    replies = await ask(call, [count_of(sample) for sample in samples], _SENDING)
    if any(reply.cut for reply in replies):
        return None
    uses = dict(zip(_USUAL, map(counted, replies), strict=True))
    if any(uses.values()):
        return max(uses, key=uses.__getitem__)
    used, is_whole = await tally(call, [ANY_FACT], PREDICATE, _SAMPLE, _SAMPLE, sending=_SENDING)
    alike = (each.term for each in used if _TYPE_LIKE.fullmatch(split_iri(each.term)[1]))
    return next(alike, RDF_TYPE) if is_whole else None
