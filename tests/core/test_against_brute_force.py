import anyio
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.core.brute_force import cases
from tests.support.graphs import EX, endpoint, ex, lacking

seeded = settings(
    max_examples=100, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)


def as_mapping(found):
    witness = sorted((name, term[len(EX) + 1 : -1]) for name, term in found.witness.items())
    return tuple(witness), lacking(found)


def call(case, tool, **arguments):
    async def run():
        async with endpoint(case.turtle(), type_predicate="rdf:type") as graph:
            return await getattr(graph, tool)(case.query(), **arguments)

    return anyio.run(run)


@pytest.mark.parametrize("plain", [True, False], ids=["patterns", "whole SPARQL"])
@pytest.mark.parametrize("strategy", ["auto", "trees"])
@seeded
@given(data=st.data())
def test_a_strategy_finds_what_brute_force_finds(strategy, plain, data):
    case = data.draw(cases(plain))
    bounds = {"max_missing": case.max_missing, "required": case.required}
    result = call(case, "fetch_candidates", strategy=strategy, limit=1000, **bounds)
    expected = case.near_answers()
    found = {as_mapping(candidate) for candidate in result.candidates}

    assert found <= expected
    if len(expected) < 1000:
        assert {each for each in expected if not case.is_bridge(each[1])} <= found


@pytest.mark.parametrize("scoring", ["auto", "paper"])
@seeded
@given(case=cases(plain=False))
def test_exact_answers_come_first_and_only_they_score_1(scoring, case):
    bounds = {"max_missing": case.max_missing, "required": case.required}
    result = call(case, "recommend", scoring=scoring, top_k=100, **bounds)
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
