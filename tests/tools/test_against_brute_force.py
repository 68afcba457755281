import tempfile
from pathlib import Path

import anyio
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.support.brute_force import ENTITIES, PREDICATES, Case, cases
from tests.support.graphs import EX, bundle_of, endpoint, ex, lacking

seeded = settings(
    max_examples=100, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)


def as_mapping(found):
    witness = sorted((name, term[len(EX) + 1 : -1]) for name, term in found.witness.items())
    return tuple(witness), lacking(found)


def call(case, tool, vectors=False, **arguments):
    async def run(bundle):
        async with endpoint(case.turtle(), type_predicate="rdf:type", embeddings=bundle) as graph:
            return await getattr(graph, tool)(case.query(), **arguments)

    with tempfile.TemporaryDirectory() as folder:
        return anyio.run(run, any_bundle(Path(folder), case) if vectors else None)


def any_bundle(folder, case):
    """With a bundle, joins are planned by cost, quick subqueries pooled, and bridges guessed."""
    points = {name: (i, i % 2) for i, name in enumerate(ENTITIES)}
    return bundle_of(folder, case.graph, points, dict.fromkeys(PREDICATES, (1, 0)))


@pytest.mark.parametrize("plain", [True, False], ids=["patterns", "whole SPARQL"])
@pytest.mark.parametrize("strategy", ["auto", "trees"])
@seeded
@given(data=st.data())
def test_a_strategy_finds_what_brute_force_finds(strategy, plain, data):
    case = data.draw(cases(plain))
    bounds = {"max_missing": case.max_missing, "required": case.required}
    vectors = data.draw(st.booleans())
    result = call(case, "fetch_candidates", vectors, strategy=strategy, limit=1000, **bounds)
    expected = case.near_answers()
    found = {as_mapping(candidate) for candidate in result.candidates}

    assert found <= expected
    if len(expected) < 1000:
        assert {each for each in expected if not case.is_bridge(each[1])} <= found


@pytest.mark.parametrize("scoring", ["auto", "paper"])
@seeded
@given(case=cases(plain=False), vectors=st.booleans())
def test_exact_answers_come_first_and_only_they_score_1(scoring, case, vectors):
    bounds = {"max_missing": case.max_missing, "required": case.required}
    result = call(case, "recommend", vectors, scoring=scoring, top_k=100, **bounds)
    expected = case.near_answers()
    scores = [answer.score for answer in result.answers]
    exact = [answer for answer in result.answers if answer.exact]

    assert {as_mapping(answer) for answer in result.answers} <= expected
    assert scores == sorted(scores, reverse=True)
    assert all((a.score == 1) == a.exact == (not a.missing) for a in result.answers)
    assert (result.status == "exact") == any(not failing for _, failing in expected)
    if len(exact) < 100:
        shown = {tuple(p for p in witness if p[0] != "_b1") for witness, f in expected if not f}
        assert {tuple(p for p in as_mapping(a)[0] if p[0] != "_b1") for a in exact} == shown


@seeded
@given(case=cases(plain=False))
def test_any_witness_is_checked_as_brute_force_checks_it(case):
    expected = sorted(case.near_answers())[:60]
    witnesses = [{name: ex(value) for name, value in witness} for witness, _ in expected]
    result = call(case, "score_candidates", candidates=witnesses, scoring="paper")

    assert sorted(map(as_mapping, result.answers)) == expected


@pytest.mark.parametrize("vectors", [True, False])
def test_a_bridge_still_needs_a_kept_pattern_that_has_no_variable(vectors):
    graph = frozenset([("e0", "p", "e1"), ("e2", "q", "e3"), ("e2", "r", "e4"), ("e4", "r", "e4")])
    stale = Case(graph, (("?a", "q", "e4"), ("e0", "p", "e1")), (), 2, 1, ())

    async def run(bundle):
        turtle = stale.turtle().replace(":e0 :p :e1 .", "")
        async with endpoint(turtle, embeddings=bundle) as live:
            return await live.fetch_candidates(stale.query())

    with tempfile.TemporaryDirectory() as folder:
        result = anyio.run(run, any_bundle(Path(folder), stale) if vectors else None)

    assert result.candidates == []
