"""The classes and predicates really in use, counted within a cap and cached."""

from typing import NamedTuple

from trquery_core.probes.roles import OBJECT, PREDICATE, SHARE, SUBJECT, Body, counts, tally
from trquery_core.query.model import Pattern, Term, Var
from trquery_core.runtime.call import Call

_FULL_COUNT = 1_000_000
_SAMPLE = 10_000
_MOST_TERMS = 2_000


class Census(NamedTuple):
    """Terms and how often each occurs, commonest first."""

    times: dict[Term, int]
    estimated: bool


async def census(call: Call, body: Body, key: Var) -> Census:
    """Count the values of `key`. Where a full count is forbidden or fails, count a sample."""
    cached: Census | None = call.cache.get(cache_key := ("census", call.dataset, tuple(body), key))
    if cached is not None:
        return cached
    for cap in (_FULL_COUNT, _SAMPLE) if call.config.defaults.counts_predicates else (_SAMPLE,):
        query = tally(body, (key,), cap, _MOST_TERMS)
        reply = await call.fetch(query, share=SHARE)
        if not reply.cut:
            break
    times = {count.terms[0]: count.times for count in counts(query, reply.rows)}
    if reply.cut:
        return Census(times, estimated=True)
    found = Census(times, sum(times.values()) >= cap or len(times) >= _MOST_TERMS)
    call.cache[cache_key] = found
    return found


async def predicates_in_use(call: Call) -> Census:
    """The graph's predicates, by their number of facts."""
    return await census(call, (Pattern(SUBJECT, PREDICATE, OBJECT),), PREDICATE)


async def classes_in_use(call: Call) -> Census:
    """The graph's classes, by their number of direct members."""
    return await census(call, (Pattern(SUBJECT, call.type_predicate, OBJECT),), OBJECT)
