"""Graphs change after training. This notices, and gives new entities a vector."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from trquery_core.bundles.facts import is_trained_on
from trquery_core.concurrency import both
from trquery_core.planning.relaxable import RelaxableQuery
from trquery_core.probes.batch import Sending, always, ask
from trquery_core.probes.cache import cached_one
from trquery_core.probes.lookup import Lookup, look_up_terms
from trquery_core.query.build import (
    ANY_FACT,
    OBJECT,
    PREDICATE,
    SUBJECT,
    is_entity,
    select,
)
from trquery_core.query.model import Pattern, Term, Triple
from trquery_core.query.terms import BLANK_NAMESPACE, is_iri, is_writable
from trquery_core.query.walk import substitute
from trquery_core.runtime.call import Call
from trquery_embeddings import Bundle

_SAMPLED_SUBJECTS = 20
_MOST_FACTS_EACH = 100
_MAX_NEWCOMERS = 100
_FACTS_EACH_WAY = 30
_LINKS = Lookup("links", (SUBJECT,), (ANY_FACT, is_entity(OBJECT)), (PREDICATE, OBJECT))
_NEIGHBOURS = Sending("detail", share=0.25, per_request=50)
_SAMPLE = Sending("optional", share=0.25)


def warn_of_mismatch(call: Call, sign: str) -> None:
    """Say that the bundle is not of this graph as it stands."""
    step = "train again" if call.graph.config.embeddings else "run `trquery prepare`"
    call.warn(
        "bundle_mismatch",
        f"The bundle was trained on another graph, or an earlier state of this one: {sign}. "
        f"Answers are still checked against the graph; {step} for a better ranking.",
    )


async def check_bundle(call: Call, relaxable: RelaxableQuery) -> Call:
    """The call with vectors for the query's constants. It warns if the bundle is stale."""
    patterns = relaxable.patterns.values()
    ends = [end for p in patterns for end in (p.subject, p.object) if isinstance(end, str)]
    return (await both(partial(with_vectors_for, call, ends), partial(_compare_sample, call)))[0]


async def with_vectors_for(call: Call, terms: Iterable[Term]) -> Call:
    """The call with a view of its bundle in which new entities have a vector from neighbours."""
    bundle, fingerprint = call.graph.bundle, call.graph.fingerprint
    if bundle is None or (fingerprint and fingerprint == bundle.info.origin.fingerprint):
        return call
    names = [term for term in dict.fromkeys(terms) if is_iri(term)]
    ids = bundle.facts.entities.ids(names)
    new = sorted(name for name, number in zip(names, ids, strict=True) if number < 0)
    new = [term for term in new if is_writable(term) and term not in bundle.facts.relations]
    # Each side of each term has a limit of its own, so that no hub crowds out the others.
    sides = {
        pattern: select([pattern, is_entity(other)], (PREDICATE, other), _FACTS_EACH_WAY)
        for term in new[:_MAX_NEWCOMERS]
        for pattern, other in (
            (Pattern(term, PREDICATE, OBJECT), OBJECT),
            (Pattern(SUBJECT, PREDICATE, term), SUBJECT),
        )
    }
    replies = await ask(call, list(sides.values()), _NEIGHBOURS, keep=always)
    found = (substitute(p, row) for p, r in zip(sides, replies, strict=True) for row in r.rows)
    facts = sorted({(str(f.subject), str(f.predicate), str(f.object)) for f in found})
    if not facts:
        return call
    call.warn(
        "new_entities",
        "Some entities are newer than the bundle, and got a vector from their neighbours.",
    )
    return call.on(bundle=bundle.extended(facts))


async def _compare_sample(call: Call) -> None:
    """Unless a hash has settled it, see if some subjects still have just their trained facts."""
    graph, bundle = call.graph, call.graph.bundle
    if not bundle or any(graph.dataset) or (graph.fingerprint and bundle.info.origin.fingerprint):
        return

    async def count_changes() -> int | None:
        trained = _sample(bundle)
        subjects = sorted({subject for subject, _, _ in trained})
        found = await look_up_terms(call, _LINKS, subjects, _SAMPLE)
        live = {(s, p, o) for s, rows in found.items() for p, o in rows}
        is_wanted = partial(is_trained_on, graph.labels, graph.type_predicate)
        gained = {f for f in live - trained if bundle.info.origin.share == 1 and is_wanted(f[1])}
        is_known = len(found) == len(subjects)
        return sum(map(_is_comparable, (trained - live) | gained)) if is_known else None

    if changed := await cached_one(call, "bundle sample", count_changes, lambda n: n is not None):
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
