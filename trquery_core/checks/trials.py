"""Proving a doubt: asking its probes, running its fixes, and seeing whether their rows differ."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

from trquery_core.checks.doubt import Doubt, Fix
from trquery_core.checks.steps import Steps, replies_to, together
from trquery_core.errors import InputError
from trquery_core.fetching.outcome import ROWS, Outcome
from trquery_core.query import model as m
from trquery_core.query.build import as_select, select
from trquery_core.query.parse.tokens import Fault
from trquery_core.query.parse.validate import settle
from trquery_core.query.terms import integer, is_literal, literal_parts
from trquery_core.query.value_sorts import as_number
from trquery_core.query.walk import fresh, is_aggregated, projected
from trquery_core.sources.base import Reply

_MOST_FIXES = 4
_MOST_TOTALLED = 20_000
_DIGITS = 9


class Proved(NamedTuple):
    """A doubt that holds, and those of its fixes that have other answers than the query."""

    doubt: Doubt
    fixes: list[tuple[Fix, Outcome]]


class _Run(NamedTuple):
    outcome: Outcome
    differs: bool


def prove(doubt: Doubt, query: m.Query, outcome: Outcome) -> Steps[Proved | None]:
    """The doubt, if it holds. It takes one round at most."""
    fixes = [fix for fix in doubt.fixes if is_valid(fix.query)][:_MOST_FIXES]
    if doubt.proof == "difference" and not fixes:
        return None
    runs = [_questions(fix, query, outcome) for fix in fixes]
    present, absent, *replies = yield from together(
        map(replies_to, [doubt.present, doubt.absent, *runs])
    )
    if not all(reply.rows for reply in present) or any(r.rows or r.cut for r in absent):
        return None
    other = []
    for fix, (*compared, last) in zip(fixes, replies, strict=True):
        run = _compared(compared if fix.plainer else [*compared, last], fix.query, query, outcome)
        if fix.plainer and _same(last.rows, run.outcome.rows, bool(query.order_by)):
            fix = fix._replace(query=fix.plainer if len(last.rows) < ROWS else fix.query)
        if run.differs:
            other.append((fix, run.outcome))
    working = [(fix, its) for fix, its in other if its.empty is False]
    # An empty query may be rightly so, unless its text is wrong or a fix gives it answers.
    needed = working if outcome.empty else other if doubt.proof == "difference" else True
    return Proved(doubt, working) if needed or doubt.proof == "text" else None


def is_valid(query: m.Query) -> bool:
    """Whether a changed query still keeps SPARQL's rules. One that does not would sink a batch."""
    try:
        return settle(query, []) == query and len(set(projected(query))) == len(projected(query))
    except (Fault, InputError):
        return False


def _questions(fix: Fix, query: m.Query, outcome: Outcome) -> list[m.Query]:
    """The fix's first rows; if those cannot tell, totals of both queries; its plainer form."""
    asked = [_first_rows(fix.query)]
    if query.form in ("CONSTRUCT", "DESCRIBE"):
        asked.append(_first_rows(query))
    elif query.form == "SELECT" and _is_partial(query, outcome):
        asked += [_totals(fix.query), _totals(query)]
    return [*asked, _first_rows(fix.plainer)] if fix.plainer else asked


def _compared(replies: Sequence[Reply], fixed: m.Query, query: m.Query, outcome: Outcome) -> _Run:
    first, *more = replies
    if any(reply.cut for reply in replies):
        return _Run(Outcome(None), differs=False)
    cells = [cell for row in first.rows for cell in row.values()]
    is_blank = is_aggregated(fixed) and not fixed.group_by and set(map(_value, cells)) <= {0.0, ""}
    run = Outcome(not cells or is_blank, first.rows)
    if query.form == "ASK" or outcome.empty:
        return _Run(run, run.empty != outcome.empty)
    if len(more) == 2 and not _same(more[0].rows, more[1].rows, is_ordered=False):
        return _Run(run, differs=True)
    if len(more) == 2 and not query.order_by:
        return _Run(run, differs=False)
    before = more[0].rows if len(more) == 1 else outcome.rows[:ROWS]
    is_resorted = fixed.order_by != query.order_by
    return _Run(run, not _same(first.rows, before, is_resorted))


def _is_partial(query: m.Query, outcome: Outcome) -> bool:
    """Whether the rows at hand leave out some that matter, or are an arbitrary few."""
    is_arbitrary = len(outcome.rows) == query.limit and not query.order_by
    is_one_total = is_aggregated(query) and not query.group_by
    return len(outcome.rows) >= ROWS or (is_arbitrary and not is_one_total)


def as_part(query: m.Query, limit: int) -> m.Query:
    """The query as a subselect. Some engines lose a closing VALUES there, so it moves inside."""
    query = as_select(query)
    where = m.Group((*query.where.elements, query.values)) if query.values else query.where
    columns = select([where], query.projection or projected(query)).projection
    inner = replace(query, where=where, values=None, projection=columns, limit=limit)
    return replace(inner, default_graphs=(), named_graphs=(), base=None)


def _first_rows(query: m.Query) -> m.Query:
    return as_part(query, ROWS if query.limit is None else min(query.limit, ROWS))


def _totals(query: m.Query) -> m.Query:
    """How many rows there are, how many fill each column, and what computed columns add up to."""
    limit = query.limit if query.order_by and query.limit else _MOST_TOTALLED
    rows = as_part(query if limit != _MOST_TOTALLED else replace(query, order_by=()), limit)
    totals = [m.Aggregate("COUNT"), *(m.Aggregate("COUNT", v) for v in projected(rows))]
    for column in rows.projection or ():
        if isinstance(column, m.Bind):
            test = m.Function("ISNUMERIC", (column.variable,))
            number = m.Function("IF", (test, column.variable, integer(0)))
            totals.append(m.Aggregate("SUM", m.Function("COALESCE", (number, integer(0)))))
    return select([rows], [m.Bind(t, fresh(f"total{i}", rows)) for i, t in enumerate(totals)])


def _same(first: Sequence[m.Row], second: Sequence[m.Row], is_ordered: bool) -> bool:
    """Whether rows hold the same values, whatever their columns are called."""
    a, b = (
        [frozenset(Counter(map(_value, r.values())).items()) for r in x] for x in (first, second)
    )
    return a == b if is_ordered else Counter(a) == Counter(b)


def _value(term: m.Term) -> Hashable:
    if not is_literal(term):
        return term
    text = literal_parts(term).text
    return float(f"{float(text):.{_DIGITS}g}") if as_number(term) else text
