"""A verdict in a sentence or two, which a model can act on with nothing else read."""

from typing import Any

from trquery_core.results import Repair
from trquery_core.tools.judgement import Judged

_UNLIKELY = " No near-answer is plausible; recommend with top_k lists unlikely ones."


def counted(number: int, noun: str) -> str:
    """`1 row`, `2 rows`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def extent(noun: str, shown: int, total: int | None, rest: str, offset: int = 0) -> str:
    """How much of a list is shown, and how to get the `rest`."""
    if shown == total:
        return f"{counted(total, noun)}."
    of = "more, which were not counted" if total is None else f"{total:,}"
    if not shown:
        return f"No {noun} at offset {offset:,}{'' if total is None else f'; there are {of}'}."
    span = f"{noun.capitalize()}s {offset + 1:,} to {offset + shown:,} of {of}"
    return f"{span}." if offset + shown == total else f"{span}; {rest}."


def reported(judged: Judged, rows: str, form: str) -> dict[str, Any]:
    """The fields that every query tool's result starts with. `rows` says what rows there are."""
    has_truth = form == "ASK" and judged.empty is not None and not _is_not_recorded(judged)
    truth = f"{not judged.empty}. " if has_truth else ""
    # That another graph has a term is the likeliest way on, so it is read before any repair.
    elsewhere = (each.message for each in judged.findings if each.code == "in_other_graph")
    said = [truth + _summary(judged, rows).lstrip(), *filter(_is_short, elsewhere)]
    return {
        "verdict": judged.verdict,
        "summary": " ".join(said[:2]).rstrip(),
        "findings": judged.findings,
        "repairs": judged.repairs,
        "nearby": judged.nearby,
        "ids": judged.ids,
    }


def _is_short(message: str) -> bool:
    return len(message) <= 300


def _summary(judged: Judged, rows: str) -> str:
    best = judged.repairs[0] if judged.repairs else None
    fault = _fault(judged)
    match judged.verdict:
        case "answered":
            return rows
        case "doubtful":
            return f"{rows} Do not rely on that: {fault} {_next_step(best)}".rstrip()
        case "mistaken" if _is_not_recorded(judged):
            return f"{judged.errors[0].message} So the empty result is no answer either way."
        case "mistaken":
            step = _next_step(best) or "No repair was found; write another query."
            return f"The query is empty and does not fit the graph: {fault} {step}"
        case "missing_fact":
            guesses = counted(len(judged.near), "plausible near-answer")
            return (
                f"The query fits the graph and has no answer. A fact may be missing: it has "
                f"{guesses}. A near-answer is a guess, never a fact."
            )
        case "none":
            why = judged.failing[0].reason if judged.failing else ""
            has_near_names = any(finding.code == "nearest_names" for finding in judged.findings)
            is_near = has_near_names or judged.has_unlikely
            lack = "nothing matches" if is_near else "nothing matches or comes near"
            said = f"The query fits the graph, and {lack}. {why}".rstrip()
            return said + _UNLIKELY * judged.has_unlikely
    if judged.empty and any(finding.code == "unchecked_service" for finding in judged.findings):
        return "No answer, and whether that is true was not checked."
    if judged.empty:
        return (
            "No answer, but a failure or skipped data hid whether that is true. See the warnings."
        )
    if judged.findings and judged.findings[0].code == "refused":
        return f"The query was not run. {fault} {_next_step(best)}".rstrip()
    step = f"{fault} {_next_step(best)}".strip() or "Narrow it, or raise timeout_s."
    return f"The query did not finish, so it may have answers. {step}"


def _is_not_recorded(judged: Judged) -> bool:
    return any(finding.code == "not_recorded" for finding in judged.errors)


def _fault(judged: Judged) -> str:
    if not judged.errors:
        return judged.repairs[0].reason if judged.repairs else ""
    first, *others = judged.errors
    return first.message + (f" ({len(others)} more found.)" if others else "")


def _next_step(repair: Repair | None) -> str:
    return f"Repair 1 {repair.how_sure}." if repair else ""
