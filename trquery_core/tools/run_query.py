"""`run_query`: a page of the engine's own result, and the judgement of the query."""

from dataclasses import dataclass, replace
from functools import partial

from trquery_core.concurrency import both
from trquery_core.fetching.outcome import ROWS, Outcome, count_rows, outcome_of
from trquery_core.probes.labels import labels
from trquery_core.query.model import Query, Row, Term
from trquery_core.query.parse.parser import Parsed
from trquery_core.query.walk import projected
from trquery_core.ranking.answers import explain
from trquery_core.results import Fact, QueryResult
from trquery_core.runtime.call import Call
from trquery_core.tools.judgement import HIDING, Judged, judge
from trquery_core.tools.near_search import NearSearch
from trquery_core.tools.summary import extent, reported

_LABELLED_TERMS = 200
_NEAR_ANSWERS = 3
_SHARE = 0.9
"""Of the time. The rest is kept to say why a query did not finish."""
_UNEXPLAINED = "With explain=true, the reply says whether the query is mistaken."


@dataclass(frozen=True)
class _Page:
    """The rows or triples that were asked for, and what the query's first rows showed."""

    outcome: Outcome
    rows: list[Row]
    total: int | None
    is_last: bool


async def run_query(
    call: Call, parsed: Parsed, limit: int, offset: int, checks: bool
) -> QueryResult:
    """Run the query as written. `complete` is about its rows, whatever the judgement missed."""
    query = parsed.query
    page = await _fetch_page(call.within(_SHARE if checks else 1), query, limit, offset, checks)
    if not checks:
        judged = Judged(
            "answered" if page.outcome.empty is False else "unknown", page.outcome.empty
        )
        result = _result(call, query, page, offset, judged)
        said = f"{'False' if query.form == 'ASK' else 'No answer'}. {_UNEXPLAINED}"
        return result.model_copy(update={"summary": said} if judged.empty else {})
    aside = call.aside()
    aside.record.warnings += (each for each in call.record.warnings if each.code in HIDING)
    near = NearSearch(call.aside(), query)
    judged, details = await both(
        partial(judge, aside, parsed, page.outcome, near),
        partial(_count_and_label, call, query, page),
    )
    page, named = details
    for notice in (*aside.record.warnings, *near.call.record.warnings):
        if judged.verdict == "unknown" and notice.code in HIDING:
            call.fall_short(notice.code, notice.message)
        elif notice in aside.record.warnings or notice.code in HIDING:
            call.warn(notice.code, notice.message)
    result = _result(call, query, page, offset, judged)
    if not judged.near and not judged.repairs:
        return result.model_copy(update={"labels": named})
    guesses, more = await explain(near.call, judged.near[:_NEAR_ANSWERS], near.scorer, judged.terms)
    rest = f" The best {len(guesses)} are listed; recommend lists more."
    said = result.summary + rest * (len(guesses) < len(judged.near))
    return result.model_copy(
        update={"summary": said, "near_answers": guesses, "labels": named | more}
    )


async def _fetch_page(call: Call, query: Query, limit: int, offset: int, checks: bool) -> _Page:
    """One run gives the first page. A page far into a SELECT takes a run of its own."""
    end, is_table = offset + limit, query.form == "SELECT"
    # A solution can give a triple that another gave too, or none, so graph forms read further.
    least = {"ASK": 0, "SELECT": ROWS * checks}.get(query.form, call.graph.config.max_subquery_rows)
    is_far = is_table and offset > 0 and end > least
    asked = 1 if query.form == "ASK" else max(least, 0 if is_far else end) + 1
    outcome = run = await outcome_of(call, query, asked)
    if is_far and outcome.rows:
        rest = None if query.limit is None else max(0, query.limit - offset)
        later = replace(query, offset=(query.offset or 0) + offset, limit=rest)
        run, asked = await outcome_of(call, later, limit + 1), limit + 1
    if run.refusal:
        raise run.refusal
    skipped = offset if run is not outcome else 0
    is_all = not run.cut and (
        len(run.rows) < asked if is_table else await _is_all(call, query, asked)
    )
    total = skipped + len(run.rows) if is_all and (run.rows or not skipped) else None
    is_last = skipped + len(run.rows) <= end and (is_all or bool(run.cut))
    return _Page(outcome, run.rows[offset - skipped : end - skipped], total, is_last)


async def _is_all(call: Call, query: Query, asked: int) -> bool:
    """Whether a CONSTRUCT or DESCRIBE has no solutions past those that were read."""
    probe = Query(query.where, values=query.values, offset=(query.offset or 0) + asked, limit=1)
    if query.form == "ASK" or not projected(probe) or (query.limit or asked + 1) <= asked:
        return True
    return not (await call.fetch(probe)).rows


async def _count_and_label(call: Call, query: Query, page: _Page) -> tuple[_Page, dict[Term, str]]:
    async def count() -> int | None:
        is_open = page.total is None and query.form == "SELECT" and not page.outcome.cut
        return await count_rows(call, query) if is_open else page.total

    terms = list(dict.fromkeys(term for row in page.rows for term in row.values()))
    shown = terms[:_LABELLED_TERMS] if query.form != "ASK" else ()
    total, named = await both(count, partial(labels, call, shown))
    return replace(page, total=total), named


def _result(call: Call, query: Query, page: _Page, offset: int, judged: Judged) -> QueryResult:
    if query.form == "ASK":
        boolean = None if page.outcome.empty is None else bool(page.outcome.rows)
        return QueryResult(**reported(judged, "", query.form), boolean=boolean)
    noun, rest = "row" if query.form == "SELECT" else "triple", offset + len(page.rows)
    step = "the rest were lost" if page.is_last else f"pass offset={rest} for the next"
    said = extent(noun, len(page.rows), page.total, step, offset)
    if not page.is_last:
        call.fall_short("row_limit", said)
    fields = reported(judged, said, query.form)
    fields.update(offset=offset, total=page.total)
    if query.form == "SELECT":
        return QueryResult(**fields, variables=[v.name for v in projected(query)], rows=page.rows)
    return QueryResult(**fields, triples=[Fact(**row) for row in page.rows])
