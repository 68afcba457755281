"""`recommend`: exact answers, then ranked near-answers, and repairs where the query looks wrong."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any, Literal

from trquery_core.call import Call, gather
from trquery_core.errors import GraphError
from trquery_core.explaining import Ranked, explain
from trquery_core.fetching.counts import Counts, count_patterns
from trquery_core.fetching.exact import Exact, fetch_exact, find_witnesses
from trquery_core.fetching.near import Near, Relaxation, fetch_near
from trquery_core.planning.shape import Shape, shape_of
from trquery_core.query.model import Group, Pattern, Query, Values, Var
from trquery_core.query.parser import Parsed
from trquery_core.ranking.choose import Scoring, choose_scorer
from trquery_core.repair import find_repairs, names_no_graph, repairs_without_from
from trquery_core.results import Notice, Recommendation, Repair
from trquery_core.tools.relaxing import check_required, exact_candidate, rank, warn_of_unmatched
from trquery_core.vectors.drift import check_bundle

_REPAIR_SHARE = 0.7


async def recommend(
    call: Call, parsed: Parsed, top_k: int, scoring: Scoring, how: Relaxation
) -> Recommendation:
    """Answer a query, relaxing it only if it has fewer than `top_k` rows of its own."""
    parsed = replace(parsed, query=_with_where(parsed.query))
    query = parsed.query
    shape = shape_of(query)
    check_required(shape, how.required)
    if query.limit is not None:
        top_k = min(top_k, query.limit)
    first: list[Any] = await gather(
        [
            partial(fetch_exact, call, query, shape, top_k),
            partial(count_patterns, call, shape.branches, weights=scoring == "paper"),
            partial(check_bundle, call, shape),
        ]
    )
    exact: Exact = first[0]
    counts: Counts = first[1]
    scorer = choose_scorer(call, scoring, counts)
    near, repairs = await _relax(call, parsed, shape, exact, counts, how)
    witnesses = await find_witnesses(call, shape, exact.rows)
    exact_answers = [
        exact_candidate(scorer, branch, row, witness)
        for row, (branch, witness) in zip(exact.rows, witnesses, strict=True)
    ]
    guesses = await rank(call, shape, scorer, near.found)
    best = list(islice(_one_per_row(chain(exact_answers, guesses)), top_k))
    sampled = [term for repair in repairs for row in repair.sample for term in row.values()]
    answers, labels = await explain(call, best, scorer, also=sampled)
    if exact.failure and not exact_answers:
        _report_failure(call, exact.failure, has_guesses=bool(answers))
    if len(answers) > len(exact_answers):
        _warn_of_modifiers(call, query, shape)
    status: Literal["exact", "approximate", "none"] = (
        "exact" if exact_answers else "approximate" if answers else "none"
    )
    return Recommendation(
        status=status, answers=answers, repairs=repairs, labels=labels, scoring=scorer.name
    )


def _with_where(query: Query) -> Query:
    """A DESCRIBE of fixed terms asks for their facts."""
    terms = tuple((node,) for node in query.described if isinstance(node, str))
    if query.where.elements or not terms:
        return query
    subject = Var("subject")
    where = Group((Values((subject,), terms), Pattern(subject, Var("predicate"), Var("object"))))
    return replace(query, form="SELECT", where=where, described=())


def _report_failure(call: Call, failure: str, *, has_guesses: bool) -> None:
    if not has_guesses and Notice(code="subquery_failed", message=failure) in call.warnings:
        raise GraphError(failure)
    call.warn("exact_unknown", "The query itself did not finish, so it may have exact answers.")


async def _relax(
    call: Call, parsed: Parsed, shape: Shape, exact: Exact, counts: Counts, how: Relaxation
) -> tuple[Near, list[Repair]]:
    """Near-answers; and repairs if a pattern matches nothing or the graph's joins find none."""
    empty = not exact.failure and not exact.rows and parsed.query.limit != 0
    near = Near([], connected=False)
    if empty and await names_no_graph(call):
        return near, await repairs_without_from(call, parsed)
    unmatched = warn_of_unmatched(call, shape, counts)
    if not exact.final:
        near = await fetch_near(call, shape, counts, how, answered=bool(exact.rows), empty=empty)
    elif empty:
        call.warn("rows_filtered_out", "The WHERE has solutions, but HAVING or OFFSET leave none.")
    if not empty or (near.connected and not unmatched):
        return near, []
    with call.within(_REPAIR_SHARE):
        return near, await find_repairs(call, parsed)


def _one_per_row(ranked: Iterable[Ranked]) -> Iterator[Ranked]:
    seen = set()
    for each in ranked:
        row = frozenset(each.bindings.items())
        if row not in seen:
            seen.add(row)
            yield each


def _warn_of_modifiers(call: Call, query: Query, shape: Shape) -> None:
    if query.form == "SELECT" and not shape.own_rows:
        call.warn(
            "not_aggregated",
            "The WHERE has no solution. Guesses are never aggregated, so these are near-answers "
            "of the WHERE, with its variables.",
        )
    elif query.order_by or query.offset:
        call.warn(
            "modifier_ignored",
            "Near-answers are in order of score: ORDER BY and OFFSET apply to exact answers only.",
        )
