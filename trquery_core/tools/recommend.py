"""`recommend`: exact answers, then ranked near-answers, and the judgement of the query."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

from trquery_core.concurrency import both
from trquery_core.fetching.exact_answers import Exact, fetch_exact, find_witnesses
from trquery_core.fetching.near_answers import Relaxation
from trquery_core.fetching.outcome import count_rows
from trquery_core.planning.candidates import candidate_of
from trquery_core.query.model import Group, Pattern, Query, Row, Values, Var
from trquery_core.query.parse.parser import Parsed
from trquery_core.ranking.answers import ScoredCandidate, explain
from trquery_core.ranking.choose import Scoring
from trquery_core.ranking.rank import as_exact
from trquery_core.results import Answer, Recommendation
from trquery_core.runtime.call import Call
from trquery_core.tools.brief import brief
from trquery_core.tools.judgement import Judged, judge
from trquery_core.tools.near_search import NearSearch
from trquery_core.tools.summary import counted, extent, reported


async def recommend(
    call: Call, parsed: Parsed, top_k: int, fill: bool, scoring: Scoring, how: Relaxation
) -> Recommendation:
    """Answer a query. With `fill`, implausible near-answers make the list up to `top_k`."""
    query = _with_where(parsed.query)
    near = NearSearch(call, query, how, scoring, listed=top_k * fill)
    near.relaxable.check_required(how.required)
    top_k = top_k if query.limit is None else min(top_k, query.limit)

    exact, _ = await both(partial(fetch_exact, call, query, near.relaxable), near.counts)
    judging = partial(judge, call, parsed, exact.outcome, near)
    if exact.is_all or exact.outcome.cut:
        judged, total = await judging(), len(exact.rows) if exact.is_all else None
    else:
        judged, total = await both(judging, partial(count_rows, call, exact.distinct))
    guesses = await _guesses(near, exact, judged, top_k, fill)
    facts = await _facts(near, exact.rows[:top_k])
    best = [*facts, *guesses][:top_k]
    await _warn_of_the_query(call, query, near, exact, best)
    answers, labels = await explain(near.call, best, near.scorer, also=judged.terms)

    rest = "run_query lists them all" + " if you ask with SELECT" * (query.form != "SELECT")
    said = extent("exact answer", len(facts), total, rest)
    if facts and len(facts) != total:
        call.fall_short("row_limit", said)
    result = Recommendation(
        **reported(judged, said, parsed.query.form),
        status=_status(answers),
        answers=answers,
        total=total,
        labels=labels,
        scoring=near.scorer.name,
    )
    if not fill:
        step = "raise its LIMIT" if len(best) == query.limit else "pass top_k"
        return brief(call, result, len(guesses), step)
    if len(best) == len(facts):
        return result
    fillers = sum(not answer.plausible for answer in answers[len(facts) :])
    said = f" Not plausible, and listed only to fill top_k: {counted(fillers, 'near-answer')}."
    return result.model_copy(update={"summary": result.summary + said * bool(fillers)})


def _with_where(query: Query) -> Query:
    """A DESCRIBE of fixed terms asks for their facts."""
    terms = tuple((node,) for node in query.described if isinstance(node, str))
    if query.where.elements or not terms:
        return query
    subject = Var("subject")
    where = Group((Values((subject,), terms), Pattern(subject, Var("predicate"), Var("object"))))
    return replace(query, form="SELECT", where=where, described=())


async def _guesses(
    near: NearSearch, exact: Exact, judged: Judged, top_k: int, fill: bool
) -> list[ScoredCandidate]:
    """Near-answers, unless the exact answers fill the list or a sure repair makes them needless."""
    is_full = len(exact.rows) >= top_k or (exact.rows and not exact.is_all)
    if is_full or (judged.has_sure_repair and not fill):
        return []
    guesses = await near.guesses(exact.outcome, exact.rows)
    return guesses.ranked if fill else guesses.plausible


async def _facts(near: NearSearch, rows: Sequence[Row]) -> list[ScoredCandidate]:
    witnesses = await find_witnesses(near.call, near.relaxable, rows)
    return [
        as_exact(near.scorer, row, candidate_of(branch, witness, ()))
        for row, (branch, witness) in zip(rows, witnesses, strict=True)
    ]


async def _warn_of_the_query(
    call: Call, query: Query, near: NearSearch, exact: Exact, best: Sequence[ScoredCandidate]
) -> None:
    """Say where the answers differ from what the query would give. With none, a refusal is all."""
    outcome, guessed = exact.outcome, len(best) > len(exact.rows)
    if outcome.empty is None:
        if outcome.refusal and not best:
            raise outcome.refusal
        call.warn("exact_unknown", "The query itself did not finish, so it may have exact answers.")
    elif outcome.empty and (query.having or query.offset) and await near.holds_rows_back(outcome):
        call.warn("rows_filtered_out", "The WHERE has solutions, but HAVING or OFFSET leave none.")
    if guessed and query.form == "SELECT" and not near.relaxable.own_rows:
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


def _status(answers: Sequence[Answer]) -> Literal["exact", "approximate", "none"]:
    return "none" if not answers else "exact" if answers[0].exact else "approximate"
