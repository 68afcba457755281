"""One page of a query's result. Pages are cut from one order, or else the call says so.

No state is kept between calls, so any copy of the server can give the next page.
"""

from dataclasses import dataclass, replace

from trquery_core.fetching.outcome import ROWS, Outcome, count_rows, outcome_of
from trquery_core.fetching.steady_order import is_sliced, steady_forms, why_unsteady
from trquery_core.probes.batch import MAX_ROWS
from trquery_core.query.model import Query, Row
from trquery_core.query.walk import projected
from trquery_core.runtime.call import Call

MOST_SORTED = 50_000
"""Rows of a query with no ORDER BY. To sort more would cost far more than the query itself."""
_SURE_TO_FIT = 15_000
"""In bytes. A reply may not hold more, and then its reader goes on from an offset."""
_PROBE_SHARE, _SORT_SHARE = 0.3, 0.6


@dataclass(frozen=True)
class Page:
    """The rows or triples that were asked for, and what the query's first rows showed."""

    outcome: Outcome
    rows: list[Row]
    total: int | None
    is_last: bool


async def fetch_page(call: Call, query: Query, limit: int, offset: int, checks: bool) -> Page:
    """One run, as written, gives a result that fits one page. Any other is put in order first."""
    if query.form == "SELECT":
        return await _rows(call, query, limit, offset, checks)
    if query.form == "ASK":
        outcome = await _run(call, query, 1)
        return Page(outcome, [], None, True)
    return await _triples(call, query, limit, offset)


async def _rows(call: Call, query: Query, limit: int, offset: int, checks: bool) -> Page:
    asked = max(ROWS, 0 if offset else limit) + 1
    outcome = await _run(call, query, asked)
    page = _cut_from(outcome, outcome.rows, len(outcome.rows) < asked, limit, offset)
    if not outcome.rows or (outcome.cut and page.is_last and not offset) or _is_whole(page, offset):
        return page
    is_open = checks and page.total is None
    total = await count_rows(call, query) if is_open else page.total
    why = why_unsteady(query)
    if not (why or query.order_by or await _is_few(call, query, total)):
        why = "the result is too large to put in order"
    later = None if why else await _sorted_page(call, query, limit, offset)
    if later is None:
        _say_unsteady(call, why or "the graph did not sort the result", page, offset)
        if page.total is not None or offset + limit < len(outcome.rows):
            return replace(page, total=total)
        later = await _run(call, _from(query, offset), limit + 1)
    is_last = len(later.rows) <= limit
    if is_last and later.rows and not later.cut:
        total = offset + len(later.rows)
    return Page(outcome, later.rows[:limit], total, is_last)


async def _is_few(call: Call, query: Query, total: int | None) -> bool:
    """Sorting comes before a LIMIT, so it is the rows before that which must be few."""
    most = MOST_SORTED if call.graph.may_scan else MAX_ROWS
    if total is not None and not query.offset and total != query.limit:
        return total <= most
    reply = await call.fetch(
        replace(query, offset=most, limit=1), need="optional", share=_PROBE_SHARE
    )
    return not reply.rows and not reply.cut


async def _sorted_page(call: Call, query: Query, limit: int, offset: int) -> Outcome | None:
    for form in steady_forms(query):
        aside = call.aside().within(_SORT_SHARE)
        run = await outcome_of(aside, _from(form, offset), limit + 1)
        if not run.cut:
            return run
        if not run.refusal:
            break
    return None


async def _triples(call: Call, query: Query, limit: int, offset: int) -> Page:
    """A solution can give a triple that another gave too, or none, so all are read if need be."""
    asked = max(call.graph.config.max_subquery_rows, offset + limit) + 1
    outcome = run = await _run(call, query, asked)
    is_all = not run.cut and await _is_all(call, query, asked)
    if not is_all and not run.cut and await _is_all(call, query, MOST_SORTED):
        every = await outcome_of(call.aside().within(_SORT_SHARE), query, MOST_SORTED)
        run, is_all = (run, False) if every.cut else (every, True)
    page = _cut_from(outcome, run.rows, is_all, limit, offset, cut=bool(run.cut))
    if _is_whole(page, offset) or (run.cut and page.is_last and not offset):
        return page
    why = why_unsteady(query)
    if any(term.startswith("_:") for row in run.rows for term in row.values()):
        why = "its blank nodes have new labels on each run"
    if is_sliced(query) and not query.order_by:
        why = "it has a LIMIT or an OFFSET, and no ORDER BY"
    if why or not is_all:
        _say_unsteady(call, why or "the result is too large to put in order", page, offset)
        return page
    ordered = sorted(run.rows, key=lambda triple: tuple(triple.values()))
    return replace(page, rows=ordered[offset : offset + limit])


async def _run(call: Call, query: Query, limit: int) -> Outcome:
    outcome = await outcome_of(call, query, limit)
    if outcome.refusal:
        raise outcome.refusal
    return outcome


async def _is_all(call: Call, query: Query, asked: int) -> bool:
    """Whether a CONSTRUCT or DESCRIBE has no solutions past so many."""
    probe = Query(query.where, values=query.values, offset=(query.offset or 0) + asked, limit=1)
    if not projected(probe) or (query.limit or asked + 1) <= asked:
        return True
    reply = await call.fetch(probe)
    return not reply.rows and not reply.cut


def _cut_from(
    outcome: Outcome, rows: list[Row], is_all: bool, limit: int, offset: int, cut: bool = False
) -> Page:
    cut = cut or bool(outcome.cut)
    is_last = len(rows) <= offset + limit and (is_all or cut)
    total = len(rows) if is_all and not cut else None
    return Page(outcome, rows[offset : offset + limit], total, is_last)


def _is_whole(page: Page, offset: int) -> bool:
    """Whether nobody will ask for another page of this result."""
    size = sum(len(term.encode()) + 3 for row in page.rows for term in row.values())
    return _is_only(page, offset) and (size <= _SURE_TO_FIT or page.total == 1)


def _is_only(page: Page, offset: int) -> bool:
    return not offset and page.total == len(page.rows)


def _from(query: Query, offset: int) -> Query:
    rest = None if query.limit is None else max(0, query.limit - offset)
    return replace(query, offset=(query.offset or 0) + offset or None, limit=rest)


def _say_unsteady(call: Call, why: str, page: Page, offset: int) -> None:
    """A page that holds the whole result is complete all the same."""
    (call.warn if _is_only(page, offset) else call.fall_short)(
        "unsteady_pages",
        f"Pages of this result may repeat rows and miss others, because {why}. "
        "Narrow the query, or give it an ORDER BY that settles every row.",
    )
