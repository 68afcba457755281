"""An endpoint's index of names: built in the background, kept on disk, and renewed on change."""

import math
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import anyio

from trquery_core.errors import GraphError, InputError
from trquery_core.names.crawl import Crawl
from trquery_core.names.entries import entries_of, naming_of
from trquery_core.names.index import TermIndex
from trquery_core.runtime.call import Call
from trquery_core.runtime.context import GraphContext
from trquery_core.runtime.upkeep import Upkeep
from trquery_core.schema import storage
from trquery_core.schema.endpoint_map import OLDEST_S, kept_map
from trquery_core.schema.graph_map import GraphMap
from trquery_core.sources.export.checkpoint import Checkpoint

T = TypeVar("T")

MOST_NAMES = 10_000_000
"""A graph with more names and descriptions is indexed only by `trquery prepare`."""
_BACKGROUND_PAGE_S = 2.0
_BUSY_S = 2.0
_REST = 20
"""The names are left alone for at least this many times as long as they took to read."""
_in_thread = partial(anyio.to_thread.run_sync, abandon_on_cancel=True)


class KeptIndex:
    """The latest index of one endpoint that is too large to be read whole."""

    def __init__(self, budget_s: float) -> None:
        self.upkeep = Upkeep(self._refresh, math.inf)
        self.latest: TermIndex | None = None
        self.is_outdated = False
        """Whether the endpoint is known to have other names now."""
        self.gave_up: str | None = None
        """Why no more will be read in the background."""
        self.failure: str | None = None
        """Why the last try at reading it failed."""
        self._budget_s = budget_s

    @property
    def lacking(self) -> list[str]:
        """Those of `names`, `descriptions` and `counts` of which the index does not have all."""
        return list(self.latest.about["lacking"]) if self.latest is not None else ["names"]

    async def open(self, call: Call, until: float) -> None:
        """Take what an earlier run left on the disk."""
        await call.graph.builds.get_async((self, "open"), partial(self._reopen, call.graph), until)

    async def _reopen(self, graph: GraphContext) -> None:
        """Another process, such as `trquery prepare`, may have written a newer one."""
        if graph.folder is None:
            return
        folder = graph.folder / "names"
        with suppress(OSError, ValueError, TypeError):
            if self.latest is None or TermIndex.about_of(folder) != self.latest.about:
                found = await _in_thread(storage.stored, folder, TermIndex.open)
                if found is not None:
                    self.latest, self.is_outdated = found, False

    async def _refresh(self, call: Call) -> float | None:
        graph, mapped = call.graph, kept_map(call.graph)
        await self.open(call, math.inf)
        await mapped.upkeep.run_if_due(call, math.inf)
        if not (mapped.latest and mapped.is_confirmed and graph.folder):
            self.failure = "The endpoint gave no count of its predicates."
            return None
        rest, self.failure = mapped.upkeep.seconds_until_due, None
        if not mapped.latest.is_sample:
            self.is_outdated = False
            return rest
        await self._reopen(graph)
        if self.latest is not None and not self.lacking and not self.is_outdated:
            self.is_outdated = not is_current(self.latest, mapped.latest)
            if not self.is_outdated:
                return rest
        if sum(_sizes(mapped.latest).values()) > MOST_NAMES:
            self.gave_up = f"The endpoint has over {MOST_NAMES:,} names"
        elif self._budget_s <= 0:
            self.gave_up = "The time allowed by index_budget_s is used up"
        else:
            return await self._build(call, mapped.latest, rest)
        return rest

    async def _build(self, call: Call, graph_map: GraphMap, rest: float) -> float | None:
        began = anyio.current_time()
        call = replace(call, deadline=began + self._budget_s)
        try:
            found, error = await build_index(call, graph_map, self.latest, _BACKGROUND_PAGE_S)
        except BlockingIOError:
            return _BUSY_S
        except InputError as unwritable:
            self.gave_up = str(unwritable).rstrip(".")
            return math.inf
        spent = anyio.current_time() - began
        self.failure = "The endpoint refused or cut a page of its names." if error else None
        if found is not self.latest:
            self.latest, self.is_outdated = found, False
        if not self.lacking and not self.is_outdated:
            self._budget_s = call.graph.config.index_budget_s
            return max(rest, _REST * spent)
        self._budget_s -= spent
        if self._budget_s <= 0:
            self.gave_up = "The time allowed by index_budget_s is used up"
        return None if error else rest


def kept_index(graph: GraphContext) -> KeptIndex:
    """The one keeper of a graph's index."""
    make = partial(KeptIndex, graph.config.index_budget_s)
    return graph.builds.shared(("kept index", kept_map(graph)), make)


def note_a_change(graph: GraphContext) -> None:
    """The endpoint has shown other names than the index has, so it is read again soon."""
    kept_index(graph).is_outdated = True
    kept_map(graph).upkeep.hurry()
    kept_index(graph).upkeep.hurry()


def is_behind(graph: GraphContext) -> bool:
    """Whether the endpoint is known to have changed since the index or its map was read."""
    mapped = kept_map(graph)
    is_recounted = mapped.latest and mapped.predicates.times and mapped.upkeep.is_running
    has_new_counts = mapped.latest and mapped.predicates != mapped.latest.predicate_totals
    return kept_index(graph).is_outdated or bool(is_recounted and has_new_counts)


def is_current(index: TermIndex, graph_map: GraphMap) -> bool:
    """Whether an index is whole and recent, and the graph still has as many names and terms."""
    about = index.about
    is_recent = time.time() - about["read_at"] < OLDEST_S
    return is_recent and not about["lacking"] and about["signs"] == _signs(graph_map)


async def build_index(
    call: Call,
    graph_map: GraphMap,
    old: TermIndex | None,
    page_s: float,
    advance: Callable[[int, int], object] = lambda _done, _total: None,
) -> tuple[TermIndex | None, GraphError | None]:
    """Go on with the crawl until the call's deadline. A part never replaces a whole index.

    Raises `BlockingIOError` while another process is at it, and `InputError` if the disk fails.
    """
    from filelock import FileLock, Timeout

    folder = call.graph.folder
    assert folder
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        with FileLock(folder / "names.lock", timeout=0, thread_local=False):
            return await _crawled(call, graph_map, folder, old, page_s, advance)
    except Timeout:
        raise BlockingIOError from None
    except OSError as error:
        raise InputError(
            f"The index cannot be written in {folder} ({error}). Free some space, or set "
            "TRQUERY_CACHE_DIR to another folder."
        ) from error


async def _crawled(
    call: Call,
    graph_map: GraphMap,
    folder: Path,
    old: TermIndex | None,
    page_s: float,
    advance: Callable[[int, int], object],
) -> tuple[TermIndex | None, GraphError | None]:
    pages = folder / "pages"
    # Slices of a predicate do not fit together once its number of facts has changed.
    checkpoint = Checkpoint(pages, repr(sorted(_sizes(graph_map).items())))
    if not await _in_thread(checkpoint.is_sound):
        shutil.rmtree(pages, ignore_errors=True)
    with checkpoint:
        crawl = Crawl(call, graph_map, checkpoint, page_s, advance)
        await crawl.run()
        lacking, done = crawl.lacking(), list(crawl.progress())
    is_better = old is None or (old.about["lacking"] and old.about["progress"] != done)
    if lacking and not (is_better and done[0]):
        return old, crawl.error
    about = {"lacking": lacking, "progress": done, "signs": _signs(graph_map)}
    entries = _while_wanted(entries_of(graph_map, crawl.described()))
    write = partial(TermIndex.write, entries, about | {"read_at": time.time()})
    await _in_thread(storage.write, folder / "names", write)
    if not lacking:
        shutil.rmtree(pages, ignore_errors=True)
    return await _in_thread(TermIndex.open, folder / "names"), crawl.error


def _sizes(graph_map: GraphMap) -> dict[str, int]:
    return {predicate: graph_map.predicates[predicate] for predicate in naming_of(graph_map).all}


def _signs(graph_map: GraphMap) -> dict[str, Any]:
    terms = len(graph_map.predicates), len(graph_map.classes)
    return {"names": _sizes(graph_map), "terms": list(terms)}


def _while_wanted(items: Iterable[T]) -> Iterator[T]:
    """Closing the graph ends the thread that reads these."""
    for number, item in enumerate(items):
        if number % 1_000 == 0:
            anyio.from_thread.check_cancelled()
        yield item
