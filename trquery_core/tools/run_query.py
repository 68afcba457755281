"""`run_query`: a page of the engine's own result, and the judgement of the query."""

from functools import partial

from trquery_core.concurrency import both
from trquery_core.fetching.one_page import Page, fetch_page
from trquery_core.probes.labels import labels
from trquery_core.query.model import Query
from trquery_core.query.parse.parser import Parsed
from trquery_core.query.walk import projected
from trquery_core.ranking.answers import explain
from trquery_core.results import Fact, QueryResult
from trquery_core.runtime.call import Call
from trquery_core.tools.judgement import Judged, judge
from trquery_core.tools.near_search import NearSearch
from trquery_core.tools.summary import extent, reported

_LABELLED_TERMS = 200
_NEAR_ANSWERS = 3
_SHARE = 0.9
"""Of the time. The rest is kept to say why a query did not finish."""
_UNEXPLAINED = "With explain=true, the reply says whether the query is mistaken."


async def run_query(
    call: Call, parsed: Parsed, limit: int, offset: int, checks: bool
) -> QueryResult:
    """Run the query as written. `complete` is about its rows, whatever the judgement missed."""
    query = parsed.query
    page = await fetch_page(call.within(_SHARE if checks else 1), query, limit, offset, checks)
    if not checks:
        judged = Judged(
            "answered" if page.outcome.empty is False else "unknown", page.outcome.empty
        )
        result = _result(call, query, page, offset, judged)
        said = f"{'False' if query.form == 'ASK' else 'No answer'}. {_UNEXPLAINED}"
        return result.model_copy(update={"summary": said} if judged.empty else {})
    aside = call.aside()
    near = NearSearch(call.aside(), query)
    terms = list(dict.fromkeys(term for row in page.rows for term in row.values()))
    judged, named = await both(
        partial(judge, aside, parsed, page.outcome, near),
        partial(labels, call, terms[:_LABELLED_TERMS]),
    )
    blind_spots = [*aside.record.blind_spots, *near.call.record.blind_spots]
    for notice in (*aside.record.warnings, *blind_spots):
        call.warn(notice.code, notice.message)
    if judged.verdict == "unknown" and blind_spots:
        call.record.complete = False
    result = _result(call, query, page, offset, judged)
    if not judged.near and not judged.repairs:
        return result.model_copy(update={"labels": named | await labels(call, judged.ids)})
    guesses, more = await explain(near.call, judged.near[:_NEAR_ANSWERS], near.scorer, judged.terms)
    said = result.summary
    if len(guesses) < len(judged.near):
        said += f" The best {len(guesses)} are listed; recommend lists more."
    return result.model_copy(
        update={"summary": said, "near_answers": guesses, "labels": named | more}
    )


def _result(call: Call, query: Query, page: Page, offset: int, judged: Judged) -> QueryResult:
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
