"""Rows as a compact table: a line of variables, then one line for each row."""

from collections.abc import Mapping, Sequence

from trquery_server.text.writing import Names, one_line, size_of

_LEAST_CELL = 150
"""Characters of a literal that are shown however many rows there are."""


def row_lines(
    rows: Sequence[Mapping[str, str]], names: Names, room: int, variables: Sequence[str] = ()
) -> list[str]:
    """The heading and the rows. Literals are whole if all of them fit in `room` bytes."""
    variables = variables or list(dict.fromkeys(name for row in rows for name in row))
    sizes = [(len(term), size_of(term)) for row in rows for term in row.values()]
    longest = max((length for length, _ in sizes), default=0)
    while longest > _LEAST_CELL and sum(min(n, longest) * b // n + 3 for n, b in sizes) > room:
        longest = max(_LEAST_CELL, longest * 3 // 4)
    within = 2 * max(longest, _LEAST_CELL)
    cells = (
        (names.term(row[v], within, row.values()) if v in row else "-" for v in variables)
        for row in rows
    )
    heading = " | ".join(f"?{one_line(name, 60)}" for name in variables) or "(no variables)"
    return [heading, *(" | ".join(line) or "-" for line in cells)]
