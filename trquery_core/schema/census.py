"""The classes and predicates really in use, counted within a cap and cached."""

from typing import NamedTuple

from trquery_core.probes.counts import tally
from trquery_core.query.build import OBJECT, PREDICATE, SUBJECT, Body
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
    for cap in (_FULL_COUNT, _SAMPLE) if not call.graph.is_public else (_SAMPLE,):
        found, is_whole = await tally(call, body, key, cap, _MOST_TERMS)
        if is_whole:
            break
    times = {each.term: each.times for each in found}
    return Census(times, not is_whole or sum(times.values()) >= cap or len(times) >= _MOST_TERMS)


async def predicates_in_use(call: Call) -> Census:
    """The graph's predicates, by their number of facts."""
    return await census(call, (Pattern(SUBJECT, PREDICATE, OBJECT),), PREDICATE)


async def classes_in_use(call: Call) -> Census:
    """The graph's classes, by their number of direct members."""
    return await census(call, (Pattern(SUBJECT, call.graph.type_predicate, OBJECT),), OBJECT)
