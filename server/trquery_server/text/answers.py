"""The text of `recommend`, `score_candidates` and `fetch_candidates`."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

from trquery_core.results import (
    LIKELY_FACT,
    Answer,
    Candidate,
    Candidates,
    Fact,
    GuessedFact,
    MissingFact,
    Recommendation,
    Resemblance,
    ScoredCandidates,
    Similar,
)
from trquery_server.text.judgement import judgement_lines
from trquery_server.text.rows import row_lines
from trquery_server.text.writing import (
    WHOLE_LIMIT,
    Names,
    counted,
    fitted,
    footer,
    one_line,
)

T = TypeVar("T", Answer, Candidate)

NOT_IN_GRAPH = "NOT IN THE GRAPH"
_GUESSES = "Near-answers, best first. Each is a guess that needs a fact the graph does not hold:"
_EXPLAINED_GROUPS = 3
_AMONG_MEMBERS = 0.2
"""Further out than this, an entity is just of another kind than is commonest in its place."""


def recommendation_text(result: Recommendation) -> str:
    """The judgement, then the answers, grouped by the facts that they lack."""
    names = Names(result.prefixes, result.labels)
    opening = judgement_lines(result, names)
    body = answer_blocks(result.answers, names, WHOLE_LIMIT)
    return "\n".join([*opening, *body])


def chance_in_words(guess: Answer | GuessedFact) -> str:
    """How far to believe a guess, as a person would say it."""
    if guess.probability is None:
        return "not judged"
    word = "likely" if round(guess.probability, 2) >= LIKELY_FACT else "possible"
    percent = f"{guess.probability:.0%}" if guess.probability >= 0.01 else "under 1%"
    return f"{word if guess.plausible else 'unlikely'}, {percent}"


def scored_text(result: ScoredCandidates) -> str:
    """The given witnesses in order of score."""
    body = answer_blocks(result.answers, Names(result.prefixes, result.labels), WHOLE_LIMIT)
    return "\n".join(
        [f"{counted(len(result.answers), 'candidate')} scored.", *footer(result), *body]
    )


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
    body = fitted(blocks, WHOLE_LIMIT, "candidate", map(len, groups.values()), "Narrow the query.")
    return "\n".join([*opening, *closing, *body])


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
    if answer.resemblance and (line := _resemblance(answer, answer.resemblance, names)):
        yield line
    if answer.no_vector:
        yield f"no vector for {', '.join(map(names.term, answer.no_vector[:3]))}"


def _resemblance(answer: Answer, found: Resemblance, names: Names) -> str:
    """How near an entity lies to a type says nothing if the graph states that it has the type."""
    parts = []
    values = answer.bindings | answer.witness
    own = (near for name, near in answer.nearest_types.items() if values[name] == found.entity)
    stated = {each.type for near in own for each in near if each.asserted}
    is_sought = any(fact.object == found.expected_type for fact in answer.missing)
    is_guessed = found.entity in values.values()  # The kind of a named entity is not in doubt.
    is_telling = is_sought or (is_guessed and (found.nearer_than or 0) >= _AMONG_MEMBERS)
    if found.expected_type and found.expected_type not in stated and is_telling:
        kind = names.term(found.expected_type)
        parts.append(f"is nearer to {kind} than {found.nearer_than:.0%} of its members")
    if found.similar:
        others = " and ".join(names.term(term, 80) for term in found.similar[:2])
        parts.append(f"is like {others}, for which the graph has this fact")
    return f"by its vector, {names.term(found.entity)} {', and '.join(parts)}" if parts else ""


def similar_lines(similar: Sequence[Similar], names: Names) -> list[str]:
    """Each similar entity, with what the two have in common."""

    def shared(other: str, fact: Fact) -> str:
        if fact.subject == other:
            return f"have {names.term(fact.predicate)} {names.term(fact.object)}"
        return f"are {names.term(fact.predicate)} of {names.term(fact.subject)}"

    lines = [
        f"  {names.term(each.term)}: both "
        + "; ".join(shared(each.term, f) for f in each.shares[:2])
        for each in similar
    ]
    return ["Similar by vector (not a fact):", *fitted(lines, 1_000, "other")] if lines else []


def answer_blocks(answers: Sequence[Answer], names: Names, room: int) -> list[str]:
    """The exact answers as a table, then the near-answers, each marked with what it lacks."""
    exact = [answer.bindings for answer in answers if answer.exact]
    exact = exact if any(exact) else []
    blocks = [_heading((), names), *row_lines(exact, names, room // 2)] if exact else []
    sizes = [0, 0, *[1] * len(exact)] if exact else []
    if not all(answer.exact for answer in answers):
        blocks, sizes = [*blocks, _GUESSES], [*sizes, 0]
    groups = _grouped(answer for answer in answers if not answer.exact)
    for place, (missing, group) in enumerate(groups.items(), 1):
        best = group[0]
        lines = [f"{place}. {_heading(missing, names)} [{chance_in_words(best)}]"]
        lines += _rows([answer.bindings for answer in group], names)
        if place <= _EXPLAINED_GROUPS:
            lines += (f"  {reason}" for reason in reasons(best, names))
        blocks.append("\n".join(lines))
        sizes.append(len(group))
    return fitted(blocks, room, "answer", sizes, "Select fewer variables.")


def _heading(missing: Sequence[MissingFact], names: Names) -> str:
    if not missing:
        return "In the graph:"
    distinct = {(fact.subject, fact.predicate, fact.object): fact for fact in missing}.values()
    return f"{NOT_IN_GRAPH}: {' and '.join(map(names.fact, distinct))}"


def _rows(rows: Sequence[dict[str, str]], names: Names) -> list[str]:
    """A line for each row. After the first, it has only the values that differ from that one's."""
    changes = ({k: v for k, v in row.items() if rows[0].get(k) != v} for row in rows[1:])
    if any(row.keys() != rows[0].keys() for row in rows) or len(rows[0]) < 3:
        return [f"  {names.row(row)}" for row in rows if row]
    return [f"  {names.row(rows[0])}", *(f"  or with {names.row(row)}" for row in changes)]


def _grouped(items: Iterable[T]) -> dict[tuple[MissingFact, ...], list[T]]:
    groups: dict[tuple[MissingFact, ...], list[T]] = {}
    for item in items:
        groups.setdefault(tuple(item.missing), []).append(item)
    return groups
