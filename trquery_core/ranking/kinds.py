"""Whether a missing fact joins the kinds of thing that its predicate usually joins."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain

from trquery_core.query.model import Query, Term, Triple
from trquery_core.query.terms import is_iri, is_writable, whole_number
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
    typing, nameable = call.graph.type_predicate, [t for t in triples if is_writable(t[2])]
    counts = {t: ask.subject_count(*t[1:]) for t in nameable if is_iri(t[2]) and t[1] != typing}
    subjects = {t: _others(t, typing) for t in nameable}
    probed = await ask.probe(call, dict.fromkeys(chain(counts.values(), subjects.values())))
    ends = [(triple, triple[0], query) for triple, query in subjects.items()]
    # An object that the predicate already has needs no comparing.
    ends += [
        (triple, triple[2], ask.holders(triple[1], "object"))
        for triple, count in counts.items()
        if not any(whole_number(n) for (n,) in probed.get(count, ()))
    ]
    probed |= await ask.probe(call, {query: None for *_, query in ends if query not in probed})
    holders = {query: [term for (term,) in probed.get(query, ())] for *_, query in ends}
    facts = await ask.outgoing(call, chain((term for _, term, _ in ends), *holders.values()))
    usual = {query: _profile(terms, facts, typing) for query, terms in holders.items() if terms}
    fits = set(nameable)
    for triple, term, query in ends:
        own = _profile([term], facts, typing)
        has_the_predicate = term == triple[0] and triple[1] in own.links
        if not (has_the_predicate or (query in usual and own.fits(usual[query]))):
            fits.discard(triple)
    return fits


def _others(triple: Triple, typing: Term) -> Query:
    """A query for some entities that stand where a fact's subject would."""
    _, predicate, object_ = triple
    if predicate == typing:
        return ask.subjects(predicate, object_, ask.PEERS_OF_A_CONSTANT)
    return ask.holders(predicate, "subject")


def _profile(
    entities: Iterable[Term], facts: Mapping[Term, Sequence[tuple[Term, ...]]], typing: Term
) -> Profile:
    steps = [step for entity in entities for step in facts.get(entity, ())]
    return Profile({o for p, o in steps if p == typing}, {p for p, _ in steps if p != typing})
