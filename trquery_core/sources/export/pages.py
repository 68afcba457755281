"""Copying an endpoint's facts for training: in pages, within a budget, and resumably.

Each predicate is paged by itself, in turns, so that a budget keeps a share of all of them. Pages
are first asked for unsorted, which is cheap and which engines serve in a steady order. Where that
gives fewer distinct triples than the predicate's count, it is read again in sorted pages.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import anyio

from trquery_core.config import GraphConfig
from trquery_core.dialects import DIALECTS
from trquery_core.errors import GraphError, GraphRefusal, GraphTimeout
from trquery_core.presets import PRESETS
from trquery_core.query.model import Row, Term, Triple
from trquery_core.query.terms import RDFS_LABEL, is_writable, whole_number
from trquery_core.sources.base import GraphSource, Reply
from trquery_core.sources.endpoint.credentials import credential_identity
from trquery_core.sources.export.checkpoint import Checkpoint, Stream
from trquery_core.sources.export.queries import Selection, has_triples

PAGE_ROWS = 50_000
_FIRST_PAGE_ROWS = 2_000
_SURVEY_SHARE = 0.25
_PAGE_S = 120.0
_MAX_FAILURES = 4
_MAX_PREDICATES = 100_000


@dataclass(frozen=True)
class Export:
    """The triples that have been copied so far, by this run and by earlier ones."""

    exported: int
    total: int | None
    """How many the graph has, or None if it was not counted."""
    complete: bool
    triples: Callable[[], Iterator[Triple]]
    error: str | None = None
    """The endpoint's last failure, if some triples were left unread."""

    @property
    def share(self) -> float | None:
        """The part of the graph that was copied, if that is known."""
        if self.complete:
            return 1.0
        return min(1.0, self.exported / self.total) if self.total else None


async def export_triples(
    source: GraphSource,
    config: GraphConfig,
    *,
    type_predicate: Term,
    folder: Path,
    max_triples: int,
    max_seconds: float,
    progress: bool,
    label_predicates: tuple[Term, ...] = (RDFS_LABEL,),
    is_wanted: Callable[[Term], bool] = lambda _: True,
) -> Export:
    """Copy facts between IRIs, and labels, going on from the pages that `folder` holds.

    Raises `GraphError` if the endpoint fails before it has given a single triple.
    """
    from tqdm import tqdm

    deadline = anyio.current_time() + max_seconds
    more_labels = (p for p in label_predicates if p != RDFS_LABEL)
    graph = (config.source, config.default_graphs, config.languages, type_predicate, *more_labels)
    wanted = Selection(config.languages, (), type_predicate, label_predicates)
    if identity := credential_identity(config):  # Its slow hash also guards a password in the URL.
        graph += (identity,)
    with Checkpoint(folder, repr(graph)) as checkpoint:
        if not checkpoint.streams:
            survey_deadline = anyio.current_time() + max_seconds * _SURVEY_SHARE
            await _survey(source, config, wanted, is_wanted, checkpoint, survey_deadline)
        counts = [stream.count for stream in checkpoint.streams]
        total = None if None in counts else sum(filter(None, counts))
        with tqdm(
            desc="Exporting",
            total=min(total or max_triples, max_triples),
            initial=checkpoint.exported,
            unit=" triples",
            unit_scale=True,
            disable=not progress,
        ) as bar:
            selection = _on(checkpoint.engine, wanted)
            copier = _Copier(source, selection, checkpoint, max_triples, deadline)
            await copier.run(bar.update)
        complete = all(stream.is_whole for stream in checkpoint.streams)
        error = None if complete else copier.last_error
        return Export(checkpoint.exported, total, complete, checkpoint.triples, error)


async def _survey(
    source: GraphSource,
    config: GraphConfig,
    wanted: Selection,
    is_wanted: Callable[[Term], bool],
    checkpoint: Checkpoint,
    deadline: float,
) -> None:
    """Decide on the streams: one for each predicate if they can be counted, else a few in all."""
    engine: str | int = 0
    counts = None
    if not config.default_graphs and config.source[0] not in PRESETS:
        for dialect in (d for d in DIALECTS if d.system_graphs):
            with suppress(GraphTimeout, GraphRefusal):
                if (await source.execute(has_triples(dialect.system_graphs[0]), deadline)).boolean:
                    engine = dialect.name
    if config.defaults.may_scan:
        with suppress(GraphTimeout, GraphRefusal):
            counts = await _counts(source, _on(engine, wanted), deadline)
    if counts is None:
        streams = [Stream(p) for p in (wanted.type_predicate, None, *wanted.label_predicates)]
    else:
        streams = [Stream(p, counts[p]) for p in sorted(counts) if is_wanted(p)]
    checkpoint.begin(streams, engine)


def _on(engine: str | int, wanted: Selection) -> Selection:
    graphs = (d.system_graphs for d in DIALECTS if engine in (d.name, 1))
    return replace(wanted, skipped_graphs=next(graphs, ()))


async def _counts(
    source: GraphSource, selection: Selection, deadline: float
) -> dict[Term, int] | None:
    """Each predicate's triples, or None unless every predicate was seen exactly once."""
    rows: list[Row] = []
    while len(rows) < _MAX_PREDICATES:
        reply = await source.execute(selection.counts(len(rows), PAGE_ROWS), deadline)
        rows += [row for row in reply.rows if "p" in row]
        if not reply.cut and len(reply.rows) < PAGE_ROWS:
            counts = {row["p"]: whole_number(row["n"]) for row in rows}
            return counts if len(counts) == len(rows) else None
        if not reply.rows:
            break
    return None


@dataclass
class _Copier:
    """One run's paging. The page size grows while pages come whole, and shrinks when they fail."""

    _source: GraphSource
    _selection: Selection
    _checkpoint: Checkpoint
    _max_triples: int
    _deadline: float
    _size: int = _FIRST_PAGE_ROWS
    _last_cut: int = 0
    _cap: int = PAGE_ROWS
    _error: GraphError | None = None

    @property
    def last_error(self) -> str | None:
        return str(self._error) if self._error else None

    async def run(self, advance: Callable[[int], object]) -> None:
        checkpoint = self._checkpoint
        streams = [s for s in checkpoint.streams if s.predicate is None or is_writable(s.predicate)]
        while streams := [stream for stream in streams if not stream.ended]:
            fair = math.ceil((self._max_triples - checkpoint.exported) / len(streams))
            for stream in list(streams):
                before = checkpoint.exported
                room = self._max_triples - before
                if room <= 0 or anyio.current_time() >= self._deadline:
                    streams.clear()
                    break
                if not await self._copy_page(stream, min(fair, room)):
                    streams.remove(stream)
                    if not isinstance(self._error, GraphTimeout | GraphRefusal):
                        streams.clear()
                        break
                advance(checkpoint.exported - before)
        if self._error and not checkpoint.exported:
            raise self._error

    async def _copy_page(self, stream: Stream, room: int) -> bool:
        """Copy the stream's next page, or give up. Which rows a cut page holds is unknown."""
        for _ in range(_MAX_FAILURES):
            size = min(self._size, room)
            deadline = min(self._deadline, anyio.current_time() + _PAGE_S)
            query = self._selection.page(stream, size)
            try:
                reply = await self._source.execute(query, deadline)
                if reply.cut:
                    self._error = GraphTimeout(reply.cut)
            except GraphError as error:
                self._error, reply = error, Reply(cut=str(error))
            if not reply.cut:
                triples = [(r["s"], stream.predicate or r["p"], r["o"]) for r in reply.rows]
                self._checkpoint.add(stream, triples, is_last=len(triples) < size)
                if len(triples) == self._size:
                    self._size = min(self._size * 2, self._cap)
                return True
            kept = len(reply.rows)
            self._size = max(1, kept or size // 4)
            if kept and kept == self._last_cut:
                self._cap = kept  # A time-out would not stop at the same row twice.
            self._last_cut = kept
        return False
