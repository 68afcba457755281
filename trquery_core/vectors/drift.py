"""Graphs change after training. This notices, and gives new entities a vector."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from trquery_core.call import Call, gather
from trquery_core.errors import GraphError
from trquery_core.lookups import any_of, batches
from trquery_core.planning.shape import Shape
from trquery_core.query.model import (
    Bind,
    Filter,
    Function,
    Group,
    Pattern,
    Query,
    Term,
    Triple,
    Values,
    Var,
)
from trquery_core.query.terms import is_iri, is_writable
from trquery_core.sources.files import BLANK_NAMESPACE
from trquery_embeddings import Bundle

_SAMPLED_FACTS = 40
_MAX_NEWCOMERS = 100
_NEWCOMERS_A_REQUEST = 25
_FACTS_EACH_WAY = 30
_S, _P, _O = Var("s"), Var("p"), Var("o")


def warn_of_mismatch(call: Call, sign: str) -> None:
    """Say that the bundle is not of this graph as it stands."""
    call.warn(
        "bundle_mismatch",
        f"The bundle was trained on another graph, or an earlier state of this one: {sign}. "
        "Answers are still checked against the graph; train again for a better ranking.",
    )


async def check_bundle(call: Call, shape: Shape) -> None:
    """Cover the query's own constants, and on an endpoint compare a sample of trained facts."""
    patterns = (pattern for branch in shape.branches for pattern in branch.patterns.values())
    ends = [end for p in patterns for end in (p.subject, p.object) if isinstance(end, str)]
    await gather([partial(adopt_newcomers, call, ends), partial(_compare_sample, call)])


async def adopt_newcomers(call: Call, terms: Iterable[Term]) -> None:
    """Give the call a view of its bundle in which new entities have a vector from neighbours."""
    if call.bundle is None or call.bundle_is_current:
        return
    names = [term for term in dict.fromkeys(terms) if is_iri(term)]
    ids = call.bundle.facts.entities.ids(names)
    new = sorted(name for name, number in zip(names, ids, strict=True) if number < 0)
    new = [term for term in new if is_writable(term) and term not in call.bundle.facts.relations]
    known = {term: call.cache.get(("neighbours", term)) for term in new[:_MAX_NEWCOMERS]}
    facts = [fact for cached in known.values() for fact in cached or ()]
    asked = batches([term for term in known if known[term] is None], _NEWCOMERS_A_REQUEST)
    for found in await gather(partial(_neighbours, call, batch) for batch in asked):
        facts += found
    if facts:
        call.bundle = call.bundle.extended(facts)
        call.warn(
            "new_entities",
            "Some entities are newer than the bundle, and got a vector from their neighbours.",
        )


async def _neighbours(call: Call, terms: Sequence[Term]) -> list[Triple]:
    """A few facts on each side of each term, with a limit for each so that no hub crowds others."""
    blocks = []
    for term in terms:
        for pattern, own, other in (
            (Pattern(term, _P, _O), _S, _O),
            (Pattern(_S, _P, term), _O, _S),
        ):
            where = Group((pattern, Filter(Function("ISIRI", (other,)))))
            blocks.append(
                Group((Query(where, (_P, other), limit=_FACTS_EACH_WAY), Bind(term, own)))
            )
    query = Query(any_of(blocks), (_S, _P, _O), limit=len(blocks) * _FACTS_EACH_WAY + 1)
    reply = await call.fetch(query, vital=False, share=0.25)
    facts = sorted({(row["s"], row["p"], row["o"]) for row in reply.rows})
    if not reply.cut:
        call.cache.update((("neighbours", t), [f for f in facts if t in f]) for t in terms)
    return facts


async def _compare_sample(call: Call) -> None:
    if call.bundle is None or not call.config.endpoints or any(call.dataset):
        return
    lost = call.cache.get(("bundle_sample",))
    if lost is None:
        sample = _sample(call.bundle)
        where = Group((Values((_S, _P, _O), tuple(sample)), Pattern(_S, _P, _O)))
        try:
            reply = await call.run(Query(where, modifier="DISTINCT", limit=len(sample) + 1), 0.25)
        except GraphError:
            return
        if reply.cut:
            return
        lost = call.cache["bundle_sample",] = len(sample) - len(reply.rows)
    if lost > 0:
        warn_of_mismatch(call, f"{lost} of a sample of its facts are not in the graph")


def _sample(bundle: Bundle) -> list[Triple]:
    """Facts spread evenly over the bundle's, less a file's blank nodes: no endpoint has them."""
    facts = bundle.facts
    rows = np.unique(np.linspace(0, len(facts) - 1, _SAMPLED_FACTS).astype(np.int64))
    sample = (
        (facts.entities[s], facts.relations[p], facts.entities[o])
        for s, p, o in zip(*facts.by_subject.columns(rows), strict=True)
    )
    return [f for f in sample if all(is_writable(t) and BLANK_NAMESPACE not in t for t in f)]
