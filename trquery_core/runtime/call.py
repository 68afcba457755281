"""One tool call's dealings with a graph: its deadline, its requests and its warnings."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping, MutableMapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeVar

import anyio

from trquery_core.config import GraphConfig
from trquery_core.errors import GarbledReply, GraphError, GraphRefusal, GraphTimeout
from trquery_core.query.model import Query, Term
from trquery_core.results import Notice, Report, Stats
from trquery_core.sources.base import GraphSource, Reply
from trquery_embeddings import Bundle

if TYPE_CHECKING:
    from trquery_core.names.index import TermIndexCache

T = TypeVar("T")
R = TypeVar("R", bound=Report)
Progress = Callable[[int], None]


@dataclass
class Call:
    """What a tool needs of its graph, and the record of how the call went."""

    source: GraphSource
    config: GraphConfig
    prefixes: Mapping[str, str]
    type_predicate: Term
    bundle: Bundle | None
    cache: MutableMapping[Any, Any]
    """The graph's bounded, expiring cache. Keys are tuples that start with the kind of entry."""
    terms: TermIndexCache
    started: float
    deadline: float
    dataset: tuple[tuple[Term, ...], tuple[Term, ...]] = ((), ())
    """The FROM and FROM NAMED of the user's query, which every request of the call carries."""
    fingerprint: str | None = None
    """Of a file graph's content, as it was loaded."""
    bundle_is_current: bool = False
    """Whether the bundle is known to come from the graph as it stands."""
    progress: Progress | None = None
    requests: int = 0
    complete: bool = True
    warnings: list[Notice] = field(default_factory=list)
    _reached: bool = False
    _outage: GraphError | None = None

    @property
    def remaining(self) -> float:
        """Seconds until the deadline."""
        return self.deadline - anyio.current_time()

    @contextmanager
    def within(self, share: float) -> Iterator[None]:
        """Give a stage only a share of the time left. No other stage may run meanwhile."""
        deadline = self.deadline
        self.deadline -= (1 - share) * max(0.0, self.remaining)
        try:
            yield
        finally:
            self.deadline = deadline

    def warn(self, code: str, message: str) -> None:
        """Add a warning, once."""
        notice = Notice(code=code, message=message)
        if notice not in self.warnings:
            self.warnings.append(notice)

    def fall_short(self, code: str, message: str) -> None:
        """Add a warning that makes the result incomplete."""
        self.complete = False
        self.warn(code, message)

    async def fetch(self, query: Query, *, vital: bool = True, share: float = 1.0) -> Reply:
        """Run a query within `share` of the time left. A failure comes back as a cut reply.

        A short reply to a vital query makes the whole result incomplete. Labels and other trimmings
        are not vital: their loss is only a warning.
        """
        note = self.fall_short if vital else self._note_lost_detail
        try:
            reply = await self.run(query, share)
        except GraphTimeout as error:
            note("timeout", str(error))
            return Reply(cut=str(error))
        except GraphError as error:
            note("subquery_failed", str(error))
            return Reply(cut=str(error))
        if reply.cut:
            note("truncated", reply.cut)
        return reply

    async def run(self, query: Query, share: float = 1.0) -> Reply:
        """Run a query, leaving a `GraphError` or a cut reply for the caller to deal with."""
        if self.remaining <= 0:
            raise GraphTimeout("The deadline passed before every query was sent; raise timeout_s.")
        if any(self.dataset):
            query = replace(query, default_graphs=self.dataset[0], named_graphs=self.dataset[1])
        deadline = self.deadline - (1 - share) * self.remaining
        try:
            reply = await self.source.execute(query, deadline, self._count_request)
        except GarbledReply as error:
            reply = Reply(cut=str(error))
        except (GraphTimeout, GraphRefusal):
            self._reached = True
            raise
        except GraphError as error:
            self._outage = error
            raise
        self._reached = True
        return reply

    def raise_if_unreached(self) -> None:
        """A graph that never answered at all is an error, not a short result."""
        if self._outage and not self._reached:
            raise self._outage

    def finish(self, result: R) -> R:
        """Stamp a result with how the call went."""
        self.raise_if_unreached()
        elapsed_ms = round((anyio.current_time() - self.started) * 1000, 1)
        stats = Stats(requests=self.requests, elapsed_ms=elapsed_ms)
        stamp = {"complete": self.complete, "warnings": self.warnings, "stats": stats}
        return result.model_copy(update=stamp | {"prefixes": dict(self.prefixes)})

    def _count_request(self) -> None:
        self.requests += 1
        if self.progress:
            self.progress(self.requests)

    def _note_lost_detail(self, _code: str, message: str) -> None:
        self.warn("details_missing", f"Some labels, types or evidence are missing. {message}")


async def gather(jobs: Iterable[Callable[[], Awaitable[T]]]) -> list[T]:
    """Run jobs concurrently. Results keep their order, and the first error is raised as itself."""
    jobs = list(jobs)
    if len(jobs) < 2:
        return [await job() for job in jobs]
    results: dict[int, T] = {}

    async def run(index: int, job: Callable[[], Awaitable[T]]) -> None:
        results[index] = await job()

    try:
        async with anyio.create_task_group() as tasks:
            for index, job in enumerate(jobs):
                tasks.start_soon(run, index, job)
    except ExceptionGroup as group:
        raise group.exceptions[0] from group.exceptions[0].__cause__
    return [results[index] for index in sorted(results)]
