"""A saved query's faults, of syntax and against the graph, and its text with one of them fixed."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import anyio

from trquery_core.config import GraphConfig
from trquery_core.errors import InputError
from trquery_core.fetching.outcome import ROWS, outcome_of
from trquery_core.knowledge.bearing import OWNER_NOTE
from trquery_core.query.model import Service
from trquery_core.query.parse.parser import InvalidQuery, Parsed
from trquery_core.query.patching import patch
from trquery_core.query.prefixes import shorten
from trquery_core.query.walk import find
from trquery_core.results import CheckedQuery, Diagnosis, Finding, Repair, Verdict
from trquery_core.runtime.call import Call
from trquery_core.saved.directives import Directives
from trquery_core.saved.skipping import is_template, kind_of_text
from trquery_core.sources.service_guard import check_services
from trquery_core.tools.diagnose_query import diagnose_query
from trquery_core.tools.gaps import (
    as_note,
    beyond_the_store,
    finding_at,
    typos_and_gaps,
    undeclared_terms,
    with_gaps_as_notes,
)
from trquery_core.tools.summary import counted

_STILL_SPARQL = frozenset({"byte_order_mark", "undeclared_prefix", "named_subquery"})
"""Warnings about text that the graph's own engine may well take, so that no fix is needed."""
_HINTS = frozenset({"final_dot", "hash_comment"})
"""Warnings about valid text, which may explain a failure but are none themselves."""
_PARTLY_READ = frozenset({"skipped_lines", "files_changed"})
_FAULTY = ("mistaken", "doubtful")


class _Run(NamedTuple):
    """What the graph shows of a query, before its syntax and its ignored codes are considered."""

    verdict: Verdict
    findings: Sequence[Finding]
    repairs: Sequence[Repair] = ()
    skipped: str | None = None


def settled_by_comments(directives: Directives) -> CheckedQuery | None:
    """The result for a query that is to be ignored, or whose comments cannot be understood."""
    if directives.ignores_all:
        return _skipped("ignored")
    faults = directives.kept(directives.faults)
    return CheckedQuery(verdict="invalid", findings=faults) if faults else None


def unreadable(text: str, error: InputError, directives: Directives) -> CheckedQuery:
    """The result for text that no fix makes a query of."""
    if kind := kind_of_text(text):
        return _skipped(kind)
    line, column = error.position if isinstance(error, InvalidQuery) else (1, 1)
    message = error.cause if isinstance(error, InvalidQuery) else str(error)
    findings = directives.kept([Finding(code="syntax", message=message, line=line, column=column)])
    return CheckedQuery(verdict="invalid", findings=findings) if findings else _skipped("ignored")


def not_to_run(parsed: Parsed, config: GraphConfig, directives: Directives) -> CheckedQuery | None:
    """The result for a template that was mended into a query, or for a SERVICE out of reach."""
    if _syntax_faults(parsed) and (kind := kind_of_text(parsed.text)):
        return _skipped(kind)
    try:
        check_services(parsed.query, config)
    except InputError as error:
        note = finding_at(
            parsed,
            "unchecked_service",
            f"The query was not run. {error}",
            next(find(parsed.query, Service)),
        )
        if faults := directives.kept(_syntax_faults(parsed)):
            return CheckedQuery(verdict="invalid", findings=faults)
        return _skipped("service", directives.kept([as_note(note)]))
    return None


async def check_query(
    call: Call, parsed: Parsed, directives: Directives, unsafe: bool, keep_prose: bool
) -> CheckedQuery:
    """The fix is a safe repair, with `unsafe` any that keeps the question, or standard SPARQL."""
    of_the_query = {"foreign_instruction", *(notice.code for notice in parsed.warnings)}
    warnings = [notice for notice in call.record.warnings if notice.code not in of_the_query]
    must_be_empty = directives.expect == "empty"
    run = await (_run_as_a_test if must_be_empty else _run)(call, parsed, directives)
    call.raise_if_unreached()
    findings, faults = directives.kept(run.findings), directives.kept(_syntax_faults(parsed))
    errors = _errors(findings)
    hints = directives.kept(each for each in parsed.findings if each.code in _HINTS and errors)
    hints += directives.idle([*run.findings, *parsed.findings]) if findings or faults else ()
    if run.skipped and not (errors or faults):
        return _skipped(run.skipped, findings).model_copy(update={"warnings": warnings})

    verdict = run.verdict
    if verdict in _FAULTY and not errors:
        verdict = "answered" if verdict == "doubtful" else "none"
    repairs = list(run.repairs) if errors else []
    result = CheckedQuery(
        verdict="invalid" if faults else verdict,
        findings=directives.kept([*faults, *hints, *findings]),
        repairs=repairs,
        warnings=warnings,
    )
    if must_be_empty:
        return result
    # A repair may rest on facts that were not read, or undo the very thing that is ignored.
    is_trusted = _PARTLY_READ.isdisjoint(each.code for each in warnings)
    is_trusted &= len(errors) == len(_errors(run.findings))
    fix_of = partial(_fix, parsed, repairs if is_trusted else [], bool(faults), keep_prose)
    safe, any_fix = await anyio.to_thread.run_sync(lambda: (fix_of(False), fix_of(True)))
    fix, fixed = any_fix if unsafe else safe
    update = {"fix": fix, "fixed": fixed, "has_unsafe_fix": not unsafe and any_fix != safe}
    return result.model_copy(update=update)


async def _run(call: Call, parsed: Parsed, directives: Directives) -> _Run:
    diagnosis = await diagnose_query(call, parsed)
    if beyond := await beyond_the_store(call, parsed, diagnosis):
        return _Run("mistaken", beyond, skipped="function")
    if diagnosis.verdict != "answered" and is_template(parsed.text):
        return _Run("mistaken", await undeclared_terms(call, parsed), skipped="template")
    findings = await with_gaps_as_notes(call, parsed, _with_a_cause(parsed, diagnosis))
    findings = [each for each in findings if each.code != OWNER_NOTE]  # The team wrote those.
    if diagnosis.empty and directives.expect == "rows":
        message = "The query is expected to have rows, and has none."
        line, column = directives.expect_at
        findings.append(Finding(code="no_rows", message=message, line=line, column=column))
        return _Run("mistaken", findings, diagnosis.repairs)
    if diagnosis.empty and not findings and parsed.query.form != "ASK":
        message = "The query fits the graph, and has no rows. The data may just lack them."
        findings.append(as_note(finding_at(parsed, "no_rows", message, parsed.query)))
    return _Run(diagnosis.verdict, findings, diagnosis.repairs)


async def _run_as_a_test(call: Call, parsed: Parsed, directives: Directives) -> _Run:
    """For a query that must be empty, no repair is sought. A typo would make it pass for ever."""
    outcome = await outcome_of(call, parsed.query, ROWS + 1)
    line, column = directives.expect_at
    if outcome.empty is None:
        return await _run(call, parsed, directives)
    if outcome.empty:
        findings = await typos_and_gaps(call, parsed)
        return _Run("mistaken" if _errors(findings) else "none", findings)
    first = ", ".join(
        f"?{name} = {shorten(term, call.graph.prefixes)}" for name, term in outcome.rows[0].items()
    )
    count = f"over {ROWS} rows" if len(outcome.rows) > ROWS else counted(len(outcome.rows), "row")
    message = f"The query is expected to be empty, and has {count}."
    if parsed.query.form == "ASK":
        message = "The query is expected to be false, and is true."
    message += f" The first has {first}." if first else ""
    return _Run(
        "doubtful", [Finding(code="unexpected_rows", message=message, line=line, column=column)]
    )


def _with_a_cause(parsed: Parsed, diagnosis: Diagnosis) -> Diagnosis:
    """An unused term has one error, and a verdict that is not sound has at least one."""
    errors = _errors(diagnosis.findings)
    is_told = any(each.code in ("unknown_term", "misused_term") for each in errors)
    findings = [
        each for each in diagnosis.findings if not (is_told and each.code == "not_recorded")
    ]
    if not errors and diagnosis.verdict in (*_FAULTY, "unknown"):
        findings.append(finding_at(parsed, diagnosis.verdict, diagnosis.summary, parsed.query))
    return diagnosis.model_copy(update={"findings": findings})


def _fix(
    parsed: Parsed, repairs: Sequence[Repair], has_bad_syntax: bool, keep_prose: bool, unsafe: bool
) -> tuple[str | None, str | None]:
    """The reason for the next change, and the text after it."""
    for repair in repairs:
        if repair.safe or (unsafe and not repair.changes_question):
            return repair.reason, repair.patched
    if not has_bad_syntax:
        return None, None
    standard = patch(parsed, parsed.query, bare=not keep_prose).patched
    return (None, None) if standard == parsed.text else ("Wrote it as standard SPARQL.", standard)


def _syntax_faults(parsed: Parsed) -> list[Finding]:
    return [found for found in parsed.findings if found.code not in _STILL_SPARQL | _HINTS]


def _errors(findings: Sequence[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding.severity == "error"]


def _skipped(reason: str, notes: Sequence[Finding] = ()) -> CheckedQuery:
    return CheckedQuery(verdict="skipped", skipped=reason, findings=list(notes))
