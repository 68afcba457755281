"""Witnesses that lack the same fact."""

import pytest

from tests.ranking.world import as_turtle
from tests.support.graphs import endpoint, ex
from trquery_core.planning.candidates import Candidate
from trquery_core.query.model import Pattern, Var
from trquery_core.ranking.pooling import pooled
from trquery_core.ranking.scorer import Score

PATTERNS = {1: Pattern(Var("x"), ex("p"), ex("c")), 2: Pattern(Var("x"), ex("q"), Var("y"))}
FILMS = "SELECT * { ?film :writer ?x . ?x :memberOf :newClub ; a :Writer }"


def values(*guesses):
    found = [Candidate({"x": x, "y": y}, (1,), PATTERNS) for x, y, _ in guesses]
    return pooled([Score(s) for *_, s in guesses], found)


def test_a_doubtful_guess_keeps_one_witness_ahead_of_other_guesses():
    first, second, other = values(("a", "1", 0.2), ("a", "2", 0.2), ("b", "1", 0.1))
    assert first.value > 0.2 > other.value == 0.1 > second.value


def test_a_likely_guess_keeps_all_its_witnesses_ahead():
    first, second, other = values(("a", "1", 0.9), ("a", "2", 0.8), ("b", "1", 0.5))
    assert 1 > first.value > second.value > other.value


def test_two_rows_of_one_witness_add_nothing():
    assert [s.value for s in values(("a", "1", 0.2), ("a", "1", 0.2))] == pytest.approx([0.2, 0.2])


@pytest.mark.anyio
async def test_a_witness_that_is_scored_alone_gets_the_same_score(small_world):
    async with endpoint(as_turtle(small_world)) as graph:
        answers = (await graph.recommend(FILMS, required=[1, 2], top_k=10)).answers
        assert len(answers) == 2 * len({answer.witness["x"] for answer in answers}) == 6
        for answer in answers:
            (alone,) = (await graph.score_candidates(FILMS, [answer.witness])).answers
            assert alone.score == pytest.approx(answer.score, rel=1e-9)
