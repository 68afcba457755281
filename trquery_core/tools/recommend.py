"""`recommend`: exact answers, then ranked near-answers, and repairs where the query looks wrong."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any, Literal

from trquery_core import repair
from trquery_core.bundles.staleness import check_bundle
from trquery_core.errors import GraphError
from trquery_core.fetching.exact_answers import Exact, fetch_exact, find_witnesses
from trquery_core.fetching.near_answers import Near, Relaxation, fetch_near
from trquery_core.fetching.pattern_counts import Counts, count_patterns
from trquery_core.planning.candidates import missing_triples
from trquery_core.planning.relaxable import Shape, shape_of
from trquery_core.query.model import Group, Pattern, Query, Values, Var
from trquery_core.query.parse.parser import Parsed
from trquery_core.ranking.answers import Ranked, explain
from trquery_core.ranking.choose import Scoring, choose_scorer
from trquery_core.ranking.rank import check_required, exact_candidate, rank, warn_of_unmatched
from trquery_core.ranking.scorer import Scorer
from trquery_core.results import Notice, Recommendation, Repair
from trquery_core.runtime.call import Call, gather

_REPAIR_SHARE = 0.7
_FAR_FETCHED = 0.005
"""If no near-answer scores above this, a mistake in the query is the likelier cause."""


async def recommend(
    call: Call, parsed: Parsed, top_k: int, scoring: Scoring, how: Relaxation
) -> Recommendation:
    """Answer a query, relaxing it only if it has fewer than `top_k` rows of its own."""
    parsed = replace(parsed, query=_with_where(parsed.query))
    query = parsed.query
    shape = shape_of(query)
    check_required(shape, how.required)
    top_k = top_k if query.limit is None else min(top_k, query.limit)
    first: list[Any] = await gather(
        [
            partial(fetch_exact, call, query, shape, top_k),
            partial(count_patterns, call, shape, weights=scoring == "paper"),
            partial(check_bundle, call, shape),
        ]
    )
    exact: Exact = first[0]
    counts: Counts = first[1]
    scorer = choose_scorer(call, scoring, counts)
    empty = not exact.failure and not exact.rows and top_k > 0
    if empty and await repair.names_no_graph(call):
        return await _explained(call, [], scorer, await repair.repairs_without_from(call, parsed))
    unmatched = warn_of_unmatched(call, shape, counts)
    near = Near([], connected=False)
    if not exact.final:
        near = await fetch_near(call, shape, counts, how, answered=bool(exact.rows), empty=empty)
    best = await _best(call, shape, scorer, exact, near, top_k)
    _warn_of_the_query(call, query, shape, exact, best)
    with call.within(_REPAIR_SHARE):
        repairs = []
        if exact.rows and await repair.warn_of_unused_predicates(call, query):
            repairs = (await repair.diagnose(call, parsed)).repairs
        elif empty and (unmatched or not near.connected or await _points_to_a_mistake(call, best)):
            repairs = await repair.find_repairs(call, parsed)
    return await _explained(call, best, scorer, repairs)


def _with_where(query: Query) -> Query:
    """A DESCRIBE of fixed terms asks for their facts."""
    terms = tuple((node,) for node in query.described if isinstance(node, str))
    if query.where.elements or not terms:
        return query
    subject = Var("subject")
    where = Group((Values((subject,), terms), Pattern(subject, Var("predicate"), Var("object"))))
    return replace(query, form="SELECT", where=where, described=())


async def _best(
    call: Call, shape: Shape, scorer: Scorer, exact: Exact, near: Near, top_k: int
) -> list[Ranked]:
    witnesses = await find_witnesses(call, shape, exact.rows)
    facts = (
        exact_candidate(scorer, branch, row, witness)
        for row, (branch, witness) in zip(exact.rows, witnesses, strict=True)
    )
    guesses = await rank(call, shape, scorer, near.found)
    return list(islice(_one_per_row(chain(facts, guesses)), top_k))


def _one_per_row(ranked: Iterable[Ranked]) -> Iterator[Ranked]:
    seen = set()
    for each in ranked:
        row = frozenset(each.bindings.items())
        if row not in seen:
            seen.add(row)
            yield each


async def _points_to_a_mistake(call: Call, best: Sequence[Ranked]) -> bool:
    missing = (t for each in best for t in missing_triples(each.guess, call.type_predicate))
    return best[0].score.value < _FAR_FETCHED or await repair.is_typed_by_a_subclass(call, missing)


def _warn_of_the_query(
    call: Call, query: Query, shape: Shape, exact: Exact, best: Sequence[Ranked]
) -> None:
    """Say where the answers differ from what the query would give. With none, a refusal is all."""
    guessed = len(best) > len(exact.rows)
    if exact.failure and not exact.rows:
        if not best and Notice(code="subquery_failed", message=exact.failure) in call.warnings:
            raise GraphError(exact.failure)
        call.warn("exact_unknown", "The query itself did not finish, so it may have exact answers.")
    elif exact.final and not exact.rows and query.limit != 0:
        call.warn("rows_filtered_out", "The WHERE has solutions, but HAVING or OFFSET leave none.")
    if guessed and query.form == "SELECT" and not shape.own_rows:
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
    call: Call, best: Sequence[Ranked], scorer: Scorer, repairs: list[Repair]
) -> Recommendation:
    sampled = [term for each in repairs for row in each.sample for term in row.values()]
    answers, labels = await explain(call, best, scorer, also=sampled)
    status: Literal["exact", "approximate", "none"] = (
        "none" if not answers else "exact" if answers[0].exact else "approximate"
    )
    return Recommendation(
        status=status, answers=answers, repairs=repairs, labels=labels, scoring=scorer.name
    )
