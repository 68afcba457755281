"""`score_candidates`: the caller's own witnesses, checked against the graph and ranked."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from trquery_core.bundles.staleness import check_bundle
from trquery_core.concurrency import gather
from trquery_core.errors import InputError
from trquery_core.fetching.pattern_counts import count_patterns
from trquery_core.fetching.witnesses import check_witnesses, with_the_same_gaps
from trquery_core.planning.candidates import Candidate, one_per_witness
from trquery_core.planning.relaxable import Branch, RelaxableQuery, relaxable_of
from trquery_core.query.model import Query, Row
from trquery_core.query.prefixes import parse_term
from trquery_core.query.terms import XSD
from trquery_core.ranking.answers import explain, missing_facts
from trquery_core.ranking.choose import Scoring, choose_scorer
from trquery_core.ranking.rank import as_exact, rank, with_vectors_for_all
from trquery_core.results import ScoredCandidates
from trquery_core.runtime.call import Call

_FLOATING = (f"<{XSD}double>", f"<{XSD}float>")


async def score_candidates(
    call: Call, query: Query, candidates: Sequence[Mapping[str, str]], scoring: Scoring
) -> ScoredCandidates:
    """Check each witness against the graph, and score it as `recommend` would."""
    relaxable = relaxable_of(query)
    relaxable = replace(
        relaxable, branches=tuple(branch for branch in relaxable.branches if branch.patterns)
    )
    if not relaxable.branches:
        raise InputError("The query has no top-level pattern to check against. Use run_query.")
    witnesses = [_read_witness(call, relaxable, given, n) for n, given in enumerate(candidates, 1)]
    call = await check_bundle(call, relaxable)
    counts = await count_patterns(call, relaxable, weights=True) if scoring == "paper" else {}
    checked = await gather(
        partial(
            check_witnesses, call, relaxable, b, [b.witness(w) for w in witnesses if _fits(b, w)]
        )
        for b in relaxable.branches
    )
    found = one_per_witness([each for batch in checked for each in batch])
    passed = {frozenset(each.witness.items()) for each in found}
    rejected = [
        str(number)
        for number, witness in enumerate(witnesses, 1)
        if not any(frozenset(b.witness(witness).items()) in passed for b in relaxable.branches)
    ]
    if rejected and call.record.complete:
        call.warn(
            "candidate_rejected",
            f"Candidate {', '.join(rejected[:20])} fails a FILTER, VALUES, MINUS or other part of "
            "the query that is never relaxed, and is left out.",
        )
    _warn_of_rounding(call, found)
    guesses = [each for each in found if each.missing]
    if scoring == "auto":  # A guess's score takes in all its witnesses, as in `recommend`.
        guesses += await with_the_same_gaps(call, relaxable, guesses)
    call = await with_vectors_for_all(call, guesses)
    scorer = choose_scorer(call, scoring, counts)
    exact = [as_exact(scorer, relaxable.bindings(c.row), c) for c in found if not c.missing]
    ranked = await rank(call, relaxable, scorer, guesses)
    near = (each for each in ranked if frozenset(each.candidate.witness.items()) in passed)
    answers, labels = await explain(call, [*exact, *near], scorer)
    return ScoredCandidates(answers=answers, labels=labels, scoring=scorer.name)


def _warn_of_rounding(call: Call, found: Sequence[Candidate]) -> None:
    lacking = (fact.object for each in found for fact in missing_facts(each))
    if not call.graph.is_local and any(term.endswith(_FLOATING) for term in lacking):
        call.warn(
            "rounded_number",
            "A missing fact has a floating-point value. Some endpoints print those rounded, so "
            "the graph may hold it with more digits.",
        )


def _fits(branch: Branch, witness: Row) -> bool:
    return all(variable.name in witness for variable in branch.variables)


def _read_witness(
    call: Call, relaxable: RelaxableQuery, given: Mapping[str, str], number: int
) -> Row:
    try:
        witness = {
            name.lstrip("?$"): text
            if text.startswith("_:")
            else parse_term(text, call.graph.shown_prefixes)
            for name, text in given.items()
        }
    except InputError as error:
        raise InputError(f"Candidate {number}: {error}") from error
    if not any(_fits(branch, witness) for branch in relaxable.branches):
        absent = ", ".join(v.name for v in relaxable.branches[0].variables if v.name not in witness)
        raise InputError(
            f"Candidate {number} gives no value for {absent}. A candidate binds every variable of "
            "the top-level patterns, as the `witness` of an answer does."
        )
    return witness
