"""Keeping a result under the size that MCP clients accept in one message."""

from typing import Any, TypeVar

from pydantic_core import to_json

from trquery_core.results import Judgement, Notice, QueryResult, Repair, Report, Result

R = TypeVar("R", bound=Result)

MAX_RESULT_BYTES = 900_000
"""The Python SDK's client refuses an event of over 1 MiB."""
_PARTS = (
    *("rows", "triples", "answers", "near_answers", "candidates", "facts", "matches", "links"),
    *("trees", "failing", "findings", "labels", "repairs"),
)


def fit_message(result: R) -> R:
    """The result, with its largest part halved until it fits, and marked incomplete if one was."""
    whole, cut = result, {}
    while len(result.model_dump_json().encode()) > MAX_RESULT_BYTES:
        parts = {name: part for name in _PARTS if (part := getattr(result, name, None))}
        smaller = {name: less for name, part in parts.items() if (less := _halved(part)) != part}
        if not smaller:
            break
        name = max(smaller, key=lambda name: len(to_json(parts[name])))
        cut[name] = f"{len(smaller[name]):,} of {len(getattr(whole, name)):,} {name}"
        result = result.model_copy(update={name: smaller[name]})
    if not cut:
        return result
    message = (
        f"To fit one message, the result keeps {' and '.join(cut.values())}, or parts of them. "
        "Ask for fewer variables, or page with limit and offset."
    )
    if isinstance(result, QueryResult) and {"rows", "triples"} & cut.keys():
        kept = len(result.rows or result.triples or ())
        step = f"Go on from offset={result.offset + kept}, whatever else is said."
        message += f" {step if kept else 'Take a long text in parts, with SUBSTR.'}"
    notice = Notice(code="result_too_large", message=message)
    update: dict[str, object] = {"warnings": [notice, *getattr(result, "warnings", ())]}
    if isinstance(result, Report):
        update["complete"] = False
    if isinstance(result, Judgement):
        update["summary"] = f"{result.summary} {message}"
    return result.model_copy(update=update)


def _halved(part: Any) -> Any:
    """Half of a list or of the labels. Repairs lose their rows first, and the best one stays."""
    if isinstance(part, dict):
        return dict(list(part.items())[: len(part) // 2])
    if not isinstance(part[0], Repair):
        return part[: len(part) // 2]
    bare = [
        each.model_copy(update={"sample": each.sample[: len(each.sample) // 2]}) for each in part
    ]
    return bare if bare != part else part[: max(1, len(part) // 2)]
