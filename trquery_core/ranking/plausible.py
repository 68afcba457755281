"""Near-answers with the probability of what they lack, and which of them are worth reading."""

from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import replace
from math import prod

from trquery_core.fetching.look_alikes import Move, Slot
from trquery_core.fetching.pattern_counts import Counts
from trquery_core.planning.candidates import Candidate, missing_triples, plain_form
from trquery_core.planning.relaxable import RelaxableQuery
from trquery_core.query.model import LeftJoin, Service, Var
from trquery_core.query.walk import variables
from trquery_core.ranking.probability import chances, gaps, is_judged_by_bundle
from trquery_core.ranking.scorer import ScoredCandidate
from trquery_core.results import LIKELY_FACT
from trquery_core.runtime.call import Call

_BEHIND = 0.1
"""A guess with less than this share of the best plausible one's score would only distract."""
_BESIDE_ANSWERS = 0.7
"""The least probability of a guess where the query has answers, and so shows no gap."""
_ASKED_ABOUT = 12
"""How many of the best guesses are judged, where that takes requests."""
_VALUES_OF_A_GAP = 3
_SINGLED_OUT = 0.2
"""The fitted score from which a query's other patterns speak for a doubtful fact."""
SENSIBLE = 0.02
"""A fact between the wrong kinds of thing has less probability than this."""


async def with_probabilities(
    call: Call, ranked: Sequence[ScoredCandidate]
) -> list[ScoredCandidate]:
    """Each near-answer with the product of its missing facts' probabilities.

    One that lacks a longer path gets none, as nothing can judge it.
    """
    typing = call.graph.type_predicate
    lacking = {
        place: missing_triples(each.candidate, typing)
        for place, each in enumerate(ranked)
        if each.candidate.missing and each.score.probability is None
        if all(plain_form(each.candidate.patterns[i], typing) for i in each.candidate.missing)
    }
    found = await chances(call, (fact for facts in lacking.values() for fact in facts))
    judged = list(ranked)
    for place, facts in lacking.items():
        if all(fact in found for fact in facts):
            score = replace(
                ranked[place].score,
                probability=prod(found[fact].probability for fact in facts),
                is_plausible=all(found[fact].is_plausible for fact in facts),
            )
            judged[place] = replace(ranked[place], score=score)
    return judged


async def judged(
    call: Call,
    relaxable: RelaxableQuery,
    ranked: Sequence[ScoredCandidate],
    listed: int,
    *,
    is_fitted: bool,
) -> list[ScoredCandidate]:
    """The near-answers, of which the best, and the first `listed`, have their probabilities.

    Where a query asks for a value and the graph has none, what counts is whether there is one at
    all. If not, no value is plausible. If so, the best few are, however many others could be it.
    A score that `is_fitted` on this graph can also single a guess out.
    """
    count = max(_considered(call, ranked), listed)
    best, free = await with_probabilities(call, ranked[:count]), _free_variables(relaxable)
    best = [_singled_out(each) for each in best] if is_fitted else best
    sought = [_sought(call, each.candidate, free) for each in best]
    has_gap = await gaps(call, (found[0] for found in sought if found))
    offered: dict[Slot, set[object]] = {}
    for place, (each, found) in enumerate(zip(best, sought, strict=True)):
        if found and found[0] in has_gap and each.score.probability is not None:
            (slot, is_free), is_plausible = found, each.score.is_plausible
            if is_free and len(values := offered.setdefault(slot, set())) < _VALUES_OF_A_GAP:
                values.add(tuple(missing_triples(each.candidate, call.graph.type_predicate)))
                is_plausible = is_plausible or each.score.probability >= SENSIBLE
            is_there = has_gap[slot] or each.score.probability >= LIKELY_FACT
            score = replace(each.score, is_plausible=is_plausible and is_there)
            best[place] = replace(each, score=score)
    return [*best, *ranked[count:]]


async def is_rightly_empty(call: Call, relaxable: RelaxableQuery, counts: Counts) -> bool:
    """Whether the query asks for an entity's value, and it probably has none at all.

    No near-answer is plausible then, and this costs far fewer requests than seeking them.
    """
    if len(relaxable.branches) != 1:
        return False
    unmatched = (pattern for i, pattern in relaxable.patterns.items() if counts[i].value == 0)
    slots = []
    for pattern in unmatched:
        match plain_form(pattern, call.graph.type_predicate):
            case str(subject), str(predicate), Var():
                slots.append(Slot(subject, Move(predicate)))
            case Var(), str(predicate), str(object_):
                slots.append(Slot(object_, Move(predicate, back=True)))
    return not all((await gaps(call, slots)).values())


def worth_reading(
    call: Call, ranked: Sequence[ScoredCandidate], *, answered: bool
) -> list[ScoredCandidate]:
    """The plausible ones that keep up with the best. Beside exact answers, only likely ones."""
    best = ranked[: _considered(call, ranked)]
    least = _BESIDE_ANSWERS if answered else 0
    kept = [e for e in best if e.score.is_plausible and (e.score.probability or 0) >= least]
    return [each for each in kept if each.score.value >= _BEHIND * kept[0].score.value]


def _considered(call: Call, ranked: Sequence[ScoredCandidate]) -> int:
    """How many of the best near-answers lack no more different facts than may be asked about."""
    if is_judged_by_bundle(call):
        return len(ranked)
    seen = set()
    for place, each in enumerate(ranked):
        seen.add(tuple(missing_triples(each.candidate, call.graph.type_predicate)))
        if len(seen) > _ASKED_ABOUT:
            return place
    return len(ranked)


def _singled_out(guess: ScoredCandidate) -> ScoredCandidate:
    """Plausible too if the patterns that hold make it likely that the asker meant this one."""
    score, patterns, missing = guess.score, guess.candidate.patterns, guess.candidate.missing
    held = set(variables([pattern for i, pattern in patterns.items() if i not in missing]))
    is_joined = all(held.intersection(variables(patterns[i])) for i in missing)
    if is_joined and score.value >= _SINGLED_OUT and (score.probability or 0) >= SENSIBLE:
        return replace(guess, score=replace(score, is_plausible=True))
    return guess


def _free_variables(relaxable: RelaxableQuery) -> set[Var]:
    """Those of which the query says no more than one pattern does, but for asking their details."""
    hard = [e for b in relaxable.branches for e in b.hard if not isinstance(e, LeftJoin | Service)]
    patterns = relaxable.patterns.values()
    uses = Counter(variable for part in (*patterns, *hard) for variable in variables(part))
    details = Counter(
        p.subject for p in patterns if isinstance(p.object, Var) and uses[p.object] == 1
    )
    return {v for v, times in uses.items() if times == 1 or times - details[v] == 1}


def _sought(call: Call, guess: Candidate, free: Container[Var]) -> tuple[Slot, bool] | None:
    """The slot whose value a guess's one missing pattern asks for, and whether any would do."""
    form = plain_form(guess.patterns[guess.missing[0]], call.graph.type_predicate)
    if len(guess.missing) != 1 or form is None:
        return None
    subject, predicate, object_ = (guess.witness[n.name] if isinstance(n, Var) else n for n in form)
    ends = (
        (form[0], form[2], Slot(subject, Move(predicate))),
        (form[2], form[0], Slot(object_, Move(predicate, back=True))),
    )
    for near, far, slot in ends:
        if isinstance(far, Var) and (far in free or not isinstance(near, Var)):
            return slot, far in free
    return None
