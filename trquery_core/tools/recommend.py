"""`recommend`: exact answers, then ranked near-answers, and repairs where the query looks wrong."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Literal

from trquery_core.bundles.staleness import check_bundle
from trquery_core.concurrency import both
from trquery_core.fetching.exact_answers import Exact, fetch_exact, find_witnesses
from trquery_core.fetching.near_answers import NearCandidates, Relaxation, fetch_near
from trquery_core.fetching.pattern_counts import Counts, count_patterns, warn_of_unmatched
from trquery_core.planning.candidates import candidate_of, missing_triples
from trquery_core.planning.relaxable import RelaxableQuery, relaxable_of
from trquery_core.query.model import Group, Pattern, Query, Values, Var
from trquery_core.query.parse.parser import Parsed
from trquery_core.ranking.answers import ScoredCandidate, explain
from trquery_core.ranking.choose import Scoring, choose_scorer
from trquery_core.ranking.rank import as_exact, rank, with_vectors_for_all
from trquery_core.ranking.scorer import Scorer
from trquery_core.repair.diagnosis import diagnose
from trquery_core.repair.locate.warning_signs import is_typed_by_a_subclass
from trquery_core.results import Recommendation, Repair
from trquery_core.runtime.call import Call

_REPAIR_SHARE = 0.7
_FAR_FETCHED = 0.005
"""If no near-answer scores above this, a mistake in the query is the likelier cause."""


async def recommend(
    call: Call, parsed: Parsed, top_k: int, scoring: Scoring, how: Relaxation
) -> Recommendation:
    """Answer a query, relaxing it only if it has fewer than `top_k` rows of its own."""
    parsed = replace(parsed, query=_with_where(parsed.query))
    query, relaxable = parsed.query, relaxable_of(parsed.query)
    relaxable.check_required(how.required)
    top_k = top_k if query.limit is None else min(top_k, query.limit)

    exact, measured = await both(
        partial(fetch_exact, call, query, relaxable, top_k),
        partial(_measure, call, relaxable, scoring),
    )
    counts, call = measured
    near = await _near_answers(call, relaxable, counts, how, exact)
    call = await with_vectors_for_all(call, near.found)
    scorer = choose_scorer(call, scoring, counts)
    best = await _best(call, relaxable, scorer, exact, near, top_k)
    _warn_of_the_query(call, query, relaxable, exact, best)
    repairs = await _repairs(call.within(_REPAIR_SHARE), parsed, exact, near, counts, best)
    return await _explained(call, best, scorer, repairs)


async def _measure(call: Call, relaxable: RelaxableQuery, scoring: Scoring) -> tuple[Counts, Call]:
    """Each pattern's number of matches, and the call with vectors for the query's constants."""
    return await both(
        partial(count_patterns, call, relaxable, weights=scoring == "paper"),
        partial(check_bundle, call, relaxable),
    )


async def _near_answers(
    call: Call, relaxable: RelaxableQuery, counts: Counts, how: Relaxation, exact: Exact
) -> NearCandidates:
    warn_of_unmatched(call, relaxable, counts)
    if exact.final:
        return NearCandidates([], connected=False)
    empty = bool(exact.outcome.empty)
    return await fetch_near(call, relaxable, counts, how, answered=bool(exact.rows), empty=empty)


async def _repairs(
    call: Call,
    parsed: Parsed,
    exact: Exact,
    near: NearCandidates,
    counts: Counts,
    best: Sequence[ScoredCandidate],
) -> list[Repair]:
    """Repairs, unless plausible near-answers show that only a fact is missing."""
    if exact.outcome.empty is None or parsed.query.limit == 0:
        return []
    if exact.outcome.empty and near.connected and all(count.value for count in counts.values()):
        typing = call.graph.type_predicate
        missing = (triple for each in best for triple in missing_triples(each.candidate, typing))
        if best[0].score.value >= _FAR_FETCHED and not await is_typed_by_a_subclass(call, missing):
            return []
    return (await diagnose(call, parsed, exact.outcome, thorough=False)).repairs


def _with_where(query: Query) -> Query:
    """A DESCRIBE of fixed terms asks for their facts."""
    terms = tuple((node,) for node in query.described if isinstance(node, str))
    if query.where.elements or not terms:
        return query
    subject = Var("subject")
    where = Group((Values((subject,), terms), Pattern(subject, Var("predicate"), Var("object"))))
    return replace(query, form="SELECT", where=where, described=())


async def _best(
    call: Call,
    relaxable: RelaxableQuery,
    scorer: Scorer,
    exact: Exact,
    near: NearCandidates,
    top_k: int,
) -> list[ScoredCandidate]:
    witnesses = await find_witnesses(call, relaxable, exact.rows)
    facts = (
        as_exact(scorer, row, candidate_of(branch, witness, ()))
        for row, (branch, witness) in zip(exact.rows, witnesses, strict=True)
    )
    guesses = await rank(call, relaxable, scorer, near.found)
    return list(islice(_one_per_row(chain(facts, guesses)), top_k))


def _one_per_row(ranked: Iterable[ScoredCandidate]) -> Iterator[ScoredCandidate]:
    seen = set()
    for each in ranked:
        row = frozenset(each.bindings.items())
        if row not in seen:
            seen.add(row)
            yield each


def _warn_of_the_query(
    call: Call,
    query: Query,
    relaxable: RelaxableQuery,
    exact: Exact,
    best: Sequence[ScoredCandidate],
) -> None:
    """Say where the answers differ from what the query would give. With none, a refusal is all."""
    guessed = len(best) > len(exact.rows)
    if exact.outcome.empty is None:
        if exact.outcome.refusal and not best:
            raise exact.outcome.refusal
        call.warn("exact_unknown", "The query itself did not finish, so it may have exact answers.")
    elif exact.final and not exact.rows and (query.having or query.offset):
        call.warn("rows_filtered_out", "The WHERE has solutions, but HAVING or OFFSET leave none.")
    if guessed and query.form == "SELECT" and not relaxable.own_rows:
        call.warn(
            "not_aggregated",
            "The WHERE has no solution. Guesses are never aggregated, so these are near-answers "
            "of the WHERE, with its variables.",
        )
    elif guessed and (query.order_by or query.offset):
        call.warn(
            "modifier_ignored",
            "Near-answers are in order of score: ORDER BY and OFFSET apply to exact answers only.",
        )


async def _explained(
    call: Call, best: Sequence[ScoredCandidate], scorer: Scorer, repairs: list[Repair]
) -> Recommendation:
    sampled = [term for each in repairs for row in each.sample for term in row.values()]
    answers, labels = await explain(call, best, scorer, also=sampled)
    status: Literal["exact", "approximate", "none"] = (
        "none" if not answers else "exact" if answers[0].exact else "approximate"
    )
    return Recommendation(
        status=status, answers=answers, repairs=repairs, labels=labels, scoring=scorer.name
    )
