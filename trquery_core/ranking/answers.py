"""Turning ranked candidates into answers: what each lacks, its nearest types and its evidence."""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from trquery_core.planning.candidates import Candidate, missing_triples
from trquery_core.probes.labels import Details, details_of
from trquery_core.query.model import Pattern, Row, Term
from trquery_core.query.prefixes import shorten
from trquery_core.query.printer import print_part
from trquery_core.query.terms import is_iri
from trquery_core.query.walk import reveal, substitute
from trquery_core.ranking.evidence_text import spelled_out
from trquery_core.ranking.resemblance import compare
from trquery_core.ranking.scorer import Score, Scorer, Support
from trquery_core.results import Answer, Evidence, Fact, MissingFact, NearestType
from trquery_core.runtime.call import Call
from trquery_embeddings import Bundle

NEAREST_TYPES = 3
_TYPES_TRIED = 5
_EVIDENCE = 2


@dataclass(frozen=True)
class ScoredCandidate:
    """A candidate with its row and its score."""

    bindings: Row
    candidate: Candidate
    score: Score


def missing_facts(guess: Candidate) -> list[MissingFact]:
    """The filled-in patterns that the graph lacks."""
    return [
        MissingFact(pattern=i, **print_parts(substitute(guess.patterns[i], guess.witness)))
        for i in guess.missing
    ]


def print_parts(pattern: Pattern) -> dict[str, str]:
    """A pattern's subject, predicate and object as the strings of a result."""
    parts = {"subject": pattern.subject, "predicate": pattern.predicate, "object": pattern.object}
    return {
        name: part if isinstance(part, str) else print_part(reveal(part))
        for name, part in parts.items()
    }


def nearest_types(bundle: Bundle | None, term: Term, asserted: Sequence[Term]) -> list[NearestType]:
    """An entity's nearest types; with no vector, its asserted ones."""
    return _types(_nearest(bundle, [term]).get(term, ()), asserted)


async def explain(
    call: Call, ranked: Sequence[ScoredCandidate], scorer: Scorer, also: Sequence[Term] = ()
) -> tuple[list[Answer], dict[Term, str]]:
    """The answers, and the labels of their terms and of `also`, from one look at the graph."""
    entities = list(dict.fromkeys(t for r in ranked for t in _values(r).values() if is_iri(t)))
    nearest = _nearest(call.graph.bundle, entities)
    missing = [missing_facts(r.candidate) for r in ranked]
    supports = scorer.support([r.candidate for r in ranked])
    compared = [compare(call.graph.bundle, r.candidate, call.graph.type_predicate) for r in ranked]
    cited = [fact for each in supports for support in each for fact in support.facts]
    cited += (fact for each in compared if each for fact in each.claims.values())
    details = await details_of(
        call,
        labelled=[
            *entities,
            *also,
            *(term for facts in missing for fact in facts for term in _terms(fact)),
            *(term for types in nearest.values() for term, _ in types),
            *(term for each in supports for support in each for term in support.terms),
            *(term for each in compared if each and (term := each.found.expected_type)),
            *(term for fact in cited for term in fact),
        ],
        typed=entities,
        triples=cited,
    )
    types = {e: _types(nearest.get(e, ()), details.types.get(e, ())) for e in entities}
    answers = [
        Answer(
            bindings=r.bindings,
            witness=r.candidate.witness,
            exact=not r.candidate.missing,
            score=r.score.value,
            paper_score=r.score.paper_score,
            probability=r.score.probability,
            missing=lacking,
            nearest_types={name: types[t] for name, t in _values(r).items() if t in types},
            resemblance=likeness.checked(details.held) if likeness else None,
            evidence=_evidence(call, support, details),
            no_vector=_without_vector(call, r.candidate, nearest),
        )
        for r, lacking, support, likeness in zip(ranked, missing, supports, compared, strict=True)
    ]
    used = {*also, *(term for answer in answers for term in _terms_of(answer))}
    return answers, {term: label for term, label in sorted(details.labels.items()) if term in used}


def _values(ranked: ScoredCandidate) -> Row:
    return ranked.bindings | ranked.candidate.witness


def _nearest(
    bundle: Bundle | None, entities: Sequence[Term]
) -> dict[Term, list[tuple[Term, float]]]:
    """Each entity's nearest types, less those whose members are another kind of thing."""
    if bundle is None:
        return {}
    nearest, typing = bundle.nearest_types(entities, _TYPES_TRIED), bundle.facts.type_predicate
    claims = [(entity, typing or "", type_) for entity in nearest for type_, _ in nearest[entity]]
    fits = dict(zip(claims, bundle.kinds.fit(bundle.facts.ids(claims)), strict=True))
    return {
        entity: [t for t in types if fits[entity, typing or "", t[0]] is not False][:NEAREST_TYPES]
        for entity, types in nearest.items()
    }


def _types(nearest: Iterable[tuple[Term, float]], asserted: Sequence[Term]) -> list[NearestType]:
    by_vector = [
        NearestType(type=term, distance=round(distance, 4), asserted=term in asserted)
        for term, distance in nearest
    ]
    stated = [NearestType(type=term, distance=None, asserted=True) for term in asserted[:10]]
    return by_vector or stated


def _evidence(call: Call, supports: Iterable[Support], details: Details) -> list[Evidence]:
    """The best supports whose every fact the graph holds now."""
    return [
        Evidence(
            reason=spelled_out(support, [_name(t, details.labels, call) for t in support.terms]),
            facts=[Fact(subject=s, predicate=p, object=o) for s, p, o in support.facts],
        )
        for support in supports
        if details.held.issuperset(support.facts)
    ][:_EVIDENCE]


def _name(term: Term, labels: Mapping[Term, str], call: Call) -> str:
    label = " ".join(labels.get(term, "").split())[:80]
    return label or shorten(term, call.graph.prefixes)


def _without_vector(call: Call, guess: Candidate, placed: Container[Term]) -> list[Term]:
    bundle = call.graph.bundle
    if bundle is None:
        return []
    lacking = []
    for subject, predicate, object_ in missing_triples(guess, call.graph.type_predicate):
        # A class has no vector of its own, but that of its members.
        is_class = predicate == call.graph.type_predicate and bundle.count(None, predicate, object_)
        lacking += [
            term
            for term in (subject, object_)[: 1 if is_class else 2]
            if term not in placed and not bundle.knows(term)
        ]
        lacking += [] if predicate in bundle.facts.relations else [predicate]
    return list(dict.fromkeys(lacking))


def _terms(fact: Fact | MissingFact) -> tuple[Term, Term, Term]:
    return fact.subject, fact.predicate, fact.object


def _terms_of(answer: Answer) -> Iterator[Term]:
    yield from answer.bindings.values()
    yield from answer.witness.values()
    if answer.resemblance:
        yield from filter(None, (answer.resemblance.expected_type, *answer.resemblance.similar))
    yield from (near.type for types in answer.nearest_types.values() for near in types)
    yield from (term for fact in answer.missing for term in _terms(fact))
    yield from (term for each in answer.evidence for fact in each.facts for term in _terms(fact))
