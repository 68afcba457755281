"""What the text of every query tool starts with: the verdict, the findings and the repairs."""

from collections.abc import Sequence

from trquery_core.results import (
    POSSIBLE,
    Diagnosis,
    FailingSubquery,
    QueryResult,
    Recommendation,
    Repair,
)
from trquery_server.text.links import map_part_lines
from trquery_server.text.prefixes import with_made_up
from trquery_server.text.rows import row_lines
from trquery_server.text.writing import CUT, Names, counted, fitted, footer, indented, one_line

Judged = QueryResult | Recommendation | Diagnosis

_FINDINGS_ROOM, _FAILURES_ROOM = 1_200, 2_000
_MAP_ROOM, _MAP_ROOM_WITH_REPAIR = 900, 350
_ROWS_ROOM, _SAMPLE_ROOM = 800, 250
_REPAIRS_ROOM = 600
"""A further repair is shown if the reply has no more than this so far, and it is a close rival."""
_RIVAL = 0.5


def diagnosis_text(result: Diagnosis, terminal: bool = False) -> str:
    """The judgement with every finding and repair, and the parts that match nothing."""
    lines = judgement_lines(result, Names(result.prefixes, result.labels), True, terminal)
    told = result.summary + "".join(finding.message for finding in result.findings)
    untold = [_failure(each) for each in result.failing if each.reason not in told]
    if result.verdict != "mistaken":
        causes = untold if terminal else with_made_up(untold, result)
        lines[1:1] = fitted(causes, _FAILURES_ROOM, "cause")
    if result.verdict == "missing_fact":
        lines.append("recommend lists the near-answers.")
    return "\n".join(lines)


def diagnosis_for_terminal(result: Diagnosis) -> str:
    """The same, with each repair laid out in full."""
    return diagnosis_text(result, terminal=True)


def judgement_lines(
    result: Judged,
    names: Names,
    every: bool = False,
    terminal: bool = False,
    with_notes: bool = True,
) -> list[str]:
    """The verdict with its warnings, then the findings and repairs: `every` one, or the best."""
    label = "" if result.verdict == "answered" else f"{result.verdict.upper()}: "
    lines = [label + one_line(result.summary, 900), *footer(result)]
    errors = [finding for finding in result.findings if finding.severity == "error"]
    untold = [finding for finding in errors if finding.message not in result.summary]
    is_not_recorded = any(finding.code == "not_recorded" for finding in errors)
    if is_not_recorded:
        untold = [finding for finding in untold if finding.code == "not_recorded"]
    left_out = []
    if (
        result.verdict == "mistaken"
        and result.repairs
        and untold
        and not (every or is_not_recorded)
    ):
        left_out.append(counted(len(untold), "more finding"))  # The repair's reason covers them.
    else:
        how = "" if every else "diagnose_query lists them."
        room = _FINDINGS_ROOM * (10 if every else 1)
        listed = [f"- line {each.line}: {one_line(each.message)}" for each in untold]
        lines += fitted(listed, room, "finding", how=how)
    if with_notes:
        lines += note_lines(result)
    # A query that fits needs no repair, and another question's rows would pass for its answer.
    fits = result.verdict in ("answered", "missing_fact", "none") or is_not_recorded
    repairs = [] if fits and not every else result.repairs
    for place, repair in enumerate(repairs):
        if place and not every and not _is_rival(repair, repairs[0], lines):
            left_out.append(counted(len(repairs) - place, "other repair"))
            break
        title = f"A different question: {one_line(repair.reason)}"
        lines.append(title if fits else _title(repair, place, result.summary))
        lines.append(indented(repair.sparql if terminal else repair.brief or repair.sparql))
        lines += (f"  {line}" for line in _outcome(repair, place, names))
    if left_out:
        lines.append(f"diagnose_query lists {' and '.join(left_out)}.")
    lines += _id_lines(result, [*lines, *note_lines(result)])
    if result.nearby:
        room = _MAP_ROOM_WITH_REPAIR if repairs and not every else _MAP_ROOM
        lines += map_part_lines(result.nearby, result.prefixes, room)
    return lines if terminal else with_made_up(lines, result)


def note_lines(result: Judged) -> list[str]:
    """A plain line for each finding that is no error."""
    notes = (finding for finding in result.findings if finding.severity == "note")
    untold = (note.message for note in notes if note.message not in result.summary)
    return with_made_up((f"Note: {one_line(message, 900)}" for message in untold), result)


def _id_lines(result: Judged, lines: Sequence[str]) -> list[str]:
    """The labels that these lines have not given, of a failed query's ids and its repairs'."""
    names, text = Names(result.prefixes, result.labels), "\n".join(lines)
    bare = {term: Names(result.prefixes).term(term) for term in result.ids if term in result.labels}
    untold = [names.term(term) for term, name in bare.items() if f'{name} ("' not in text]
    return [one_line(f"Ids: {', '.join(untold)}", 900)] if untold else []


def _is_rival(repair: Repair, best: Repair, lines: Sequence[str]) -> bool:
    is_close = repair.confidence >= max(POSSIBLE, _RIVAL * best.confidence)
    return best.changes_question and is_close and sum(map(len, lines)) <= _REPAIRS_ROOM


def _title(repair: Repair, place: int, summary: str) -> str:
    sure = "" if not place and repair.how_sure in summary else f" {repair.how_sure}"
    reason = "" if repair.reason in summary else f" {one_line(repair.reason)}"
    return f"Repair {place + 1}{sure}:{reason}"


def _outcome(repair: Repair, place: int, names: Names) -> list[str]:
    """What a repair gave when it was run."""
    if repair.boolean:
        return ["It was run, and gives true."]
    if not repair.sample:
        return ["Its result is not shown, since it may not answer what was asked."]
    size = counted(repair.min_answers, "row")
    if repair.total is None:
        size = f"at least {size}"
    if not any(repair.sample):
        return [f"It was run, and gives {size}."]
    shown = _rows_to_show(repair, place, Names(names.prefixes))
    rows = row_lines(repair.sample[:shown], names, _ROWS_ROOM, repair.variables)
    rest = "; run it to read the cut text whole:" if any(CUT in row for row in rows) else ":"
    if shown != repair.total:
        rest = f"; run it for all. First {shown}:"
    return [f"It was run, and gives {size}{rest}", *rows]


def _rows_to_show(repair: Repair, place: int, unlabelled: Names) -> int:
    """Rows are measured without labels, which must not cost the reader a second call."""
    rows = row_lines(repair.sample, unlabelled, _ROWS_ROOM, repair.variables)
    is_likely = not place and (repair.confidence >= POSSIBLE or not repair.changes_question)
    is_whole = len(repair.sample) == repair.total
    room = _ROWS_ROOM if is_whole and is_likely else _SAMPLE_ROOM // (1 + place)
    if sum(map(len, rows)) <= room:
        return len(repair.sample)
    fitting = sum(len("".join(rows[: n + 1])) < _SAMPLE_ROOM for n in range(1, 4))
    return min(max(1, fitting), len(repair.sample))


def _failure(failing: FailingSubquery) -> str:
    parts = [f"pattern {i}" for i in failing.patterns] + failing.filters
    return f"- {one_line(', '.join(parts), 200) or 'the modifiers'}: {one_line(failing.reason)}"
