"""Using made-up prefixes in a reply, and saying what its prefixes stand for."""

import re
from collections.abc import Iterable

from trquery_core.query.prefixes import shorten
from trquery_core.query.well_known import WELL_KNOWN
from trquery_core.results import Report
from trquery_server.text.writing import one_line

_HEADING = "Prefixes, which queries need not declare: "
_PREFIX = re.compile(r"(?<![\w.:/#<@-])([\w.-]*):(?=[^\s/])")
_TEXT_OR_IRI = re.compile(r'"(?:[^"\\]|\\.)*"?|<[^<>\s]*[^<>\s#/]>')


def with_made_up(lines: Iterable[str], result: Report) -> list[str]:
    """Lines that the core wrote with full IRIs, shortened by the made-up prefixes in force."""
    usable = {k: v for k, v in result.made_up_prefixes.items() if result.prefixes.get(k) == v}

    def short(found: re.Match[str]) -> str:
        return shorten(found[0], usable) if found[0][0] == "<" else found[0]

    return [_TEXT_OR_IRI.sub(short, line) for line in lines]


def prefix_lines(text: str, result: Report, *, own: bool = False) -> list[str]:
    """A line for the made-up prefixes that a text uses, and with `own` for the graph's own too."""
    known = result.prefixes if own else result.made_up_prefixes
    if not known or f"\n{_HEADING}" in text:
        return []
    used = (
        name
        for name in dict.fromkeys(_PREFIX.findall(text))
        if name in known and known[name] == result.prefixes.get(name)
    )
    parts = [f"{n}: <{known[n]}>" for n in used if WELL_KNOWN.get(n) != known[n]]
    return [_HEADING + one_line(" ".join(parts), 4_000)] if parts else []
