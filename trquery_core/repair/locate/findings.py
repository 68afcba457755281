"""Failures as findings: each with a code, and its place in the text that the user sent."""

from collections.abc import Iterable, Iterator

from trquery_core.query.model import Filter, Minus, Pattern
from trquery_core.query.parse.parser import Parsed
from trquery_core.repair.locate.explain import Formatter
from trquery_core.repair.locate.failures import Failure
from trquery_core.results import Finding


def finding(parsed: Parsed, code: str, message: str, part: object) -> Finding:
    """A finding about one part of the query."""
    line, column = parsed.position_of(part)
    return Finding(code=code, message=message, line=line, column=column)


def findings_of(failures: Iterable[Failure], parsed: Parsed, formatter: Formatter) -> list[Finding]:
    """A finding for each failure, or for each of its unknown terms, in the order of the text."""
    found = {
        message: finding(parsed, code, message, part)
        for failure in failures
        for code, message, part in _faults(failure, formatter)
    }
    return sorted(found.values(), key=lambda each: (each.line, each.column))


def _faults(failure: Failure, formatter: Formatter) -> Iterator[tuple[str, str, object]]:
    for term in failure.unknown:
        yield "unknown_term", f"{formatter(term)} is nowhere in the graph.", term
    if failure.unknown:
        return
    members = failure.members or failure.scope.conditions
    tests = [member for member in members if isinstance(member, Filter | Minus)]
    if failure.modified or tests:
        code = "filter_mismatch"
    elif failure.misuses_vocabulary(formatter.type_predicate):
        code = "misused_term"
    else:
        code = "no_such_link" if all(isinstance(m, Pattern) for m in members) else "no_match"
    yield code, formatter.reason(failure), (tests or members)[-1:]
