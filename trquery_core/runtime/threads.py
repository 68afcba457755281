"""Work in a thread that keeps its call's deadline."""

import math
import time
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar, TypeVarTuple

import anyio

from trquery_core.runtime.call import Call

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")


@dataclass
class _Allowance:
    until: float


_ALLOWANCE: ContextVar[_Allowance | None] = ContextVar("allowance", default=None)


async def in_thread(call: Call, work: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
    """Run `work`, which asks `out_of_time` as it goes and then returns what it has."""
    allowance = _Allowance(time.monotonic() + call.remaining)
    token = _ALLOWANCE.set(allowance)
    try:
        return await anyio.to_thread.run_sync(work, *arguments, abandon_on_cancel=True)
    finally:
        allowance.until = -math.inf
        _ALLOWANCE.reset(token)


def out_of_time() -> bool:
    """Whether the call that this thread works for has run out of time, or was cancelled."""
    allowance = _ALLOWANCE.get()
    return allowance is not None and time.monotonic() >= allowance.until
