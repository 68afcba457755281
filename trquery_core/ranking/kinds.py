"""Whether a missing fact joins the kinds of thing that its predicate usually joins."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain

from trquery_core.query.model import Query, Term, Triple
from trquery_core.query.terms import is_iri, is_writable
from trquery_core.ranking.no_bundle import queries as ask
from trquery_core.runtime.call import Call
from trquery_embeddings.ranker.kinds import Profile


async def fitting(call: Call, triples: Iterable[Triple]) -> set[Triple]:
    """The facts whose ends are of usual kinds.

    A bundle settles those whose terms it has. The rest are compared with a sample of the graph,
    which ranking without a bundle has already put in the cache.
    """
    wanted, bundle = list(dict.fromkeys(triples)), call.graph.bundle
    fits = bundle.kinds.fit(bundle.facts.ids(wanted)) if bundle else [None] * len(wanted)
    unknown = [triple for triple, fit in zip(wanted, fits, strict=True) if fit is None]
    known = {triple for triple, fit in zip(wanted, fits, strict=True) if fit}
    return known | await _fitting_a_sample(call, unknown) if unknown else known


async def _fitting_a_sample(call: Call, triples: Sequence[Triple]) -> set[Triple]:
    typing = call.graph.type_predicate
    ends = {triple: _ends(triple, typing) for triple in triples if is_writable(triple[2])}
    probed = await ask.probe(call, dict.fromkeys(q for each in ends.values() for _, q in each))
    holders = {query: [term for (term,) in rows] for query, rows in probed.items()}
    judged = (term for each in ends.values() for term, _ in each)
    facts = await ask.outgoing(call, chain(judged, *holders.values()))
    usual = {query: _profile(terms, facts, typing) for query, terms in holders.items() if terms}
    return {
        triple
        for triple, each in ends.items()
        if all(q in usual and _profile([term], facts, typing).fits(usual[q]) for term, q in each)
    }


def _ends(triple: Triple, typing: Term) -> list[tuple[Term, Query]]:
    """The entities of a fact, each with a query for others that stand where it would."""
    subject, predicate, object_ = triple
    if predicate == typing:
        return [(subject, ask.subjects(predicate, object_, ask.PEERS))]
    ends = [(subject, ask.holders(predicate, "subject"))]
    return [*ends, (object_, ask.holders(predicate, "object"))] if is_iri(object_) else ends


def _profile(
    entities: Iterable[Term], facts: Mapping[Term, Sequence[tuple[Term, ...]]], typing: Term
) -> Profile:
    steps = [step for entity in entities for step in facts.get(entity, ())]
    return Profile({o for p, o in steps if p == typing}, {p for p, _ in steps if p != typing})
