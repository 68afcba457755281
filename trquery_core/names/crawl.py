"""Paging an endpoint's names, and each named term's number of facts, into a record on disk.

Each predicate is read in slices of its own facts, which an engine can skip to without reading
their text. A slice is kept whole or not at all, so a crawl can stop at any moment and go on later.
Slices have no order. If they leave some facts out, the predicate is read again in sorted ones.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby
from operator import itemgetter

import anyio

from trquery_core.errors import GraphError, GraphRefusal, GraphTimeout
from trquery_core.names.entries import LITERAL_FORM, Described, Naming, is_indirect, naming_of
from trquery_core.names.hits import Entry
from trquery_core.probes.batch import MAX_ROWS
from trquery_core.probes.counts import counted, facts_by_subject
from trquery_core.query import model as m
from trquery_core.query.build import COUNT, OBJECT, SUBJECT, Body, count_of, select
from trquery_core.query.terms import is_blank, is_iri, is_literal, whole_number
from trquery_core.runtime.call import Call
from trquery_core.schema.graph_map import GraphMap
from trquery_core.schema.sampling import own_facts
from trquery_core.sources.base import Reply
from trquery_core.sources.export.checkpoint import Checkpoint, Stream

_FIRST_PAGE, _LARGEST_PAGE = MAX_ROWS, 40_000
_PAGE_S = 60.0
_TRIES = 3
_LATE_PAGES = 8
"""A page has at least one row for each so many that come before it, up to the largest size."""
_ALL_LANGUAGES = 2_000_000
"""Of a predicate with more facts than this, only the wanted languages are kept."""
_UNNAMED_NODES, _UNNAMED_TRIPLES = 200_000, 3_000_000
"""Nodes with no label take a count of the whole graph for each page, so they are bounded."""
_FACTS_OF, _UNNAMED = "facts of ", "unnamed"
"""A stream is named for its predicate, for the counts of that one's subjects, or for the rest."""
_NODE = m.Var("node")


@dataclass
class Crawl:
    """One run of paging. The size of a page follows how long the last one took."""

    call: Call
    graph_map: GraphMap
    checkpoint: Checkpoint
    page_s: float
    """How long a page should take."""
    advance: Callable[[int, int], object] = lambda _done, _total: None
    error: GraphError | None = None
    """The last failure that made it leave a stream unfinished."""
    _size: int = field(default_factory=lambda: _FIRST_PAGE)
    _cap: int = field(default_factory=lambda: _LARGEST_PAGE)

    @property
    def naming(self) -> Naming:
        """The predicates that are read."""
        return naming_of(self.graph_map)

    async def run(self) -> None:
        """Read until everything is there, the call's time is up, or the endpoint is gone."""
        try:
            if not self.checkpoint.streams:
                self.checkpoint.begin(await self._plan(), 0)
        except GraphError as error:
            self.error = error
        for stream in self.checkpoint.streams:
            try:
                while not stream.ended and self.call.remaining > 0:
                    await self._next_page(stream)
                    self.advance(*self.progress())
            except GraphError as error:
                self.error = error
                if not isinstance(error, GraphRefusal | GraphTimeout):
                    return

    def progress(self) -> tuple[int, int]:
        """How many rows have been read, and of how many."""
        streams = [s for s in self.checkpoint.streams if s.predicate != _UNNAMED]
        return sum(min(s.offset, s.count or 0) for s in streams), sum(s.count or 0 for s in streams)

    def lacking(self) -> list[str]:
        """What has not all been read: `names`, `descriptions` or `counts`."""
        left = {stream.predicate or "" for stream in self.checkpoint.streams if not stream.ended}
        descriptions, counts = set(self.naming.descriptions), {s for s in left if _is_count(s)}
        parts = {
            "names": left - descriptions - counts or (self.error and not self.checkpoint.streams),
            "descriptions": left & descriptions,
            "counts": counts,
        }
        return [name for name, some in parts.items() if some]

    def described(self) -> Iterator[Described]:
        """Each term that has been read, once. It blocks: call it in a thread."""
        for term, rows in groupby(self.checkpoint.triples(by_subject=True), itemgetter(0)):
            uses, texts = 0, []
            for _, predicate, value in rows:
                if is_iri(predicate):
                    texts.append((predicate, value))
                else:
                    uses = max(uses, whole_number(value))
            yield Described(term, uses, texts)

    async def _plan(self) -> list[Stream]:
        naming, sizes = self.naming, dict(self.graph_map.predicate_totals.times)
        for predicate in naming.all:
            is_unknown = self.graph_map.is_lower_bound(predicate, self.graph_map.predicate_totals)
            if is_unknown or is_indirect(predicate):
                everything = select(self._facts(predicate), [SUBJECT])
                sizes[predicate] = counted(await self._whole(count_of(everything)))
        streams = [Stream(p, sizes[p]) for p in (*naming.labels, *naming.synonyms)]
        streams += [Stream(_FACTS_OF + p, sizes[p]) for p in naming.labels]
        streams += [Stream(p, sizes[p]) for p in naming.descriptions]
        if self._has_telling_ids() and sum(sizes.values()) <= _UNNAMED_TRIPLES:
            streams.append(Stream(_UNNAMED, _UNNAMED_NODES))
        return streams

    def _has_telling_ids(self) -> bool:
        """Whether the map's sample has nodes that only their local names could find."""
        graph_map, facts = self.graph_map, self.graph_map.facts
        if graph_map.labels.wikibase:
            return False
        if not self.naming.labels:
            return True
        nodes = (kind.example for kind in graph_map.kinds if not kind.is_ontology)
        typed = (node for node in nodes if facts.objects(node, graph_map.type_predicate))
        bare = (node for node in typed if not is_blank(node) and not graph_map.label(node))
        return any(Entry(node, "entity", ("",)).code is None for node in bare)

    async def _next_page(self, stream: Stream) -> None:
        name, reply, size = stream.predicate or "", Reply(), 0
        for _ in range(_TRIES):
            size, began = self._size, anyio.current_time()
            try:
                reply = await self._send(self._page(stream, size))
            except GraphTimeout as error:
                reply = Reply(cut=str(error))
            if not reply.cut:
                self._resize(anyio.current_time() - began, stream.offset + size)
                break
            # Which rows a cut page holds is unknown, so none of them is kept.
            is_capped = len(reply.rows) > 1 and len(reply.rows) % 10 == 0
            self._cap = len(reply.rows) - 1 if is_capped else self._cap
            self._size = max(1, min(self._cap, size if is_capped else size // 4))
        else:
            raise GraphTimeout(reply.cut)
        column = OBJECT.name if is_iri(name) else COUNT.name
        pairs = ((row.get(SUBJECT.name, ""), row.get(column, "")) for row in reply.rows)
        triples = [
            (s, name, o) for s, o in pairs if is_iri(s) and not is_blank(s) and is_literal(o)
        ]

        def keep() -> None:
            with self.checkpoint.page(stream, triples):
                stream.offset += size
                is_last = name == _UNNAMED and len(reply.rows) < size
                stream.ended = is_last or stream.offset >= (stream.count or 0)
                stream.ended &= not is_iri(name) or stream.copied >= (stream.count or 0)

        if stream.offset < (stream.count or 0):
            await anyio.to_thread.run_sync(keep)
        if not stream.ended and stream.offset >= (stream.count or 0):
            await self._end_or_sort(stream)

    def _resize(self, seconds: float, offset: int) -> None:
        """An engine must pass every row before a page, so late ones are large even if slow."""
        least = offset // _LATE_PAGES
        if seconds < self.page_s / 2 or self._size < least:
            self._size = min(self._cap, self._size * 2)
        elif seconds > self.page_s * 2 and self._size > max(_FIRST_PAGE, 2 * least):
            self._size //= 2

    async def _end_or_sort(self, stream: Stream) -> None:
        """Fewer names than facts are no loss if the rest are repeats, or name no term."""
        name = stream.predicate or ""
        wanted = [
            m.Filter(m.Function("ISIRI", (SUBJECT,))),
            m.Filter(m.Function("ISLITERAL", (OBJECT,))),
        ]
        body = [*self._facts(name), *wanted, *self._languages(stream)]
        is_done = stream.is_sorted or stream.copied >= counted(
            await self._whole(count_of(select(body, (SUBJECT, OBJECT), distinct=True)))
        )
        counts = (s for s in self.checkpoint.streams if s.predicate == _FACTS_OF + name)
        for each in [stream] if is_done else [stream, *counts]:
            with self.checkpoint.page(each, []):
                each.ended, each.is_sorted = is_done, each.is_sorted or not is_done
                each.offset = each.offset if is_done else 0

    def _page(self, stream: Stream, size: int) -> m.Query:
        name = stream.predicate or ""
        if name == _UNNAMED:
            named = (m.Filter(self._lacks(p)) for p in self.naming.labels[:1])
            nodes: Body = [facts_by_subject(()), m.Filter(m.Function("ISIRI", (SUBJECT,))), *named]
            return replace(select(nodes, (SUBJECT, COUNT), size), offset=stream.offset or None)
        predicate = name.removeprefix(_FACTS_OF)
        facts = select(self._facts(predicate), (SUBJECT, OBJECT))
        if stream.is_sorted:
            # Some engines will not sort and skip past 10,000 rows in one query, but will in two.
            in_order = replace(facts, order_by=(m.Order(SUBJECT), m.Order(OBJECT)))
            facts = select([in_order], (SUBJECT, OBJECT))
        facts = replace(facts, limit=size, offset=stream.offset or None)
        if filters := self._languages(stream):
            facts = select([facts, *filters], (SUBJECT, OBJECT))
        if predicate == name:
            return facts
        first = self.naming.labels[0]
        uncounted = [m.Filter(self._lacks(first))] if predicate != first else []
        return facts_by_subject([select([facts, *uncounted], [SUBJECT], distinct=True)])

    def _facts(self, predicate: m.Term) -> Body:
        if is_indirect(predicate):
            return [m.Pattern(SUBJECT, predicate, _NODE), m.Pattern(_NODE, LITERAL_FORM, OBJECT)]
        return own_facts(self.call, m.Pattern(SUBJECT, predicate, OBJECT))

    def _languages(self, stream: Stream) -> list[m.Filter]:
        is_large = (stream.count or 0) > _ALL_LANGUAGES
        return [self.call.graph.labels.filter(OBJECT)] if is_large else []

    def _lacks(self, predicate: m.Term) -> m.Exists:
        return m.Exists(m.Group((m.Pattern(SUBJECT, predicate, _NODE),)), negated=True)

    async def _whole(self, query: m.Query) -> Reply:
        reply = await self._send(query)
        if reply.cut:
            raise GraphTimeout(reply.cut)
        return reply

    async def _send(self, query: m.Query) -> Reply:
        """Past the call, which would remember every page."""
        patience = _PAGE_S if math.isfinite(self.call.deadline) else 10 * _PAGE_S
        return await self.call.graph.source.execute(query, anyio.current_time() + patience)


def _is_count(name: str) -> bool:
    return name.startswith(_FACTS_OF)
