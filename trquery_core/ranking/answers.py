"""Turning ranked candidates into answers: what each lacks, its nearest types and its evidence."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from trquery_core.planning.candidates import Candidate, missing_triples
from trquery_core.probes.labels import Details, details_of
from trquery_core.query.model import Pattern, Row, Term
from trquery_core.query.prefixes import shorten
from trquery_core.query.printer import print_part
from trquery_core.query.terms import is_iri
from trquery_core.query.walk import reveal, substitute
from trquery_core.ranking.evidence_text import spelled_out
from trquery_core.ranking.nearest import likely_types, nearest_types
from trquery_core.ranking.plausible import with_probabilities
from trquery_core.ranking.resemblance import compare
from trquery_core.ranking.scorer import ScoredCandidate, Scorer, Support
from trquery_core.results import Answer, Evidence, Fact, MissingFact
from trquery_core.runtime.call import Call

__all__ = ["ScoredCandidate", "evidence_of", "explain", "missing_facts", "print_parts"]

_EVIDENCE = 2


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


async def explain(
    call: Call, ranked: Sequence[ScoredCandidate], scorer: Scorer, also: Sequence[Term] = ()
) -> tuple[list[Answer], dict[Term, str]]:
    """The answers, and the labels of their terms and of `also`, from one look at the graph."""
    entities = list(dict.fromkeys(t for r in ranked for t in _values(r).values() if is_iri(t)))
    ranked, guessed = await with_probabilities(call, ranked), await likely_types(call, entities)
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
            *(term for types in guessed.values() for term in types),
            *(term for each in supports for support in each for term in support.terms),
            *(term for each in compared if each and (term := each.found.expected_type)),
            *(term for fact in cited for term in fact),
        ],
        typed=entities,
        triples=cited,
    )
    stated = {entity: details.types.get(entity, ()) for entity in entities}
    types = nearest_types(call.graph.bundle, stated, guessed)
    answers = [
        Answer(
            bindings=r.bindings,
            witness=r.candidate.witness,
            exact=not r.candidate.missing,
            score=r.score.value,
            paper_score=r.score.paper_score,
            probability=r.score.probability,
            plausible=r.score.is_plausible if lacking else None,
            missing=lacking,
            nearest_types={name: types[t] for name, t in _values(r).items() if t in types},
            resemblance=likeness.checked(details.held) if likeness else None,
            evidence=evidence_of(call, support, details),
            no_vector=_without_vector(call, r.candidate),
        )
        for r, lacking, support, likeness in zip(ranked, missing, supports, compared, strict=True)
    ]
    used = {*also, *(term for answer in answers for term in _terms_of(answer))}
    return answers, {term: label for term, label in sorted(details.labels.items()) if term in used}


def _values(ranked: ScoredCandidate) -> Row:
    return ranked.bindings | ranked.candidate.witness


def evidence_of(call: Call, supports: Iterable[Support], details: Details) -> list[Evidence]:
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
    return label or shorten(term, call.graph.shown_prefixes)


def _without_vector(call: Call, guess: Candidate) -> list[Term]:
    bundle = call.graph.bundle
    if bundle is None:
        return []
    lacking = []
    for subject, predicate, object_ in missing_triples(guess, call.graph.type_predicate):
        # A class has no vector of its own, but that of its members.
        is_class = predicate == call.graph.type_predicate and bundle.count(None, predicate, object_)
        lacking += [
            term for term in (subject, object_)[: 1 if is_class else 2] if not bundle.knows(term)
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
