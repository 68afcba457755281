"""A repair as the caller sees it."""

from collections.abc import Sequence

import anyio

from trquery_core.fetching.outcome import ROWS
from trquery_core.lint.context import Context
from trquery_core.lint.search.confidence import RankedFix
from trquery_core.lint.search.trials import drops
from trquery_core.query import model as m
from trquery_core.query.parse.parser import Parsed
from trquery_core.query.patching import patch
from trquery_core.query.printer import print_briefly, print_query
from trquery_core.query.terms import is_iri
from trquery_core.query.value_sorts import SEARCHES
from trquery_core.query.walk import find, projected
from trquery_core.results import LIKELY, POSSIBLE, Repair

_SAMPLE_ROWS = 3
_SHORT_ANSWER = 20
"""The best repair carries all its rows if they are this few, which spares the caller a call."""


def is_a_decoy(context: Context, ranked: RankedFix) -> bool:
    """Whether a repair has answers only by giving up the claim to test or the text to find."""
    fix = ranked.trial.fix
    if context.query.form == "ASK":
        has_a_cause = ranked.difference.replaces_an_unused_term or fix.chance is not None
        return bool(drops(fix)) or (fix.is_guess and not has_a_cause)
    calls = find(ranked.difference.asked_and_dropped, m.Function)
    is_its_only_fault = not any(c.kind == "replaced" and is_iri(c.old) for c in fix.changes)
    return is_its_only_fault and any(call.name in SEARCHES for call in calls)


async def offered(context: Context, parsed: Parsed, ranked: Sequence[RankedFix]) -> list[Repair]:
    """The repairs, each with its edits to the user's own text.

    A patch is checked by parsing it, which must not happen on the event loop.
    """
    if not ranked:
        return []
    repairs = (_repair(context, parsed, each, place) for place, each in enumerate(ranked))
    return await anyio.to_thread.run_sync(list, repairs, abandon_on_cancel=True)


def _repair(context: Context, parsed: Parsed, ranked: RankedFix, place: int) -> Repair:
    trial, safety, graph = ranked.trial, ranked.safety, context.call.graph
    query, rows = trial.fix.query, trial.outcome.rows
    remarks = [trial.fix.reason]
    if trial.is_partial:
        remarks.append("Another part of the query still gives nothing.")
    if ranked.caveat:
        remarks.append(f"Beware: {ranked.caveat.text}")
    is_far_behind = place > 0 and ranked.confidence < POSSIBLE and context.rows == "none"
    show_rows = safety.keeps_question or not (is_far_behind or _may_mislead(context, ranked))
    is_short = not place and len(rows) <= _SHORT_ANSWER
    sample = rows if is_short else rows[:_SAMPLE_ROWS]
    is_all = not trial.outcome.cut and len(rows) < ROWS
    return Repair(
        sparql=print_query(query, graph.prefixes),
        brief=print_briefly(query, graph.prefixes, graph.standing_prefixes),
        reason=" ".join(remarks),
        min_answers=len(rows),
        total=len(rows) if is_all and show_rows else None,
        sample=sample if show_rows and query.form != "ASK" else [],
        variables=[v.name for v in projected(query)] if query.form == "SELECT" else [],
        boolean=True if query.form == "ASK" and show_rows else None,
        changes_question=not safety.keeps_question,
        safe=safety.is_safe,
        confidence=round(ranked.confidence, 3),
        **patch(parsed, query)._asdict(),
    )


def _may_mislead(context: Context, ranked: RankedFix) -> bool:
    """Rows that answer another question are easily taken for the answer to this one."""
    fix, caveat = ranked.trial.fix, ranked.caveat
    is_without_a_test = any(isinstance(c.old, m.Filter) and not c.new for c in fix.changes)
    drops_a_test = fix.is_last_resort or (is_without_a_test and ranked.confidence < LIKELY)
    return (
        context.query.form == "ASK"
        or ranked.is_beside_the_point
        or (caveat is not None and caveat.hides_rows)
        or drops_a_test
        or bool(ranked.difference.asked_and_dropped)
    )
