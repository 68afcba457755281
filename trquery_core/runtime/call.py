"""One tool call: its graph, its deadline, and the record of its requests and warnings."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self, TypeVar

import anyio

from trquery_core.errors import GarbledReply, GraphCrash, GraphError, GraphRefusal, GraphTimeout
from trquery_core.query.model import Query
from trquery_core.results import Candidates, Judgement, Matches, Notice, Report, Stats
from trquery_core.runtime.context import GraphContext
from trquery_core.sources.base import Reply

R = TypeVar("R", bound=Report)

Progress = Callable[[int], None]
Need = Literal["vital", "detail", "optional"]
"""What a lost reply does: make the result incomplete, add a warning, or nothing."""


@dataclass
class _Request:
    turn: anyio.Lock = field(default_factory=lambda: anyio.Lock(fast_acquire=True))
    result: Reply | GraphError | None = None


@dataclass
class Record:
    """How a call has gone so far. All of its stages write to the same one."""

    started: float
    progress: Progress | None = None
    requests: int = 0
    complete: bool = True
    warnings: list[Notice] = field(default_factory=list)
    blind_spots: list[Notice] = field(default_factory=list)
    """The warnings that facts went unseen, after which an empty result proves nothing."""
    sent: defaultdict[Query, _Request] = field(default_factory=lambda: defaultdict(_Request))
    crash: GraphCrash | None = None
    """Once set, nothing more is sent: the call's other queries are made of the same parts."""

    def count_request(self) -> None:
        """Note one more request, which may be a retry."""
        self.requests += 1
        if self.progress:
            self.progress(self.requests)


@dataclass(frozen=True)
class Call:
    """Sends a call's queries, each at most once, and notes what went missing."""

    graph: GraphContext
    deadline: float
    record: Record
    question: str | None = None
    """What the user asked, in their own words."""

    @property
    def remaining(self) -> float:
        """Seconds until the deadline."""
        return self.deadline - anyio.current_time()

    def within(self, share: float) -> Self:
        """The call for a stage that may take only a share of the time left."""
        return replace(self, deadline=self.deadline - (1 - share) * max(0.0, self.remaining))

    def on(self, **changes: Any) -> Self:
        """The call on a changed copy of its graph's context."""
        return replace(self, graph=replace(self.graph, **changes))

    def aside(self) -> Self:
        """The call for work whose warnings are kept apart. Its requests still count here."""
        own = self.record
        apart = Record(own.started, lambda _: own.count_request(), sent=own.sent)
        apart.blind_spots += own.blind_spots
        return replace(self, record=apart)

    def warn(self, code: str, message: str) -> None:
        """Add a warning, once."""
        notice = Notice(code=code, message=message)
        if notice not in self.record.warnings:
            self.record.warnings.append(notice)

    def fall_short(self, code: str, message: str) -> None:
        """Add a warning that makes the result incomplete."""
        self.record.complete = False
        self.warn(code, message)

    def note_blind_spot(self, code: str, message: str) -> None:
        """Add a warning that some of the graph's facts went unseen."""
        self.record.blind_spots.append(Notice(code=code, message=message))
        self.warn(code, message)

    async def fetch(self, query: Query, *, need: Need = "vital", share: float = 1.0) -> Reply:
        """Run a query within `share` of the time left. A failure comes back as a cut reply."""
        result = await self.within(share)._send(query)
        if isinstance(result, GraphCrash) and need == "vital":
            self.record.crash = result
        reply, code = result if isinstance(result, Reply) else Reply(cut=str(result)), "truncated"
        if isinstance(result, GraphError):
            code = "timeout" if isinstance(result, GraphTimeout) else "subquery_failed"
        if reply.cut and need == "vital":
            self.record.complete = False
            self.note_blind_spot(code, reply.cut)
        elif reply.cut and need == "detail":
            self.warn("details_missing", f"Some labels, types or evidence are missing. {reply.cut}")
        return reply

    def refusal(self, query: Query) -> GraphError | None:
        """The error that a fetched query met, unless it only ran out of time."""
        result = self.record.sent[self._scoped(query)].result
        return None if isinstance(result, Reply | GraphTimeout) else result

    def raise_if_unreached(self) -> None:
        """A graph that never answered at all is an error, not a short result."""
        results = [request.result for request in self.record.sent.values() if request.result]
        if results and not any(isinstance(r, Reply | GraphTimeout | GraphRefusal) for r in results):
            raise next(r for r in reversed(results) if isinstance(r, GraphError))

    def finish(self, result: R) -> R:
        """Stamp a result with how the call went."""
        self.raise_if_unreached()
        record = self.record
        elapsed_ms = round((anyio.current_time() - record.started) * 1000, 1)
        stats = Stats(requests=record.requests, elapsed_ms=elapsed_ms)
        may_lack = any(w.code == "skipped_lines" for w in record.warnings) and _is_empty(result)
        complete = record.complete and not may_lack
        stamp = {"complete": complete, "warnings": record.warnings, "stats": stats}
        stamp["standing_prefixes"] = dict(self.graph.standing_prefixes)
        stamp["made_up_prefixes"] = dict(self.graph.made_up_prefixes)
        return result.model_copy(update=stamp | {"prefixes": self.graph.shown_prefixes})

    async def _send(self, query: Query) -> Reply | GraphError:
        query = self._scoped(query)
        request = self.record.sent[query]
        async with request.turn:
            request.result = request.result or self.record.crash
            if request.result is None and self.remaining > 0:
                try:
                    execute = self.graph.source.execute
                    request.result = await execute(query, self.deadline, self.record.count_request)
                except GraphError as error:
                    is_garbled = isinstance(error, GarbledReply)
                    request.result = Reply(cut=str(error)) if is_garbled else error
        return request.result or GraphTimeout(
            "The deadline passed before every query was sent; raise timeout_s."
        )

    def _scoped(self, query: Query) -> Query:
        default, named = self.graph.dataset
        if default or named:
            return replace(query, default_graphs=default, named_graphs=named)
        return query


def _is_empty(result: Report) -> bool:
    """Whether a result says that the graph has nothing of what was asked for."""
    match result:
        case Judgement():
            return result.verdict not in ("answered", "doubtful")
        case Candidates():
            return all(candidate.missing for candidate in result.candidates)
    return isinstance(result, Matches) and not result.matches
