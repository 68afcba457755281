"""Graphs change after training. This notices, and gives new entities a vector."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from trquery_core.errors import GraphError
from trquery_core.planning.relaxable import Shape
from trquery_core.probes.labels import any_of, batches, table
from trquery_core.query.model import (
    Bind,
    Filter,
    Function,
    Group,
    Pattern,
    Query,
    Term,
    Triple,
    Var,
)
from trquery_core.query.terms import is_iri, is_writable
from trquery_core.runtime.call import Call, gather
from trquery_core.sources.base import Reply
from trquery_core.sources.files.reading import BLANK_NAMESPACE
from trquery_embeddings import Bundle

_SAMPLED_SUBJECTS = 20
_MOST_FACTS_EACH = 100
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
    """Cover the query's own constants, and compare a sample of the trained facts with the graph."""
    patterns = shape.patterns.values()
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
    known = {
        term: call.cache.get(("neighbours", call.dataset, term)) for term in new[:_MAX_NEWCOMERS]
    }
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
        call.cache.update(
            (("neighbours", call.dataset, t), [f for f in facts if t in f]) for t in terms
        )
    return facts


async def _compare_sample(call: Call) -> None:
    """Unless a hash has settled it, see if some subjects still have just their trained facts."""
    bundle = call.bundle
    if bundle is None or any(call.dataset) or (call.fingerprint and bundle.info.origin.fingerprint):
        return
    changed = call.cache.get(("bundle_sample",))
    if changed is None:
        trained = _sample(bundle)
        subjects = table(_S, sorted({subject for subject, _, _ in trained}))
        where = Group((subjects, Pattern(_S, _P, _O), Filter(Function("ISIRI", (_O,)))))
        limit = 2 * _SAMPLED_SUBJECTS * _MOST_FACTS_EACH
        try:
            reply = await call.run(Query(where, limit=limit), 0.25) if trained else Reply()
        except GraphError:
            return
        live = {(row["s"], row["p"], row["o"]) for row in reply.rows if len(row) == 3}
        lost = trained - live if not reply.cut and len(reply.rows) < limit else set()
        gained = live - trained if bundle.info.origin.share == 1 else set()
        changed = sum(map(_is_comparable, lost | gained))
        call.cache["bundle_sample",] = changed
    if changed:
        warn_of_mismatch(call, f"{changed} facts of a sample of its entities differ")


def _sample(bundle: Bundle) -> set[Triple]:
    """All the facts of a few subjects, spread evenly over the bundle's and leaving out hubs."""
    facts, side = bundle.facts, bundle.facts.by_subject
    rows = np.linspace(0, len(facts) - 1, _SAMPLED_SUBJECTS).astype(np.int64)
    spans = zip(*side.span(np.unique(side.columns(rows)[0])), strict=True)
    sample = (
        (facts.entities[s], facts.relations[p], facts.entities[o])
        for start, end in spans
        if end - start <= _MOST_FACTS_EACH
        for s, p, o in zip(*side.columns(slice(start, end)), strict=True)
    )
    return set(filter(_is_comparable, sample))


def _is_comparable(fact: Triple) -> bool:
    """Blank nodes have other names in every store."""
    return all(is_writable(t) and not t.startswith((BLANK_NAMESPACE, "nodeID:"), 1) for t in fact)
