"""δ, w and the score, against values worked out on paper."""

import pytest

from tests.support.graphs import bundle_of, codes, endpoint, ex, lacking
from trquery_core import InputError
from trquery_core.ranking.literals import closeness
from trquery_core.ranking.paper import MAX_F, NEUTRAL_F, weights

pytestmark = pytest.mark.anyio

FACTS = [
    ("a", "knows", "b"),
    ("a", "knows", "c"),
    ("d", "knows", "c"),
    ("e", "knows", "c"),
    ("a", "in", "x"),
    ("d", "in", "y"),
    ("b", "type", "T"),
    ("e", "type", "T"),
    ("x", "near", "y"),
]
TURTLE = "".join(f":{s} {'a' if p == 'type' else ':' + p} :{o} . " for s, p, o in FACTS)
POINTS = {"a": (0, 0), "b": (2, 0), "c": (4, 4), "d": (4, 5), "e": (0, 0), "x": (1, 1), "y": (9, 9)}
SHIFTS = {"knows": (1, 0), "in": (1, 1), "near": (0, 0)}


@pytest.fixture
def bundle(tmp_path):
    return bundle_of(tmp_path, FACTS, POINTS, SHIFTS)


async def ranked(bundle, where, turtle=TURTLE, top_k=10, **arguments):
    async with endpoint(turtle, embeddings=bundle) as graph:
        return await graph.recommend(
            f"SELECT * {{ {where} }}", scoring="paper", top_k=top_k, **arguments
        )


async def test_scores_match_the_working(bundle):
    # δ1 = (3 subjects + 2 objects) / 2 = 2.5, δ2 = 1, δ3 = 2. I = 5.5, so w = 2.2, 5.5 and 2.75,
    # and Score(Q) = 10.45. T's vector is the mean of b and e: (1, 0).
    result = await ranked(bundle, "?s :knows ?o . ?s :in :x . ?o a :T", max_missing=2)

    assert [(a.witness["s"], a.witness["o"], lacking(a)) for a in result.answers] == [
        (ex("a"), ex("b"), ()),
        (ex("a"), ex("c"), (3,)),
        (ex("e"), ex("c"), (2, 3)),
        (ex("d"), ex("c"), (2, 3)),
    ]
    expected = [
        10.45,
        2.2 + 5.5 + 2.75 / (1 + 5),  # ‖c - T‖ = ‖(3, 4)‖
        2.2 + 5.5 * MAX_F + 2.75 / (1 + 5),  # e + in - x = 0, and yet it is not a fact
        2.2 + 5.5 / (1 + 41**0.5) + 2.75 / (1 + 5),  # d + in - x = (4, 5)
    ]
    assert [a.paper_score for a in result.answers] == pytest.approx(expected)
    assert [a.score for a in result.answers] == pytest.approx([s / 10.45 for s in expected])
    stated = {"type": ex("T"), "distance": 1, "asserted": True}
    assert [each.model_dump() for each in result.answers[0].nearest_types["o"]] == [stated]
    assert result.answers[1].nearest_types["o"] == []  # nothing suggests that c is a T


@pytest.mark.parametrize(
    ("pattern", "delta"),
    [
        (":a :knows ?o", 2),
        ("?o ^:knows :a", 2),
        (":x :near :y", 1),
        ("?s ?p ?o", (5 + 5) / 2),
        (":a ?p :b", 1),
    ],
)
async def test_delta_of_each_kind_of_pattern(bundle, pattern, delta):
    result = await ranked(bundle, f"?o a :T . {pattern}", top_k=1)

    assert result.answers[0].paper_score == pytest.approx((2 + delta) / 2 + (2 + delta) / delta)


def test_a_delta_of_0_counts_as_1():
    assert weights({1: 0, 2: 3}) == {1: 4, 2: 4 / 3}


async def test_a_class_that_the_graph_lacks_is_neutral_and_named(bundle):
    result = await ranked(bundle, ":a :knows ?o . ?o a :Absent")

    assert {lacking(answer) for answer in result.answers} == {(2,)}
    assert result.answers[0].paper_score == pytest.approx(3 / 2 + 3 * NEUTRAL_F)
    assert result.answers[0].no_vector == [ex("Absent")]
    assert "pattern_matches_nothing" in codes(result)


async def test_a_missing_literal_is_scored_by_the_subjects_own_values(bundle):
    turtle = f"{TURTLE} :b :age 30 . :c :age 39 . :x :age 40 ."
    result = await ranked(bundle, ":a :knows ?o . ?o :age 40", turtle, required=[1])

    assert [a.witness["o"] for a in result.answers] == [ex("c"), ex("b")]
    assert result.answers[1].paper_score == pytest.approx(3 / 2 + 3 * 0.75)


@pytest.mark.parametrize(
    ("wanted", "near", "far"),
    [('"Rome"@en', '"rome"@it', '"Oslo"'), ('"1967-10-25"', '"1967-11-01"', '"1999-10-25"')],
)
def test_closeness_of_text_and_dates(wanted, near, far):
    assert closeness(wanted, near) > 0.9 > 0.4 > closeness(wanted, far)


async def test_a_model_with_no_distance_is_refused(tmp_path):
    with pytest.raises(InputError, match="complex model lacks"):
        await ranked(bundle_of(tmp_path, FACTS, POINTS, SHIFTS, "complex"), "?s :in :x")
