"""Saying what the prefixes in a reply stand for."""

import re

from trquery_core.query.well_known import WELL_KNOWN
from trquery_core.results import Report
from trquery_server.text.writing import one_line

_HEADING = "Prefixes, which queries need not declare: "
_PREFIX = re.compile(r"(?<![\w.:/#<@-])([\w.-]*):(?=[^\s/])")


def prefix_lines(text: str, result: Report, *, own: bool = False) -> list[str]:
    """A line for the made-up prefixes that a text uses, and with `own` for the graph's own too."""
    if f"\n{_HEADING}" in text:
        return []
    known = result.prefixes if own else result.made_up_prefixes
    used = (
        name
        for name in dict.fromkeys(_PREFIX.findall(text))
        if name in known and known[name] == result.prefixes.get(name)
    )
    parts = [f"{n}: <{known[n]}>" for n in used if WELL_KNOWN.get(n) != known[n]]
    return [_HEADING + one_line(" ".join(parts), 4_000)] if parts else []
