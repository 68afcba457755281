"""A saved query's faults, of syntax and against the graph, and its text with one of them fixed."""

import anyio

from trquery_core.errors import InputError
from trquery_core.query.parse.parser import InvalidQuery, Parsed
from trquery_core.query.patching import patch
from trquery_core.results import CheckedQuery, Diagnosis, Finding

_STILL_SPARQL = frozenset({"byte_order_mark", "undeclared_prefix", "named_subquery"})
"""Warnings about text that the graph's own engine may well take, so that no fix is needed."""
_HINTS = frozenset({"final_dot", "hash_comment"})
"""Warnings about valid text, which may explain a failure but are none themselves."""


def unreadable(error: InputError) -> CheckedQuery:
    """The result for text that no fix makes a query of."""
    line, column = error.position if isinstance(error, InvalidQuery) else (1, 1)
    message = error.cause if isinstance(error, InvalidQuery) else str(error)
    finding = Finding(code="syntax", message=message, line=line, column=column)
    return CheckedQuery(verdict="invalid", findings=[finding])


async def check_query(parsed: Parsed, diagnosis: Diagnosis, unsafe: bool = False) -> CheckedQuery:
    """The fix is a safe repair, with `unsafe` any that keeps the question, or standard SPARQL."""
    remarks = [found for found in parsed.findings if found.code not in _STILL_SPARQL]
    is_sparql = all(found.code in _HINTS for found in remarks)
    is_sound = diagnosis.verdict in ("answered", "missing_fact", "none")
    findings = [*([] if is_sparql and is_sound else remarks), *diagnosis.findings]
    if not is_sound and not any(each.severity == "error" for each in diagnosis.findings):
        line, column = parsed.position_of(parsed.query)
        findings.append(
            Finding(code=diagnosis.verdict, message=diagnosis.summary, line=line, column=column)
        )
    fixed = fix = None
    same = [
        repair
        for repair in diagnosis.repairs
        if repair.safe or (unsafe and not repair.changes_question)
    ]
    if same and diagnosis.verdict in ("mistaken", "doubtful"):
        fixed, fix = same[0].patched, same[0].reason
    elif not is_sparql:
        standard = await anyio.to_thread.run_sync(lambda: patch(parsed, parsed.query, bare=True))
        fixed, fix = standard.patched, "Wrote it as standard SPARQL."
    return CheckedQuery(
        verdict=diagnosis.verdict if is_sparql else "invalid",
        findings=sorted(findings, key=lambda found: (found.line, found.column)),
        repairs=diagnosis.repairs,
        fix=fix,
        fixed=fixed,
    )
