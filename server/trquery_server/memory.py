"""Keeping a long-running server's memory level, and its collections out of the way of calls."""

import ctypes
import gc
import sys
import time
from collections.abc import Callable

import anyio

_OBJECTS_BETWEEN_COLLECTIONS = 20_000
"""A call makes thousands of short-lived rows, which the default of 700 would scan many times."""
_M_ARENA_MAX = -8  # from glibc's malloc.h
_TIDY_EVERY_S = 3.0
_BUSY_CPU_S = 1.0


def tune_memory() -> None:
    """Collect less often, and share one heap: each thread's own would keep its largest arrays."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    if mallopt := _glibc("mallopt"):
        mallopt(_M_ARENA_MAX, 1)


async def keep_tidy() -> None:
    """After each busy spell, free what finished calls left in cycles, and hand it back."""
    trim, tidied = _glibc("malloc_trim"), time.process_time()
    while True:
        await anyio.sleep(_TIDY_EVERY_S)
        if time.process_time() - tidied > _BUSY_CPU_S:
            gc.collect()
            if trim:
                trim(0)
            tidied = time.process_time()


def _glibc(name: str) -> Callable[..., int] | None:
    return getattr(ctypes.CDLL(None), name, None) if sys.platform == "linux" else None
