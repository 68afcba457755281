"""The text of repairs and of `diagnose_query`."""

from collections.abc import Sequence

from trquery_core.results import Diagnosis, FailingSubquery, Repair
from trquery_server.text.writing import (
    Names,
    counted,
    fitted,
    footer,
    indented,
    one_line,
    room_after,
)

_FAILURES_LIMIT = 1_100


def diagnosis_text(result: Diagnosis) -> str:
    """The verdict, what fails, and the repairs."""
    closing = footer(result)
    lines = [_verdict(result), *fitted([*map(_failure, result.failing)], _FAILURES_LIMIT, "cause")]
    if result.may_be_true:
        lines.append(
            "No repair surely keeps the question, so the empty result may simply be the answer."
        )
        lines.append("If a fact may be missing from the graph, recommend ranks the near-answers.")
    elif result.empty and not result.repairs:
        lines.append("No small change gives it rows. search_terms finds the graph's own terms.")
    names = Names(result.prefixes, result.labels)
    repairs = repair_lines(result.repairs, names, room_after(lines, closing))
    return "\n".join([*lines, *repairs, *closing])


def repair_lines(repairs: Sequence[Repair], names: Names, room: int) -> list[str]:
    """Each repair's reason, with its query and a sample row while there is room."""
    blocks = []
    spare = room - sum(len(_title(0, repair)) + 70 for repair in repairs[:3])
    for number, repair in enumerate(repairs, 1):
        detail = [indented(repair.sparql)]
        detail += (f"  for example: {names.row(row)}" for row in repair.sample[:1] if row)
        text = "\n".join(detail)
        spare -= len(text)
        worth_showing = number == 1 or not repair.changes_question
        shown = (
            text if spare >= 0 and worth_showing else "  (its query is in the structured result)"
        )
        blocks.append(f"{_title(number, repair)}\n{shown}")
    return fitted(blocks, room, "repair")


def _title(number: int, repair: Repair) -> str:
    ran = f"was run, at least {counted(repair.min_answers, 'answer')}"
    kind = "MAY BE A DIFFERENT QUESTION" if repair.changes_question else "Repair"
    return f"{kind} {number} ({ran}): {one_line(repair.reason)}"


def _verdict(result: Diagnosis) -> str:
    if result.empty is None:
        return "The query did not finish, so it is not known whether it is empty."
    return "The query is empty." if result.empty else "The query has answers."


def _failure(failing: FailingSubquery) -> str:
    parts = [f"pattern {i}" for i in failing.patterns] + failing.filters
    return f"- {one_line(', '.join(parts), 200) or 'the modifiers'}: {one_line(failing.reason)}"
