"""Which near-answers are worth reading."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

from trquery_core.concurrency import both
from trquery_core.names.entries import is_naming
from trquery_core.names.similarity import words
from trquery_core.planning.candidates import missing_triples, plain_form
from trquery_core.query.model import Term, Triple
from trquery_core.query.terms import XSD, is_literal, literal_parts, plain_text, whole_number
from trquery_core.ranking.answers import ScoredCandidate
from trquery_core.ranking.kinds import fitting
from trquery_core.ranking.no_bundle import queries as ask
from trquery_core.ranking.scorer import Scorer
from trquery_core.runtime.call import Call
from trquery_core.schema.graph_map import GraphMap
from trquery_core.schema.maps import SMALL_GRAPH, local_map

FIRST_FEW = 3
_IDENTIFYING_WORDS = frozenset({"id", "identifier", "key", "code", "uuid", "guid"})
_NEARLY_ALL = 0.9
_ENOUGH_FACTS = 12
_BESIDE_FACTS = 0.2
"""The least score of a guess where the query has answers, and so gives no sign of a gap."""


class Floor(NamedTuple):
    """The least score of a guess, and the least share of the best one's score."""

    score: float
    share_of_first_few: float
    share_of_others: float

    def passes(self, score: float, best: float, place: int) -> bool:
        """Whether a guess clears it. The best guess has place 0."""
        share = self.share_of_first_few if place < FIRST_FEW else self.share_of_others
        return score >= self.score and score >= share * best


FLOORS = {
    "learned": Floor(0.005, 0.1, 0.5),
    "fixed": Floor(0.005, 0.05, 0.5),
    "neighbourhood": Floor(0.001, 0.02, 0.6),
    "paper": Floor(0.02, 0.3, 1),
}
"""By scorer. `benchmarks.floors` sets them on validation queries."""


async def plausible(
    call: Call, scorer: Scorer, ranked: Sequence[ScoredCandidate], *, answered: bool = False
) -> list[ScoredCandidate]:
    """The near-answers whose missing facts make sense, and that clear the scorer's floor.

    `ranked` has the best first. One that lacks a longer path is left out, as nothing can judge it.
    """
    floor, typing = FLOORS[scorer.name], call.graph.type_predicate
    scored = [
        each
        for each in ranked
        if each.score.value >= (_BESIDE_FACTS if answered else floor.score)
        if all(plain_form(each.candidate.patterns[i], typing) for i in each.candidate.missing)
    ]
    whole = await local_map(call) if scored and not answered else None
    if whole and len(whole.facts.triples) <= SMALL_GRAPH:
        scored = [
            each
            for each in scored
            if not any(_is_taken(whole, fact) for fact in missing_triples(each.candidate, typing))
        ]
    # If the best makes sense, those far below it need no test, which may cost requests.
    near = [e for e in scored if e.score.value >= floor.share_of_first_few * scored[0].score.value]
    sensible = await _sensible(call, near)
    if sensible[:1] != scored[:1]:
        sensible += await _sensible(call, scored[len(near) :])
    return [
        each
        for place, each in enumerate(sensible)
        if floor.passes(each.score.value, sensible[0].score.value, place)
    ]


def _is_taken(graph_map: GraphMap, fact: Triple) -> bool:
    """Whether the subject already has a value of a predicate of which nothing has two."""
    subject, predicate, _ = fact
    return (
        predicate != graph_map.type_predicate
        and graph_map.predicates.get(predicate, 0) >= _ENOUGH_FACTS
        and all(link.most_per_subject == 1 for link in graph_map.links_with(predicate))
        and bool(graph_map.facts.objects(subject, predicate))
    )


async def _sensible(call: Call, guesses: Sequence[ScoredCandidate]) -> list[ScoredCandidate]:
    """Those whose missing facts join the usual kinds, and give no label or identifier."""
    lacking = [(e, missing_triples(e.candidate, call.graph.type_predicate)) for e in guesses]
    facts = dict.fromkeys(fact for _, triples in lacking for fact in triples)
    unnamed = [fact for fact in facts if not _is_named_as_a_name(call, fact)]
    if any(_is_text(object_) for _, _, object_ in unnamed):
        usual, unique = await both(partial(fitting, call, unnamed), partial(_unique, call, unnamed))
    else:
        usual, unique = await fitting(call, unnamed), set()
    return [each for each, triples in lacking if (usual - unique).issuperset(triples)]


def _is_named_as_a_name(call: Call, fact: Triple) -> bool:
    """Whether the predicate says that it gives a label or an identifier."""
    _, predicate, object_ = fact
    return is_literal(object_) and (
        predicate in call.graph.labels.predicates
        or is_naming(predicate)
        or not _IDENTIFYING_WORDS.isdisjoint(words(plain_text(predicate))[-1:])
    )


async def _unique(call: Call, facts: Iterable[Triple]) -> set[Triple]:
    """The facts that give text by a predicate whose subjects each have their own, as an address."""
    questions = {fact: ask.variety(fact[1]) for fact in facts if _is_text(fact[2])}
    found = await ask.probe(call, dict.fromkeys(questions.values())) if questions else {}
    return {
        fact
        for fact, question in questions.items()
        for count, different in found.get(question, ())
        if whole_number(different) >= _NEARLY_ALL * whole_number(count)
    }


def _is_text(term: Term) -> bool:
    return is_literal(term) and literal_parts(term)[2] in (None, f"{XSD}string")
