"""Keeping a result under the size that MCP clients accept in one message."""

from typing import TypeVar

from trquery_core.results import Notice, Report, Result

R = TypeVar("R", bound=Result)

MAX_RESULT_BYTES = 900_000
"""The Python SDK's client refuses an event of over 1 MiB."""
_LISTS = ("rows", "triples", "answers", "candidates", "facts", "matches", "repairs", "trees")
_NOTICE = Notice(
    code="result_too_large",
    message="The result was cut to fit one message. Ask for fewer rows or fewer variables.",
)


def fit_message(result: R) -> R:
    """The result, with its lists halved until it fits, and marked incomplete if they were."""
    while len(result.model_dump_json().encode()) > MAX_RESULT_BYTES:
        lists = {name: items for name in _LISTS if (items := getattr(result, name, None))}
        update: dict[str, object] = {name: rows[: len(rows) // 2] for name, rows in lists.items()}
        if isinstance(result, Report):
            update |= {"complete": False} if lists else {"complete": False, "labels": {}}
        warnings = [
            _NOTICE,
            *(notice for notice in getattr(result, "warnings", ()) if notice != _NOTICE),
        ]
        result = result.model_copy(update=update | {"warnings": warnings})
        if not lists:
            break
    return result
