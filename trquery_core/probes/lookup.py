"""Asking the same question about many terms: they share a VALUES, and are cached one by one."""

import sys
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from trquery_core.concurrency import gather
from trquery_core.probes import batch
from trquery_core.probes.cache import cached
from trquery_core.query.build import Body, select
from trquery_core.query.model import Query, Row, Term, Values, Var
from trquery_core.query.terms import is_iri, is_writable
from trquery_core.runtime.call import Call

Terms = tuple[Term, ...]
Findings = dict[Terms, list[Terms]]
"""For each key, its distinct rows in sorted order. A key whose request failed is absent."""

_Asked = tuple["Lookup", Terms]
_Part = tuple["Lookup", Sequence[Terms]]


@dataclass(frozen=True)
class Lookup:
    """The `columns` of a body's solutions, for given IRIs as the values of `keys`."""

    name: Hashable
    """Lookups of the same name ask the same thing, and share their cached answers."""
    keys: tuple[Var, ...] = field(compare=False)
    body: Body = field(compare=False)
    columns: tuple[Var, ...] = field(compare=False)
    is_cached: bool = field(default=True, compare=False)

    def about(self, keys: Sequence[Terms]) -> Query:
        """The query for some keys."""
        given = [Values(self.keys, tuple(keys))] if self.keys else []
        return select([*given, *self.body], (*self.keys, *self.columns), batch.MAX_ROWS)

    def read(self, rows: Iterable[Row]) -> Mapping[Terms, set[Terms]]:
        """The rows by key. Terms are interned, as the cache keeps the same ones many times."""
        keys, columns = ([v.name for v in part] for part in (self.keys, self.columns))
        found = defaultdict(set)
        for row in rows:
            values = tuple([sys.intern(row.get(name, "")) for name in columns])
            found[tuple([row.get(name, "") for name in keys])].add(values)
        return found


async def look_up(
    call: Call, wanted: Mapping[Lookup, Iterable[Terms]], sending: batch.Sending
) -> dict[Lookup, Findings]:
    """The findings of several lookups, which share requests. Keys must be IRIs to be asked."""
    asked = [(lookup, key) for lookup, keys in wanted.items() for key in dict.fromkeys(keys)]
    live = [each for each in asked if not each[0].is_cached]
    answers: dict[_Asked, list[Terms]] = {}

    async def fetch(lacking: list[_Asked]) -> dict[_Asked, list[Terms]]:
        keys = defaultdict(list)
        for lookup, key in (*lacking, *live):
            if all(is_iri(term) and is_writable(term) for term in key):
                keys[lookup].append(key)
        live.clear()
        parts = [(lookup, part) for lookup in keys for part in batch.batches(keys[lookup])]
        answers.update(await _fetch(call, parts, sending))
        return {each: answers[each] for each in lacking if each in answers}

    answers |= await cached(call, (each for each in asked if each[0].is_cached), fetch)
    if live:
        await fetch([])
    findings: dict[Lookup, Findings] = {lookup: {} for lookup in wanted}
    for (lookup, key), rows in answers.items():
        findings[lookup][key] = rows
    return findings


async def look_up_terms(
    call: Call, lookup: Lookup, terms: Iterable[Term], sending: batch.Sending
) -> dict[Term, list[Terms]]:
    """`look_up` for one lookup whose key is one term."""
    findings = await look_up(call, {lookup: ((term,) for term in terms)}, sending)
    return {term: rows for (term,), rows in findings[lookup].items()}


async def _fetch(
    call: Call, parts: Sequence[_Part], sending: batch.Sending
) -> dict[_Asked, list[Terms]]:
    """Ask about each part's keys, and again in halves where their rows overflow a reply."""
    replies = await batch.ask(call, [lookup.about(keys) for lookup, keys in parts], sending)
    found: dict[_Asked, list[Terms]] = {}
    again: list[_Part] = []
    for (lookup, keys), reply in zip(parts, replies, strict=True):
        if len(reply.rows) >= batch.MAX_ROWS and len(keys) > 1:
            again += ((lookup, half) for half in batch.halves(keys))
        elif not reply.cut:
            rows = lookup.read(reply.rows)
            found |= {(lookup, key): sorted(rows[key]) for key in keys}
    for more in await gather(partial(_fetch, call, [part], sending) for part in again):
        found |= more
    return found
