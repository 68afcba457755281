"""`check`: query files judged against a graph, for an editor, a commit hook or CI."""

import difflib
import json
import os
import re
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import anyio

from trquery_core import Graph, InputError, connect
from trquery_core.results import CheckedQuery, Finding
from trquery_server.settings import one_graph
from trquery_server.text.writing import counted, one_line
from trquery_server.textfiles import SavedText

FAULTS_FOUND = 3
_UNJUDGED = 1
_SUFFIXES = (".rq", ".sparql")
_FAULTY = ("mistaken", "doubtful", "invalid")
_MOST_FIXES = 4
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")


def check(options: Namespace) -> int:
    """Check each file, and give the exit status. After `--fix`, only what is left counts."""
    config, paths = one_graph(options), _query_files(options.paths)

    async def run() -> list[dict[str, Any]]:
        async with connect(config, progress=True) as graph:
            return [await _check_file(graph, path, options) for path in paths]

    reports = anyio.run(run)
    faulty = sum(report["verdict"] in _FAULTY for report in reports)
    unjudged = sum(report["verdict"] == "unknown" for report in reports)
    if options.json:
        print(json.dumps({"files": reports}, indent=2))
    else:
        fixable = sum(bool(report["fixes"]) for report in reports)
        counts = {"with faults": faulty, "not judged": unjudged}
        counts["fixed" if options.fix else "that --fix would change"] = fixable
        parts = [f"{number:,} {what}" for what, number in counts.items() if number]
        summary = f"Checked {counted(len(reports), 'file')}: {', '.join(parts) or 'no faults'}."
        print(summary, file=sys.stderr)
    return FAULTS_FOUND if faulty else _UNJUDGED if unjudged else 0


def _query_files(paths: Sequence[Path]) -> list[Path]:
    """The files that are named, whatever their suffix, and the query files in the folders."""
    files: dict[str, Path] = {}
    for path in paths:
        if not os.path.exists(path):  # noqa: PTH110 - never raises
            raise InputError(f"{path} does not exist. Give query files, or folders of them.")
        for file in sorted(_inside(path)) if path.is_dir() else [path]:
            files.setdefault(os.path.realpath(file), file)
    if not files:
        named = ", ".join(map(str, paths))
        raise InputError(f"No {' or '.join(_SUFFIXES)} file is in {named}. Name the files.")
    return list(files.values())


def _inside(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}. Check its rights.")

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if name[0] != "." and name != "node_modules"]
        found = (name for name in names if name.lower().endswith(_SUFFIXES) and name[0] != ".")
        yield from (Path(parent, name) for name in found)


async def _check_file(graph: Graph, path: Path, options: Namespace) -> dict[str, Any]:
    fixes: list[str] = []
    diff = ""
    try:
        saved = SavedText.read(path)
    except InputError as error:
        finding = Finding(code="unreadable", message=str(error), line=1, column=1)
        result = CheckedQuery(verdict="invalid", findings=[finding])
    else:
        result = last = await graph.check_query(saved.text, options.timeout_s)
        text = saved.text
        while last.fix and last.fixed not in (None, text) and len(fixes) < _MOST_FIXES:
            fixes.append(last.fix)
            if not (options.fix or options.diff):
                break
            text = last.fixed or text
            last = await graph.check_query(text, options.timeout_s)
        diff = _diff(path, saved.text, text) if options.diff else ""
        if options.fix and text != saved.text:
            saved.replace(text)
            result = last
    if not options.json:
        _print(path, result, fixes if options.fix else [], diff)
    report = {"file": str(path), **result.model_dump(mode="json", exclude={"fix", "fixed"})}
    return report | {"fixes": fixes} | ({"diff": diff} if options.diff else {})


def _print(path: Path, result: CheckedQuery, fixes: Sequence[str], diff: str) -> None:
    name = one_line(str(path), 4_096)
    for fix in fixes:
        print(f"Fixed {name}: {one_line(fix)}", file=sys.stderr)
    for found in result.findings:
        print(f"{name}:{found.line}:{found.column}: {found.code} {one_line(found.message, 1_000)}")
    print(diff, end="", flush=True)


def _diff(path: Path, old: str, new: str) -> str:
    lines = difflib.unified_diff(_LINE.findall(old), _LINE.findall(new), str(path), str(path))
    return "".join(
        line if line.endswith(("\n", "\r")) else f"{line}\n\\ No newline at end of file\n"
        for line in lines
    )
