"""The last lines of a description or a search, where a list that is cut is no cause for alarm."""

from trquery_core.results import Report
from trquery_server.text.writing import footer, one_line, warning_lines

_ROUTINE = frozenset(
    {"shortened", "sampled", "counted_earlier", "indexed_earlier", "merged_graphs"}
)
"""What any reply about a large graph has, and what says for itself how to get the rest."""


def notes(result: Report, *, is_answered: bool = False) -> list[str]:
    """INCOMPLETE is said only if something went missing that the reader should act on."""
    routine = [notice for notice in result.warnings if notice.code in _ROUTINE]
    others = [notice for notice in result.warnings if notice.code not in _ROUTINE]
    lines = [f"Note: {one_line(notice.message, 300)}" for notice in routine]
    if (is_answered and others) or (routine and not others):
        return [*lines, *warning_lines(others)]
    return [*lines, *footer(result.model_copy(update={"warnings": others}))]
