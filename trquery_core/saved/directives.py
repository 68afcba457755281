"""What a query's comments tell `check`, as in `# trquery: expect empty`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from trquery_core.query.parse.positions import line_and_column
from trquery_core.results import Finding
from trquery_core.saved.comments import comments_in

DIRECTIVE = re.compile(r"#\s*trquery\s*:\s*(.*)", re.I)
_REASON = re.compile(r"\s(?:--?|[\u2013\u2014#])(?:\s.*)?$")
_EXPECT = re.compile(r"expect[\s:_-]+(empty|rows)\b.*", re.I)
_IGNORE = re.compile(r"ignore(?:[\s:=\[(]+([\w\s,-]*)[\])]?)?\.?", re.I)
_GRAPH = re.compile(r"graph[\s:=]+(\S.*)", re.I)
_UNKNOWN = (
    "This comment is not understood. After `trquery:`, write `expect empty`, `expect rows`, "
    "`ignore`, `ignore CODE, CODE` or `graph NAME`. A reason may follow ` -- `."
)


@dataclass
class Directives:
    """Each holds for the whole query, wherever its comment stands."""

    expect: str | None = None
    """`empty` or `rows`."""
    expect_at: tuple[int, int] = (1, 1)
    ignores_all: bool = False
    ignored: set[str] = field(default_factory=set)
    ignored_at: dict[str, tuple[int, int]] = field(default_factory=dict)
    """Of those codes, the ones that a comment names."""
    graph: str | None = None
    faults: list[Finding] = field(default_factory=list)

    def kept(self, findings: Iterable[Finding]) -> list[Finding]:
        """Those that are not ignored, in the order of the text."""
        heeded = (finding for finding in findings if finding.code not in self.ignored)
        return sorted(heeded, key=lambda finding: (finding.line, finding.column))

    def idle(self, findings: Iterable[Finding]) -> list[Finding]:
        """A note if a comment ignores a code that no finding has, such as a typo or a reason."""
        codes = {finding.code for finding in findings}
        if not (idle := [code for code in self.ignored_at if code not in codes]):
            return []
        message = f"No finding has such a code: {', '.join(idle)}. Put a reason after ` -- `."
        line, column = self.ignored_at[idle[0]]
        return [
            Finding(
                code="unused_ignore", message=message, line=line, column=column, severity="note"
            )
        ]


def read_directives(text: str, ignored: Iterable[str] = ()) -> Directives:
    """A comment that is addressed to TrQuery and cannot be read is a fault, not a plain comment."""
    found = Directives(ignored=set(map(_code, ignored)))
    for comment in comments_in(text) if "trquery" in text.lower() else ():
        if directive := DIRECTIVE.search(comment.text):
            line, column = line_and_column(text, comment.start)
            if cause := _take(found, _REASON.sub("", directive[1]).strip(), (line, column)):
                fault = Finding(code="bad_comment", message=cause, line=line, column=column)
                found.faults.append(fault)
    return found


def _code(written: str) -> str:
    return written.lower().replace("-", "_")


def _take(found: Directives, said: str, position: tuple[int, int]) -> str | None:
    """Add one directive, or say why it cannot be."""
    if expect := _EXPECT.fullmatch(said):
        if found.expect not in (None, expect[1].lower()):
            return "The query is expected both to be empty and to have rows. Remove one comment."
        found.expect, found.expect_at = expect[1].lower(), position
    elif ignore := _IGNORE.fullmatch(said):
        codes = re.findall(r"\w+", _code(ignore[1] or ""))
        found.ignored.update(codes)
        found.ignored_at |= dict.fromkeys(codes, position)
        found.ignores_all |= not codes
    elif graph := _GRAPH.fullmatch(said):
        found.graph = graph[1]
    else:
        return _UNKNOWN
    return None
