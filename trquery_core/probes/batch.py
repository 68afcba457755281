"""Asking many small questions in few requests, as the tagged branches of a UNION."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from trquery_core.concurrency import gather
from trquery_core.dialects import may_crash
from trquery_core.errors import QueryTooLong
from trquery_core.probes.cache import cached
from trquery_core.query.build import Body, any_of, select
from trquery_core.query.model import Bind, Query, Row, Var
from trquery_core.query.terms import integer, whole_number
from trquery_core.query.walk import fresh, projected
from trquery_core.runtime.call import Call, Need
from trquery_core.sources.base import Reply

T = TypeVar("T")

MAX_ROWS = 9_000
"""Rows in one reply: just under the cap that endpoints commonly set."""
MAX_VALUES = 250
"""Rows in one VALUES. Some engines slow down badly, then refuse, at a few thousand."""
SHARE = 0.4
"""The part of the time left that one request may take, so that a slow one leaves room for more."""


@dataclass(frozen=True)
class Sending:
    """How much some questions matter, how long they may take, and how many share a request."""

    need: Need = "vital"
    share: float = SHARE
    per_request: int = 32


def batches(items: Sequence[T], size: int = MAX_VALUES) -> Iterator[Sequence[T]]:
    """The items in slices of a size."""
    return (items[start : start + size] for start in range(0, len(items), size))


def halves(items: Sequence[T]) -> Iterator[Sequence[T]]:
    """The items in two slices."""
    return batches(items, (len(items) + 1) // 2)


async def ask(
    call: Call,
    questions: Sequence[Query],
    sending: Sending = Sending(),
    keep: Callable[[Reply], object] | None = None,
) -> list[Reply]:
    """A reply to each SELECT. In one that is cut, the rows are true and their absence is unknown.

    A whole reply is cached if `keep` says so. Rows may come in any order, whatever the ORDER BY.
    """
    if keep is None:
        return await _send_each(call, batches(questions, sending.per_request), sending)

    async def fetch(lacking: list[Query]) -> dict[Query, Reply]:
        return dict(zip(lacking, await ask(call, lacking, sending), strict=True))

    found = await cached(call, questions, fetch, lambda reply: bool(keep(reply) and not reply.cut))
    return [found[question] for question in questions]


def always(_: Reply) -> bool:
    """A `keep` for every whole reply."""
    return True


def if_found(reply: Reply) -> bool:
    """A `keep` for replies with rows. Finding nothing is cheap, and a stale nothing hides facts."""
    return bool(reply.rows)


async def first_rows(
    call: Call, bodies: Sequence[Body], columns: Sequence[Var] = ()
) -> dict[int, Row | None]:
    """By each body's place, a solution or None if it has none. One that is unknown is absent."""
    replies = await ask(call, [select(body, columns, 1) for body in bodies])
    return {i: next(iter(r.rows), None) for i, r in enumerate(replies) if r.rows or not r.cut}


async def _send_each(call: Call, parts: Iterable[Sequence[Query]], sending: Sending) -> list[Reply]:
    sent = await gather(partial(_send, call, part, sending) for part in parts)
    return [reply for replies in sent for reply in replies]


async def _send(call: Call, questions: Sequence[Query], sending: Sending) -> list[Reply]:
    """One request; or, if the questions together overflow it or may do harm, one for each half."""
    fetch = partial(call.fetch, need=sending.need, share=sending.share)
    if len(questions) == 1:
        return [await fetch(questions[0])]
    shown = tuple(dict.fromkeys(v for question in questions for v in projected(question)))
    tag = fresh("question", shown)
    branches = [(question, Bind(integer(i), tag)) for i, question in enumerate(questions)]
    together = select(any_of(branches), (tag, *shown), MAX_ROWS)
    is_safe = call.graph.is_local or not may_crash(together)
    if is_safe:  # A call sends each query once, so this first look costs no request.
        await fetch(together, need="optional")
    is_taken = is_safe and not isinstance(call.refusal(together), QueryTooLong)
    whole = await fetch(together) if is_taken else None
    if whole is None or len(whole.rows) >= MAX_ROWS or _met_a_row_cap(whole):
        return await _send_each(call, halves(questions), sending)
    replies = [Reply(cut=whole.cut) for _ in questions]
    by_tag: dict[str, Reply] = {}
    for row in map(dict.copy, whole.rows):
        if number := row.pop(tag.name, None):
            if number not in by_tag:
                by_tag[number] = replies[whole_number(number)]
            by_tag[number].rows.append(row)
    return replies


def _met_a_row_cap(reply: Reply) -> bool:
    """A cap is a round number, and a reply that broke off seldom ends at one."""
    return bool(reply.cut and reply.rows) and len(reply.rows) % 100 == 0
