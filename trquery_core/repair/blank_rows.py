"""A second reading of a guessed repair: only the rows that have every column."""

from dataclasses import replace

from trquery_core.fetching.outcome import ROWS, outcome_of
from trquery_core.probes.batch import SHARE
from trquery_core.query import model as m
from trquery_core.query.walk import in_scope
from trquery_core.repair.confidence import Found
from trquery_core.repair.patience import for_trial
from trquery_core.runtime.call import Call


async def without_blanks(call: Call, found: Found) -> Found | None:
    """The repair with the columns required that only some of its rows have.

    A writer who has not seen the graph often makes OPTIONAL what the question takes for granted.
    """
    query, rows = found.query, found.outcome.rows
    partial = [
        variable
        for variable in in_scope(query.where)
        if variable.name in found.columns and any(variable.name not in row for row in rows)
    ]
    if not found.changes_question or not partial:
        return None
    tests = (m.Filter(m.Function("BOUND", (variable,))) for variable in partial)
    query = replace(query, where=m.Group((*query.where.elements, *tests)))
    outcome = await outcome_of(for_trial(call.aside(), is_likely=True).within(SHARE), query, ROWS)
    if outcome.empty is not False:
        return None
    names = ", ".join(f"?{variable.name}" for variable in partial)
    reason = f"{found.reason} Keeps only the rows that have {names}."
    features = {**found.features, "repair_without_blanks": 1}
    return replace(found, query=query, outcome=outcome, reason=reason, features=features)
