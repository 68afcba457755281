"""`fetch_candidates`: a query's exact and near matches, unranked."""

from trquery_core.bundles.staleness import check_bundle
from trquery_core.concurrency import gather
from trquery_core.fetching.connected import connected_job
from trquery_core.fetching.near_answers import Relaxation, fetch_near, sizes_of
from trquery_core.fetching.pattern_counts import count_patterns, warn_of_unmatched
from trquery_core.fetching.subqueries import Subqueries
from trquery_core.planning.candidates import one_per_witness
from trquery_core.planning.plans import make_plan
from trquery_core.planning.relaxable import relaxable_of
from trquery_core.query.model import Query
from trquery_core.ranking.answers import missing_facts
from trquery_core.results import Candidate, Candidates
from trquery_core.runtime.call import Call


async def fetch_candidates(call: Call, query: Query, how: Relaxation, limit: int) -> Candidates:
    """Every witness within `max_missing` of the query, exact ones first, with no ranking."""
    relaxable = relaxable_of(query)
    relaxable.check_required(how.required)
    call = await check_bundle(call, relaxable)
    counts = await count_patterns(call, relaxable, weights=False)
    warn_of_unmatched(call, relaxable, counts)
    sizes = sizes_of(call, relaxable, counts)
    most = max(limit, call.graph.config.max_subquery_rows)
    whole = (
        connected_job(Subqueries(call), relaxable, make_plan(b, ()), sizes, most)
        for b in relaxable.branches
    )
    found = [each for batch in await gather(whole) for each in batch]
    empty = call.record.complete and not found
    found += (
        await fetch_near(call, relaxable, counts, how, answered=bool(found), empty=empty)
    ).found
    distinct = one_per_witness(found)
    if len(distinct) > limit:
        call.fall_short("row_limit", f"Only {limit:,} of {len(distinct):,} candidates are listed.")
    return Candidates(
        candidates=[
            Candidate(witness=c.witness, missing=missing_facts(c)) for c in distinct[:limit]
        ]
    )
