"""The text of `recommend`, `score_candidates` and `fetch_candidates`."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

from trquery_core.results import (
    Answer,
    Candidate,
    Candidates,
    MissingFact,
    Recommendation,
    ScoredCandidates,
)
from trquery_server.text.repairs import repair_lines
from trquery_server.text.writing import Names, counted, fitted, footer, one_line, room_after

T = TypeVar("T", Answer, Candidate)

NOT_IN_GRAPH = "NOT IN THE GRAPH"
_NO_EXACT = "No exact answer."
_UNLIKELY, _LIKELY = 0.2, 0.5
_ROWS_A_GROUP = 4
_EXPLAINED_GROUPS = 4


def recommendation_text(result: Recommendation) -> str:
    """Repairs first if there are any, then the answers, grouped by the facts that they lack."""
    names = Names(result.prefixes, result.labels)
    closing = footer(result)
    opening = opening_lines(result, names, room_after(closing) - (900 if result.answers else 0))
    body = _answer_blocks(result.answers, names, room_after(opening, closing))
    return "\n".join([*opening, *body, *closing])


def opening_lines(result: Recommendation, names: Names, room: int) -> list[str]:
    """What kind of result this is, led by its repairs."""
    verdict = _verdict(result)
    if not result.repairs:
        return verdict
    if result.status == "exact":
        lead = ["The query has answers, but a part of it never matches and looks mistaken."]
    elif all(repair.changes_question for repair in result.repairs):
        lead = ["The query is empty, which may simply be the answer: no repair is sure."]
    else:
        lead = ["The query is empty as written, and looks mistaken."]
    return [
        *lead,
        *repair_lines(result.repairs, names, room_after(lead, verdict, limit=room)),
        *verdict,
    ]


def scored_text(result: ScoredCandidates) -> str:
    """The given witnesses in order of score."""
    closing = footer(result)
    opening = [_summary(result.answers, result.scoring) or "No candidate could be scored."]
    names = Names(result.prefixes, result.labels)
    body = _answer_blocks(result.answers, names, room_after(opening, closing))
    return "\n".join([*opening, *body, *closing])


def candidates_text(result: Candidates) -> str:
    """Unranked witnesses, grouped by the facts that they lack."""
    names = Names(result.prefixes)
    closing = footer(result)
    opening = [f"{counted(len(result.candidates), 'candidate')}, unranked."]
    groups = _grouped(result.candidates)
    blocks = [
        "\n".join([_heading(missing, names), *_rows([c.witness for c in group], names)])
        for missing, group in groups.items()
    ]
    body = fitted(blocks, room_after(opening, closing), "candidate", map(len, groups.values()))
    return "\n".join([*opening, *body, *closing])


def reasons(answer: Answer, names: Names) -> Iterator[str]:
    """Why a near-answer may be true: its evidence, and the types nearest to what it lacks."""
    for evidence in answer.evidence:
        yield f"evidence: {one_line(evidence.reason, 260)}"
    subjects = {fact.subject for fact in answer.missing}
    for name, types in answer.nearest_types.items():
        if types and answer.witness.get(name) in subjects:
            listed = (names.term(t.type) + ("" if t.asserted else " [guess]") for t in types[:3])
            kind = "types" if types[0].distance is None else "nearest types"
            yield f"{kind} of ?{one_line(name, 60)}: {', '.join(listed)}"
    if answer.no_vector:
        yield f"no vector for {', '.join(map(names.term, answer.no_vector[:3]))}"


def _verdict(result: Recommendation) -> list[str]:
    if result.answers:
        lines = [_summary(result.answers, result.scoring)]
        if any(notice.code == "exact_unknown" for notice in result.warnings):
            return [lines[0].replace(_NO_EXACT, "The query did not finish; it may have answers.")]
        chances = [answer.probability for answer in result.answers]
        guessing = result.status == "approximate" and not result.repairs
        if guessing and result.complete and all(p is not None and p < _UNLIKELY for p in chances):
            lines.append("Every near-answer is unlikely, so the empty result is probably right.")
        elif guessing and (chances[0] or 0) < _LIKELY:
            lines.append(
                "The empty result may be the answer. If you doubt a term, call diagnose_query."
            )
        return lines
    if not result.complete:
        return ["No answer was found before the search was cut short; there may be some."]
    if result.repairs:
        return ["The query as written has no near-answer."]
    return [
        "No exact answer and no near-answer. The empty result may simply be the answer; "
        "diagnose_query says which patterns fail together."
    ]


def _summary(answers: Sequence[Answer], scoring: str) -> str:
    exact = sum(answer.exact for answer in answers)
    near = len(answers) - exact
    facts = f"{counted(exact, 'exact answer')}." if exact else _NO_EXACT
    guesses = (
        f" {counted(near, 'near-answer')}, best first ({scoring} scoring). Near-answers are "
        "guesses: each needs a fact that the graph does not hold."
    )
    return facts + (guesses if near else "") if answers else ""


def _answer_blocks(answers: Sequence[Answer], names: Names, room: int) -> list[str]:
    exact = [f"  {names.row(answer.bindings)}" for answer in answers if answer.exact]
    blocks = [_heading((), names), *exact] if exact else []
    sizes = [0, *[1] * len(exact)] if exact else []
    groups = _grouped(answer for answer in answers if not answer.exact)
    for place, (missing, group) in enumerate(groups.items(), 1):
        best = group[0]
        chance = "" if best.probability is None else f", probability {best.probability:.2f}"
        lines = [f"{place}. {_heading(missing, names)} [score {best.score:.3g}{chance}]"]
        lines += _rows([answer.bindings for answer in group], names)
        if place <= _EXPLAINED_GROUPS:
            lines += (f"  {reason}" for reason in reasons(best, names))
        blocks.append("\n".join(lines))
        sizes.append(len(group))
    return fitted(blocks, room, "answer", sizes)


def _heading(missing: Sequence[MissingFact], names: Names) -> str:
    if not missing:
        return "In the graph:"
    distinct = {(fact.subject, fact.predicate, fact.object): fact for fact in missing}.values()
    return f"{NOT_IN_GRAPH}: {' and '.join(map(names.fact, distinct))}"


def _rows(rows: Sequence[dict[str, str]], names: Names) -> list[str]:
    lines = [f"  {names.row(row)}" for row in rows[:_ROWS_A_GROUP]]
    if len(rows) > _ROWS_A_GROUP:
        lines.append(f"  … and {counted(len(rows) - _ROWS_A_GROUP, 'more row')}")
    return lines


def _grouped(items: Iterable[T]) -> dict[tuple[MissingFact, ...], list[T]]:
    groups: dict[tuple[MissingFact, ...], list[T]] = {}
    for item in items:
        groups.setdefault(tuple(item.missing), []).append(item)
    return groups
