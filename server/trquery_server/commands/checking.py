"""`check`: a repository's queries judged against its graphs, for an editor, a commit hook or CI."""

import os
from argparse import Namespace
from collections.abc import Mapping, Sequence
from contextlib import AsyncExitStack
from functools import partial
from pathlib import Path
from typing import Any

import anyio

from trquery_core import Graph, InputError, connect
from trquery_core.config import GraphConfig
from trquery_core.limits import DEFAULT_TIMEOUT_S
from trquery_core.results import CheckedQuery, ExampleFault, Finding, Notice
from trquery_core.saved.directives import read_directives
from trquery_core.saved.skipping import is_fragment
from trquery_server.checking.discovery import QUERY_SUFFIXES, Globs, files_to_check
from trquery_server.checking.files import FAULTY, FileReport, check_file, is_markdown
from trquery_server.checking.output import Output
from trquery_server.project import Project
from trquery_server.settings import named_graphs, usual_graph

FAULTS_FOUND = 3
_NOT_WRITTEN, _UNJUDGED = 2, 1


def check(options: Namespace) -> int:
    """Check each file, and give the exit status. After `--fix`, only what is left counts."""
    project = Project.find(options.config)
    run = _Run(options, project, named_graphs(options))
    files = files_to_check(options.paths or [Path()], run.excluded)
    try:
        anyio.run(run.check, files)
    except BaseException:
        if run.output.reports:  # Some files may have been written.
            run.output.close()
        raise
    run.output.close()
    reports = run.output.reports
    if any(report.write_failure for report in reports):
        return _NOT_WRITTEN
    if any(report.verdict in FAULTY for report in reports):
        return FAULTS_FOUND
    return _UNJUDGED if any(report.verdict == "unknown" for report in reports) else 0


class _Run:
    """One run of the command. A flag wins over the repository's setting."""

    def __init__(
        self, options: Namespace, project: Project, configs: Mapping[str, GraphConfig]
    ) -> None:
        flags = {
            "fix": False if options.no_fix else options.fix or None,
            "unsafe_fixes": options.unsafe_fixes or None,
            "format": "json" if options.json else options.format,
            # A number that was typed is never the default's own object.
            "timeout_s": None if options.timeout_s is DEFAULT_TIMEOUT_S else options.timeout_s,
            "ignore": (*project.settings.ignore, *options.ignore),
        }
        given = {key: value for key, value in flags.items() if value is not None}
        self.settings = project.settings.model_copy(update=given)
        self.excluded = [
            Globs.typed(project.root, project.settings.exclude),
            Globs.typed(Path.cwd(), options.exclude),
        ]
        self.output = Output(self.settings.format, with_diff=options.diff)
        self._paths: Sequence[Path] = options.paths or [Path()]
        self._writes = options.fix or (self.settings.fix and not options.diff)
        self._configs = configs
        self._is_narrowed = bool(options.graph)
        self._usual = usual_graph(configs, project)
        self._owners = {
            name: Globs.typed(project.root, globs) for name, globs in self.settings.queries.items()
        }
        self._graphs: dict[str, Graph] = {}
        self._example_owners: dict[Path, str] = {}

    async def check(self, files: Sequence[Path]) -> None:
        """Check the files, and the graphs' examples that are among them."""
        async with AsyncExitStack() as stack:
            await self._open_graphs(stack)
            bad_examples = await self._bad_examples()
            for path in files:
                check_query = partial(self._check_query, path)
                report = await check_file(
                    path, check_query, fix=self._writes, diff=self.output.with_diff
                )
                faults = bad_examples.pop(path.resolve(), [])
                if report.verdict not in FAULTY and not report.is_written:
                    _add_faults(report, faults)
                if report.queries or path in self._paths:
                    self.output.add(report)
            for path, faults in bad_examples.items():
                report = FileReport(Path(os.path.relpath(path)))
                _add_faults(report, faults)
                self.output.add(report)

    async def _open_graphs(self, stack: AsyncExitStack) -> None:
        siblings: dict[str, Any] = {}
        for name, config in self._configs.items():
            opening = connect(config, name=name, progress=True, siblings=siblings)
            self._graphs[name] = await stack.enter_async_context(opening)

    async def _bad_examples(self) -> dict[Path, list[ExampleFault]]:
        """By file. Those that a graph holds are in no file, and are printed as warnings."""
        by_file: dict[Path, list[ExampleFault]] = {}
        for name, graph in self._graphs.items():
            if self._configs[name].endpoints and not self._configs[name].examples:
                continue  # An endpoint that no file here concerns is left in peace.
            checked = await graph.check_examples(self._paths, self.settings.timeout_s)
            self._example_owners |= {Path(file).resolve(): name for file in checked.files}
            for notice in checked.warnings:
                self.output.warn(notice)
            for fault in checked.faults if "bad_example" not in self.settings.ignore else ():
                if fault.line is None:
                    message = f"{fault.source}: {fault.message}"
                    self.output.warn(Notice(code="bad_example", message=message))
                elif not any(globs.match(Path(fault.source)) for globs in self.excluded):
                    by_file.setdefault(Path(fault.source).resolve(), []).append(fault)
        return by_file

    async def _check_query(self, path: Path, text: str) -> CheckedQuery:
        if is_markdown(path) and is_fragment(text):
            return CheckedQuery(verdict="skipped", skipped="fragment", findings=[])
        owners = (name for name, globs in self._owners.items() if globs.match(path))
        named = read_directives(text).graph or next(owners, None)
        name = named or self._example_owners.get(path.resolve()) or self._usual
        if name not in self._graphs:
            if list(self._graphs) == ["default"] and self._is_narrowed:
                name = "default"  # `--graph` gave a source, which stands in for every graph.
            elif name and self._is_narrowed:
                return CheckedQuery(verdict="skipped", skipped="other_graph", findings=[])
            else:
                return self._without_graph(name)
        return await self._graphs[name].check_query(
            text,
            self.settings.timeout_s,
            unsafe_fixes=self.settings.unsafe_fixes,
            ignore=self.settings.ignore,
            keep_prose=not path.name.lower().endswith(QUERY_SUFFIXES),
        )

    def _without_graph(self, name: str | None) -> CheckedQuery:
        names = ", ".join(self._graphs)
        if name is None and not self._owners:
            raise InputError(
                f"The config has several graphs; add --graph with one of: {names}. Or say which "
                "files are whose under [tool.trquery.queries] in pyproject.toml."
            )
        cause = f"No graph is called {name}." if name else "No graph is set for this query."
        message = f"{cause} Add `# trquery: graph NAME` with one of: {names}."
        finding = Finding(code="no_graph", message=message, line=1, column=1)
        return CheckedQuery(verdict="invalid", findings=[finding])


def _add_faults(report: FileReport, faults: Sequence[ExampleFault]) -> None:
    for fault in faults:
        line = fault.line or 1
        report.add_fault(Finding(code="bad_example", message=fault.message, line=line, column=1))
