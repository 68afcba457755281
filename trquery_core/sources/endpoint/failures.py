"""What an endpoint's failure means, and what its user can do about it."""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

import httpx

from trquery_core.dialects import signs
from trquery_core.errors import GarbledReply, GraphError, GraphRefusal, GraphTimeout, QueryTooLong
from trquery_core.sources.endpoint.http import Received, is_html

TIMED_OUT = "The endpoint stopped the query at its own time limit. Narrow the query."

_TIMEOUT_WORDS = "(?:query|operation|transaction|evaluation) (?:timed out|took too long)"
_JAVA_CLASS = re.compile(r"\b(?:[a-z]\w*\.)+[A-Z][\w$]*(?:Exception|Error): ")
_ADVICE = {
    401: "Set the credentials that the graph's config names, and check them",
    403: "Check the credentials and their rights, and set `contact` for a public service",
    404: "Check the URL; it often ends in /sparql or /query",
    406: "Check that the URL is a SPARQL endpoint that answers in JSON or XML",
    405: "Check that the URL is a SPARQL endpoint; it took neither POST nor GET",
    407: "Check the proxy's credentials",
    429: "Try again later, lower max_concurrent or requests_per_second, and set `contact` for a "
    "public service",
}


class Unavailable(GraphError):
    """A failure that may pass, so that a retry is worth sending."""


def says_timeout(text: str) -> bool:
    """Whether an engine's error text tells of a time-out."""
    sign = "|".join([_TIMEOUT_WORDS, *signs(lambda d: d.timeout_sign)])
    return re.search(sign, _without_query(text), re.IGNORECASE) is not None


def failure(received: Received, address: str, hide: Callable[[str], str]) -> GraphError | None:
    """The error that a reply stands for, or None if its body is to be read as a result."""
    status = received.status
    if 200 <= status < 300:
        if not is_html(received.text):
            return None
        return GarbledReply(
            f"{address} sent an HTML page, not a result. Check that the URL is the endpoint itself "
            "and needs no login, or try again later."
        )
    if status in (408, 504, 524) or (status >= 429 and says_timeout(received.text)):
        return GraphTimeout(TIMED_OUT)
    said = cause_in(hide(received.text))
    may_pass = any(re.search(sign, received.text) for sign in signs(lambda d: d.transient_sign))
    if status in (400, 413, 414, 422, 431, 500, 501) and not may_pass:
        cause = said or "no reason given"
        return (QueryTooLong if status in (413, 414, 431) else GraphRefusal)(
            f"The endpoint refused the query (HTTP {status}): {cause}. Correct or simplify it."
        )
    if 300 <= status < 400:
        target = hide(received.headers.get("location", "")).partition("?")[0]
        return GraphError(
            f"{address} redirects to {cause_in(re.sub('//[^/]*@', '//', target))}, which is not "
            "followed. If that is the endpoint, give it as the graph's source."
        )
    reason = f"{status} {httpx.codes.get_reason_phrase(status)}".strip()
    advice = _ADVICE.get(status, "Check the URL" if status < 500 else "Try again later")
    message = f"{address} answered HTTP {reason}{f' ({said})' if said else ''}. {advice}."
    return Unavailable(message) if may_pass or status in (429, 502, 503) else GraphError(message)


def retry_after(headers: httpx.Headers) -> float | None:
    """The seconds that a reply asks us to wait. A date is read by the server's own clock."""
    value = headers.get("retry-after", "").strip()
    if re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", value):
        return float(value)
    until, now = _date(value), _date(headers.get("date", "")) or datetime.now(UTC)
    return max(0.0, (until - now).total_seconds()) if until else None


def _date(text: str) -> datetime | None:
    try:
        moment = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _without_query(text: str) -> str:
    return re.sub("|".join(signs(lambda d: d.query_echo)), "", text, flags=re.DOTALL)


def cause_in(text: str) -> str:
    """The cause in an error text, on one short line. In a chain of Java's, it comes last."""
    if is_html(text):
        return ""
    with suppress(ValueError, AttributeError, RecursionError):
        fields = json.loads(text)
        keys = (*signs(lambda d: d.error_key), "message", "error")
        text = next((str(fields.get(key)) for key in keys if fields.get(key)), text)
    line = _without_query(text).rpartition("\nCaused by: ")[2].strip().partition("\n")[0]
    line = next(filter(str.strip, reversed(_JAVA_CLASS.split(line[:10_000]))), "")
    return "".join(char if char.isprintable() else " " for char in line[:200]).strip(" .")
