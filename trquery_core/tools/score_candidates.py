"""`fetch_candidates` and `score_candidates`: the two halves of a recommendation."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from trquery_core.bundles.staleness import check_bundle
from trquery_core.errors import InputError
from trquery_core.fetching.connected import connected_job
from trquery_core.fetching.found import Found
from trquery_core.fetching.near_answers import Relaxation, fetch_near, sizes_of
from trquery_core.fetching.pattern_counts import count_patterns
from trquery_core.fetching.pool import Pool
from trquery_core.fetching.witnesses import check_witnesses
from trquery_core.planning.plans import make_plan
from trquery_core.planning.relaxable import Branch, Shape, shape_of
from trquery_core.query.model import Query, Row
from trquery_core.query.prefixes import parse_term
from trquery_core.query.terms import XSD
from trquery_core.ranking.answers import explain, missing_facts
from trquery_core.ranking.choose import Scoring, choose_scorer
from trquery_core.ranking.rank import check_required, exact_candidate, rank, warn_of_unmatched
from trquery_core.results import Candidate, Candidates, ScoredCandidates
from trquery_core.runtime.call import Call, gather

_FLOATING = (f"<{XSD}double>", f"<{XSD}float>")


async def fetch_candidates(call: Call, query: Query, how: Relaxation, limit: int) -> Candidates:
    """Every witness within `max_missing` of the query, exact ones first, with no ranking."""
    shape = shape_of(query)
    check_required(shape, how.required)
    await check_bundle(call, shape)
    counts = await count_patterns(call, shape, weights=False)
    warn_of_unmatched(call, shape, counts)
    sizes = sizes_of(call, shape, counts)
    most = max(limit, call.config.max_subquery_rows)
    whole = (
        connected_job(Pool(call), shape, make_plan(b, ()), sizes, most) for b in shape.branches
    )
    found = [each for batch in await gather(whole) for each in batch]
    empty = call.complete and not found
    found += (await fetch_near(call, shape, counts, how, answered=bool(found), empty=empty)).found
    distinct = _one_per_witness(found)
    if len(distinct) > limit:
        call.fall_short("row_limit", f"Only {limit:,} of {len(distinct):,} candidates are listed.")
    return Candidates(
        candidates=[
            Candidate(witness=c.witness, missing=missing_facts(c)) for c in distinct[:limit]
        ]
    )


async def score_candidates(
    call: Call, query: Query, candidates: Sequence[Mapping[str, str]], scoring: Scoring
) -> ScoredCandidates:
    """Check each witness against the graph, and score it as `recommend` would."""
    shape = shape_of(query)
    shape = replace(shape, branches=tuple(branch for branch in shape.branches if branch.patterns))
    if not shape.branches:
        raise InputError("The query has no top-level pattern to check against. Use run_query.")
    witnesses = [_read_witness(call, shape, given, n) for n, given in enumerate(candidates, 1)]
    await check_bundle(call, shape)
    counts = await count_patterns(call, shape, weights=True) if scoring == "paper" else {}
    scorer = choose_scorer(call, scoring, counts)
    checked = await gather(
        partial(check_witnesses, call, shape, b, [b.witness(w) for w in witnesses if _fits(b, w)])
        for b in shape.branches
    )
    found = _one_per_witness([each for batch in checked for each in batch])
    passed = {frozenset(each.witness.items()) for each in found}
    rejected = [
        str(number)
        for number, witness in enumerate(witnesses, 1)
        if not any(frozenset(b.witness(witness).items()) in passed for b in shape.branches)
    ]
    if rejected and call.complete:
        call.warn(
            "candidate_rejected",
            f"Candidate {', '.join(rejected[:20])} fails a FILTER, VALUES, MINUS or other part of "
            "the query that is never relaxed, and is left out.",
        )
    _warn_of_rounding(call, found)
    exact = [
        exact_candidate(scorer, each.branch, shape.bindings(each.row), each.witness)
        for each in found
        if not each.missing
    ]
    near = await rank(call, shape, scorer, [each for each in found if each.missing])
    answers, labels = await explain(call, [*exact, *near], scorer)
    return ScoredCandidates(answers=answers, labels=labels, scoring=scorer.name)


def _warn_of_rounding(call: Call, found: Sequence[Found]) -> None:
    lacking = (fact.object for each in found for fact in missing_facts(each))
    if call.config.endpoints and any(term.endswith(_FLOATING) for term in lacking):
        call.warn(
            "rounded_number",
            "A missing fact has a floating-point value. Some endpoints print those rounded, so "
            "the graph may hold it with more digits.",
        )


def _one_per_witness(found: Sequence[Found]) -> list[Found]:
    """In a fixed order, fewest missing first. OPTIONAL and UNION can give a witness twice."""
    first: dict[frozenset[tuple[str, str]], Found] = {}
    for each in sorted(found, key=lambda each: each.order):
        first.setdefault(frozenset(each.witness.items()), each)
    return list(first.values())


def _fits(branch: Branch, witness: Row) -> bool:
    return all(variable.name in witness for variable in branch.variables)


def _read_witness(call: Call, shape: Shape, given: Mapping[str, str], number: int) -> Row:
    try:
        witness = {
            name.lstrip("?$"): text if text.startswith("_:") else parse_term(text, call.prefixes)
            for name, text in given.items()
        }
    except InputError as error:
        raise InputError(f"Candidate {number}: {error}") from error
    if not any(_fits(branch, witness) for branch in shape.branches):
        absent = ", ".join(v.name for v in shape.branches[0].variables if v.name not in witness)
        raise InputError(
            f"Candidate {number} gives no value for {absent}. A candidate binds every variable of "
            "the top-level patterns, as the `witness` of an answer does."
        )
    return witness
