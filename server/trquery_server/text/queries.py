"""The text of `run_query` and `parse_query`."""

from collections.abc import Mapping, Sequence

from trquery_core.results import ParsedQuery, QueryResult
from trquery_server.text.answers import answer_blocks
from trquery_server.text.judgement import judgement_lines, note_lines
from trquery_server.text.rows import row_lines
from trquery_server.text.writing import (
    CUT,
    WHOLE_LIMIT,
    Names,
    counted,
    fitted,
    indented,
    one_line,
    size_of,
    warning_lines,
)

_QUERY_LIMIT = 20_000
_PART = 7_000
"""Characters that fit a reply in any script."""


def rows_text(result: QueryResult) -> str:
    """The judgement, then the rows or triples, and apart from them any near-answers."""
    names = Names(result.prefixes, result.labels)
    opening = judgement_lines(result, names, with_notes=False)
    notes = note_lines(result)
    guesses = answer_blocks(result.near_answers, names, WHOLE_LIMIT)
    rows = result.rows or [fact.model_dump() for fact in result.triples or ()]
    if not rows or result.verdict == "mistaken":
        return "\n".join([*opening, *notes, *guesses])
    heading, *lines = row_lines(rows, names, WHOLE_LIMIT - 1_000, result.variables)
    shown = fitted(lines, WHOLE_LIMIT, "row")
    if shown != lines:
        fit = max(1, len(shown) - 1)
        rest = (
            f"INCOMPLETE: only {fit:,} fit in a reply; pass offset={result.offset + fit} for more."
        )
        opening, shown = [f"{opening[0]} {rest}", *opening[1:]], lines[:fit]
    if any(CUT in line for line in shown):
        opening.append(_how_to_read_whole(rows, names))
    if result.repairs and result.verdict != "answered":
        opening.append("The rows of your query as written:")
    return "\n".join([*opening, heading, *shown, *notes, *guesses])


def _how_to_read_whole(rows: Sequence[Mapping[str, str]], names: Names) -> str:
    largest = max(rows, key=lambda row: sum(map(size_of, row.values())))
    if len(rows) > 1 and CUT not in row_lines([largest], names, WHOLE_LIMIT - 1_000)[1]:
        return "To read a cut text whole, pass limit=1 and its offset."
    name = one_line(max(largest, key=lambda name: len(largest[name])), 60)
    return f"To read a cut text whole, take it in parts, from SUBSTR(?{name}, 1, {_PART}) on."


def parsed_text(result: ParsedQuery) -> str:
    """The query as understood, its numbered patterns, and its trees."""
    names = Names(result.prefixes)
    closing = warning_lines(result.warnings)
    opening = ["Understood as:", *fitted(indented(result.sparql).split("\n"), _QUERY_LIMIT, "line")]
    kept = "; ".join(", ".join(map(str, tree.patterns)) or "no pattern" for tree in result.trees)
    trees = [one_line(f"{counted(result.tree_count, 'subquery tree')}, keeping: {kept or 'none'}")]
    patterns = [
        f"Pattern {p.id}: {' '.join(map(names.term, (p.subject, p.predicate, p.object)))}"
        + ("" if p.relaxable else " (never dropped)")
        for p in result.patterns
    ]
    body = fitted(patterns, WHOLE_LIMIT // 2, "pattern")
    doubts = [f"DOUBTFUL, line {each.line}: {one_line(each.message)}" for each in result.findings]
    return "\n".join([*doubts, *opening, *body, *trees, *closing])
