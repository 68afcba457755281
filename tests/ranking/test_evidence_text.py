import pytest

from tests.support.ranking_cases import reciprocal_rank
from trquery_core.ranking.evidence_text import Rate, Sentence


@pytest.mark.parametrize(
    ("hits", "cases", "said"),
    [
        (7, 7, "all 7"),
        (3, 8, "3 of 8"),
        (999, 1000, "9 in 10"),
        (31, 100, "3 in 10"),
        (4, 100, "1 in 25"),
    ],
)
def test_a_share_is_never_rounded_up_to_all(hits, cases, said):
    assert str(Rate(hits, cases)) == said


def test_a_small_share_is_set_against_the_usual_one():
    assert Rate(5, 100, usual=0.002).contrast == ", 25 times the usual rate"
    assert Rate(90, 100, usual=0.002).contrast == Rate(5, 100, usual=0.04).contrast == ""


def test_terms_go_in_slots_and_stay_text():
    facts = [("<a{0}>", "<writer>", "<ann>"), ("<b>", "<writer>", "<ann>")]
    support = Sentence(("<ann>", "<type>", "<Writer>"), "<type>").habit(
        "<ann>", facts, Rate(90, 100)
    )
    assert support.reason.format(*support.terms) == (
        "<ann> is the <writer> of <a{0}> and <b>, and 9 in 10 others that are the <writer> of "
        "something are typed <Writer>"
    )


def test_the_benchmark_counts_tied_answers_as_shuffled():
    assert reciprocal_rank([3, 2, 1], [False, True, True]) == 1 / 2
    assert reciprocal_rank([2, 1, 1], [False, True, False]) == pytest.approx((1 / 2 + 1 / 3) / 2)
    assert reciprocal_rank([1, 1, 1], [True, True, False]) == pytest.approx(2 / 3 + 1 / 6)
    assert reciprocal_rank([1], [False]) == 0
