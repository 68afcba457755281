"""What `check` prints: lines for an editor, GitHub's annotations, or JSON."""

import json
import os
import sys
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from trquery_core.results import POSSIBLE, CheckedQuery, Finding, Notice
from trquery_server.checking.files import FAULTY, FileReport
from trquery_server.text.writing import counted, one_line

_MESSAGE_ESCAPES = str.maketrans({"%": "%25", "\r": "%0D", "\n": "%0A"})
_PROPERTY_ESCAPES = _MESSAGE_ESCAPES | str.maketrans({":": "%3A", ",": "%2C"})
_REASONS = {
    "service": "with a SERVICE",
    "function": "that the embedded store cannot run",
    "other_graph": "for another graph",
}
_LONGEST_MESSAGE, _LONGEST_PATH = 1_000, 4_096


@dataclass
class Output:
    """Prints each file's report as it comes. What was written is said at once, in every format."""

    format: str
    with_diff: bool
    reports: list[FileReport] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def warn(self, notice: Notice) -> None:
        """Print a warning about a graph, once."""
        if notice in self.warnings:
            return
        self.warnings.append(notice)
        message = one_line(notice.message, _LONGEST_MESSAGE)
        print(f"trquery: {notice.code}: {message}", file=sys.stderr)
        if self.format == "github":
            print(_annotation("warning", message, title=notice.code))

    def add(self, report: FileReport) -> None:
        """Print one file's fixes and findings."""
        self.reports.append(report)
        name = one_line(str(report.path), _LONGEST_PATH)
        for fix in report.fixes if report.is_written else ():
            print(f"Fixed {name}: {one_line(fix)}", file=sys.stderr)
        if report.write_failure:
            print(f"trquery: {one_line(report.write_failure, _LONGEST_PATH)}", file=sys.stderr)
        for notice in (notice for _, query in report.queries for notice in query.warnings):
            self.warn(notice)
        if self.format != "json":
            write = _github_line if self.format == "github" else _editor_line
            for _, query in report.queries:
                for finding in _with_advice(query):
                    print(write(report.path, finding))
            print(report.diff, end="", flush=True)

    def close(self) -> None:
        """Print the JSON, or the closing count."""
        if self.format == "json":
            files = [self._as_json(report) for report in self.reports]
            warnings = [notice.model_dump() for notice in self.warnings]
            print(json.dumps({"files": files, "warnings": warnings}, indent=2))
        else:
            print(self._summary(), file=sys.stderr)

    def _as_json(self, report: FileReport) -> dict[str, Any]:
        queries = report.queries
        fields = {
            "file": str(report.path),
            "verdict": report.verdict,
            "findings": [finding.model_dump() for finding in report.findings],
            "repairs": [r.model_dump(mode="json") for _, query in queries for r in query.repairs],
            "fixes": report.fixes,
            "written": report.is_written,
            "error": report.write_failure,
            "queries": [
                {"line": line, "verdict": query.verdict, "skipped": query.skipped}
                for line, query in queries
            ],
        }
        return fields | ({"diff": report.diff} if self.with_diff else {})

    def _summary(self) -> str:
        reports = self.reports
        queries = [query for report in reports for _, query in report.queries]
        unwritten = [report for report in reports if not report.is_written]
        counts = {
            "with faults": sum(report.verdict in FAULTY for report in reports),
            "not judged": sum(report.verdict == "unknown" for report in reports),
            "fixed": len(reports) - len(unwritten),
            "that could not be written": sum(bool(each.write_failure) for each in reports),
            "that --fix would change": sum(bool(report.fixes) for report in unwritten),
            "that --unsafe-fixes would change": sum(
                any(query.has_unsafe_fix for _, query in report.queries) for report in reports
            ),
        }
        parts = [f"{number:,} {what}" for what, number in counts.items() if number]
        summary = f"Checked {counted(len(reports), 'file')}: {', '.join(parts) or 'no faults'}."
        if notes := sum(f.severity == "note" for query in queries for f in query.findings):
            summary += f" {counted(notes, 'note')}."
        skipped = Counter(query.skipped for query in queries if query.skipped)
        if kinds := [_skipped(kind, number) for kind, number in skipped.items()]:
            summary += f" Skipped {', '.join(kinds)}."
        return summary


def _with_advice(query: CheckedQuery) -> list[Finding]:
    """The findings, of which the last error tells the best repair, unless that is a wild guess."""
    findings, best = list(query.findings), next(iter(query.repairs), None)
    errors = [at for at, finding in enumerate(findings) if finding.severity == "error"]
    # Beside a note, a guess may mend what the note excuses.
    is_worth_telling = best and best.confidence >= POSSIBLE and len(errors) == len(findings)
    if errors and best and (not best.changes_question or is_worth_telling):
        last = findings[errors[-1]]
        advice = f"{'Perhaps' if best.changes_question else 'Fix'}: {best.reason}"
        findings[errors[-1]] = last.model_copy(update={"message": f"{last.message} {advice}"})
    return findings


def _skipped(kind: str, number: int) -> str:
    if kind in ("update", "template", "fragment"):
        return counted(number, kind)
    reason = _REASONS.get(kind, kind)
    return f"{number:,} {reason}"


def _editor_line(path: Path, finding: Finding) -> str:
    place = f"{one_line(str(path), _LONGEST_PATH)}:{finding.line}:{finding.column}"
    level = "note: " if finding.severity == "note" else ""
    return f"{place}: {level}{finding.code} {one_line(finding.message, _LONGEST_MESSAGE)}"


def _github_line(path: Path, finding: Finding) -> str:
    """GitHub places an annotation by a path from the top of the repository."""
    top = os.environ.get("GITHUB_WORKSPACE")
    if top and path.absolute().is_relative_to(top):
        path = Path(os.path.relpath(path, top))
    return _annotation(
        "notice" if finding.severity == "note" else "error",
        one_line(finding.message, _LONGEST_MESSAGE),
        file=path.as_posix(),
        line=str(finding.line),
        col=str(finding.column),
        title=f"trquery ({finding.code})",
    )


def _annotation(level: str, message: str, **properties: str) -> str:
    listed = ",".join(f"{key}={v.translate(_PROPERTY_ESCAPES)}" for key, v in properties.items())
    return f"::{level} {listed}::{message.translate(_MESSAGE_ESCAPES)}"
