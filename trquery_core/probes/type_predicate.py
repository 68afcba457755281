"""Finding the predicate by which a graph gives things their types."""

import re
from collections.abc import Sequence

from trquery_core.errors import GraphError
from trquery_core.presets import PRESETS
from trquery_core.probes.labels import any_of
from trquery_core.query.model import Aggregate, Bind, Group, Pattern, Query, Term, Var
from trquery_core.query.terms import RDF_TYPE, split_iri, whole_number
from trquery_core.runtime.call import Call

_USUAL = (RDF_TYPE, str(PRESETS["wikidata"].type_predicate))
_TYPE_LIKE = re.compile(r"(has_?)?type|(is_?)?instance_?of|is_?a|P31", re.IGNORECASE)
_SAMPLE = 10_000
_S, _P, _O, _COUNT = Var("s"), Var("p"), Var("o"), Var("count")


async def detect_type_predicate(call: Call) -> Term | None:
    """The most used of the usual two, else one named like them; None if the graph did not say."""
    sample = Query(Group((Pattern(_S, _P, _O),)), (_P,), limit=_SAMPLE)
    any_predicate = Query(Group((sample,)), (_P, Bind(Aggregate("COUNT"), _COUNT)), group_by=(_P,))
    for blocks in ([_sampled(predicate) for predicate in _USUAL], [Group((any_predicate,))]):
        uses = await _uses(call, blocks)
        if uses is None:
            return None
        alike = sorted(p for p in uses if uses[p] and _TYPE_LIKE.fullmatch(split_iri(p)[1]))
        if alike:
            return max(alike, key=uses.__getitem__)
    return RDF_TYPE


def _sampled(predicate: Term) -> Group:
    sample = Query(Group((Pattern(_S, predicate, _O),)), (_S,), limit=_SAMPLE)
    return Group(
        (Query(Group((sample,)), (Bind(Aggregate("COUNT"), _COUNT),)), Bind(predicate, _P))
    )


async def _uses(call: Call, blocks: Sequence[Group]) -> dict[Term, int] | None:
    try:
        reply = await call.run(Query(any_of(blocks), (_P, _COUNT), limit=_SAMPLE), share=0.25)
    except GraphError:
        return None
    if reply.cut:
        return None
    return {row["p"]: whole_number(row["count"]) for row in reply.rows if len(row) == 2}
