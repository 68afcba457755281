"""Checking one file: each of its queries against its graph, with the fixes that were asked for."""

import difflib
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from trquery_core import InputError
from trquery_core.results import CheckedQuery, Finding, Repair
from trquery_server.checking import markdown
from trquery_server.checking.blocks import Block, lines_of
from trquery_server.checking.saved_text import SavedText

CheckQuery = Callable[[str], Awaitable[CheckedQuery]]

FAULTY = ("invalid", "mistaken", "doubtful")
_WORST_FIRST = (*FAULTY, "unknown", "missing_fact", "none", "answered", "skipped")
_MOST_FIXES = 4


@dataclass
class FileReport:
    """What was found in a file, and what was done to it. Positions are the file's."""

    path: Path
    queries: list[tuple[int, CheckedQuery]] = field(default_factory=list)
    """Each with the line at which it starts."""
    fixes: list[str] = field(default_factory=list)
    is_written: bool = False
    write_failure: str | None = None
    diff: str = ""

    @property
    def verdict(self) -> str:
        """The worst of its queries'."""
        verdicts = {query.verdict for _, query in self.queries}
        return next((each for each in _WORST_FIRST if each in verdicts), "skipped")

    @property
    def findings(self) -> list[Finding]:
        """Those of all its queries."""
        return [finding for _, query in self.queries for finding in query.findings]

    def add_fault(self, finding: Finding) -> None:
        """A fault that belongs to no query that was checked."""
        self.queries.append((finding.line, CheckedQuery(verdict="invalid", findings=[finding])))


def is_markdown(path: Path) -> bool:
    """Whether only the file's SPARQL blocks are queries."""
    return path.name.lower().endswith(markdown.SUFFIXES)


async def check_file(path: Path, check: CheckQuery, *, fix: bool, diff: bool) -> FileReport:
    """Once a file is written, its report is of the new text."""
    report = FileReport(path)
    try:
        saved = SavedText.read(path)
    except InputError as error:
        report.add_fault(Finding(code="unreadable", message=str(error), line=1, column=1))
        return report
    blocks = _blocks(path, saved.text)
    before = [await check(block.text) for block in blocks]
    report.queries = _placed(saved.text, blocks, before)
    if not (fix or diff):
        report.fixes = [result.fix for result in before if result.fix]
        return report

    text, after = saved.text, list(before)
    for at, block in reversed(list(enumerate(blocks))):  # A fix moves the lines that follow it.
        query, after[at], reasons = await _fixed(block.text, before[at], check)
        text = block.written_into(text, query)
        report.fixes[:0] = reasons
    if diff:
        report.diff = _diff(path, saved.text, text)
    if fix and text != saved.text:
        try:
            saved.replace(text)
        except InputError as error:
            report.write_failure, report.fixes = str(error), []
        else:
            report.is_written, report.queries = True, _placed(text, _blocks(path, text), after)
    return report


def _blocks(path: Path, text: str) -> list[Block]:
    return list(markdown.sparql_blocks(text)) if is_markdown(path) else [Block.whole(text)]


async def _fixed(
    text: str, result: CheckedQuery, check: CheckQuery
) -> tuple[str, CheckedQuery, list[str]]:
    """The query once no fix is left, what is then said of it, and the reason for each fix."""
    reasons: list[str] = []
    while result.fix and result.fixed and result.fixed != text and len(reasons) < _MOST_FIXES:
        reasons.append(result.fix)
        text = result.fixed
        result = await check(text)
    return text, result, reasons


def _placed(
    text: str, blocks: Sequence[Block], results: Sequence[CheckedQuery]
) -> list[tuple[int, CheckedQuery]]:
    def in_file(repair: Repair, block: Block) -> Repair:
        edits = list(map(block.placed, repair.edits))
        patched = repair.patched and block.written_into(text, repair.patched)
        return repair.model_copy(update={"edits": edits, "patched": patched})

    placed = []
    for block, result in zip(blocks, results, strict=False):
        findings = list(map(block.placed, result.findings))
        repairs = [in_file(repair, block) for repair in result.repairs]
        moved = result.model_copy(update={"findings": findings, "repairs": repairs})
        placed.append((block.first + 1, moved))
    return placed


def _diff(path: Path, old: str, new: str) -> str:
    lines = difflib.unified_diff(lines_of(old), lines_of(new), str(path), str(path))
    return "".join(
        line if line.endswith(("\n", "\r")) else f"{line}\n\\ No newline at end of file\n"
        for line in lines
    )
