"""A recommendation as a table, for the terminal."""

from trquery_core.results import Recommendation
from trquery_server.text.answers import NOT_IN_GRAPH, chance_in_words, reasons
from trquery_server.text.judgement import judgement_lines
from trquery_server.text.writing import Names, one_line

_WRONG = ("mistaken", "doubtful", "unknown")


def recommendation_table(result: Recommendation) -> str:
    """A row for each answer; under a near-answer, what it lacks and why it may be true."""
    names = Names(result.prefixes, result.labels)
    lines = judgement_lines(result, names, every=result.verdict in _WRONG, terminal=True)
    variables = list(dict.fromkeys(name for answer in result.answers for name in answer.bindings))
    has_guesses = not all(answer.exact for answer in result.answers)
    rows = [["#", "score", *["probability"] * has_guesses, *(f"?{one_line(v)}" for v in variables)]]
    notes: list[list[str]] = [[]]
    explained = set()
    for place, answer in enumerate(result.answers, 1):
        chance = "" if answer.exact else chance_in_words(answer)
        cells = (names.term(answer.bindings[v]) if v in answer.bindings else "" for v in variables)
        score = "exact" if answer.exact else f"{answer.score:.3g}"
        rows.append([str(place), score, *[chance] * has_guesses, *cells])
        notes.append([f"{NOT_IN_GRAPH}: {names.fact(fact)}" for fact in answer.missing])
        if tuple(answer.missing) not in explained:
            explained.add(tuple(answer.missing))
            notes[-1] += reasons(answer, names)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    if result.answers:
        lines.append("")
        for row, under in zip(rows, notes, strict=True):
            lines.append("  ".join(map(str.ljust, row, widths)).rstrip())
            lines += (f"      {note}" for note in under)
    return "\n".join(lines)
