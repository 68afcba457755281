"""Which near-answers `recommend` lists when `top_k` is left out."""

from dataclasses import replace

import pytest

from tests.ranking.world import UNTYPED, as_turtle
from tests.support.graphs import endpoint, ex, write_graph
from trquery_core import connect
from trquery_core.fetching.outcome import Outcome
from trquery_core.ranking.plausible import judged
from trquery_core.ranking.rank import rank
from trquery_core.ranking.scorer import Score
from trquery_core.tools.near_search import NearSearch

pytestmark = pytest.mark.anyio

DBO, DBR = "<http://dbpedia.org/ontology/", "<http://dbpedia.org/resource/"
WORKED_EXAMPLE = """SELECT ?child {
    ?film dbo:starring ?a, ?b ; a dbo:Film . ?a dbo:spouse ?b ; dbo:child ?child .
    ?b dbo:child ?child . ?child a dbo:ScreenWriter }"""
PEOPLE = "".join(
    f':p{n} a :Person ; :team :t{n % 2} ; :email "p{n}@example.org" ; :badgeId {100 + n} ; '
    f':name "Sam {n % 2}" ; :height {170 + n} ; :role "{("clerk", "cook")[n % 2]}" .\n'
    for n in range(8)
)


@pytest.fixture(params=[True, False], ids=["bundle", "no bundle"])
async def demo(request):
    async with connect("demo", train=request.param) as graph:
        yield graph


async def test_the_worked_example_keeps_writers_and_loses_singers(demo):
    listed = {a.bindings["child"] for a in (await demo.recommend(WORKED_EXAMPLE)).answers}
    writing = "SELECT ?child { ?work dbo:writer ?child }"
    writers = {row["child"] for row in (await demo.run_query(writing, limit=1000)).rows}
    assert len(listed) >= 3
    assert listed <= writers


async def test_a_full_answer_is_not_padded(demo):
    result = await demo.recommend("SELECT * { dbr:Franco_Nero dbo:child ?c }")
    assert [a.bindings["c"] for a in result.answers] == [f"{DBR}Carlo_Gabriel_Nero>"]


@pytest.mark.parametrize("scoring", ["auto", "paper"])
@pytest.mark.parametrize(
    "where",
    [
        "?x a dbo:Film ; dbo:spouse ?y",
        "?x dbo:starring ?a ; dbo:child ?y",
        "?x a dbo:Film, dbo:Person",
    ],
)
async def test_kinds_that_never_meet_get_no_guess_unless_top_k_asks(demo, where, scoring):
    query = f"SELECT * {{ {where} }}"
    assert not (await demo.recommend(query, scoring=scoring)).answers
    assert (await demo.recommend(query, scoring=scoring, top_k=3)).answers


async def test_no_person_is_near_a_type_of_work():
    async with connect("demo") as graph:
        answers = (await graph.recommend(WORKED_EXAMPLE, top_k=20)).answers
    near = [a.nearest_types[name] for a in answers for name in ("a", "b", "child")]
    assert all(near)
    guessed = {each.type for types in near for each in types if not each.asserted}
    assert f"{DBO}ScreenWriter>" in guessed
    assert guessed.isdisjoint({f"{DBO}Album>", f"{DBO}Film>"})


@pytest.mark.parametrize(
    ("pattern", "is_guessed"),
    [
        (':email "p1@example.org"', False),
        (":badgeId 101", False),
        (":height 300", False),
        (':role "cook"', True),
    ],
)
async def test_a_literal_is_guessed_only_if_others_like_it_share_it(pattern, is_guessed):
    async with endpoint(f"{PEOPLE} :new a :Person ; :team :t1 ; :desk 7 .") as graph:
        query = f"SELECT * {{ ?x :desk 7 ; {pattern} }}"
        (answer,) = (await graph.recommend(query, required=[1], top_k=5)).answers
    assert answer.plausible == is_guessed


async def test_no_second_literal_is_guessed_where_each_has_one():
    async with endpoint(PEOPLE) as graph:
        query = 'SELECT * { ?x :team :t0 ; :role "cook" }'
        answers = (await graph.recommend(query, required=[1], top_k=5)).answers
    assert [answer.plausible for answer in answers] == [False] * 4


async def test_a_fitted_ranker_lists_the_planted_gaps_alone(large_world, fitted_bundle):
    async with endpoint(as_turtle(large_world), embeddings=fitted_bundle.path) as graph:
        result = await graph.recommend("SELECT * { ?x :memberOf :newClub ; a :Writer }")
    assert {a.witness["x"] for a in result.answers} == {ex(f"p{n}") for n in UNTYPED}


@pytest.mark.parametrize(
    ("added", "guessed"),
    [("", {"new"}), (":w0 :site :south .", {"new", "w2", "w4"})],
    ids=["one each", "someone has two"],
)
async def test_no_second_value_is_guessed_where_nothing_has_two(tmp_path, added, guessed):
    sites = "".join(f":w{n} a :Worker ; :site :{('north', 'south')[n % 2]} . " for n in range(14))
    crew = ":w2 :crew :red . :w4 :crew :red . :new a :Worker ; :crew :red . :w1 :crew :blue ."
    async with connect(write_graph(tmp_path, sites + crew + added), train=False) as graph:
        query = "SELECT ?w { ?w :site :south ; :crew :red }"
        result = await graph.recommend(query, required=[2])

    listed = {answer.bindings["w"] for answer in result.answers}
    assert ex("new") in listed and listed <= set(map(ex, guessed))
    assert (ex("w2") in listed) == bool(added)


async def test_a_query_that_fits_the_graph_is_judged_with_no_search_for_repairs(
    large_world, fitted_bundle, monkeypatch
):
    async def rank_only_some(call, *arguments):
        call.fall_short("row_limit", "Only some candidates were ranked.")
        return await rank(call, *arguments)

    # Hobbies are drawn by chance, so a sensible guess at one is still a very unlikely one.
    monkeypatch.setattr("trquery_core.tools.near_search.SENSIBLE", 0.00001)
    members = {s for s, _, o in large_world if o == ex("newClub")}
    liked = {o for s, _, o in large_world if s in members}
    hobby = next(each for n in range(40) if (each := ex(f"hobby{n}")) not in liked)
    async with endpoint(as_turtle(large_world), embeddings=fitted_bundle.path) as graph:
        await graph.prepare()
        fitting = await graph.recommend(f"SELECT * {{ ?p :memberOf :newClub ; :likes {hobby} }}")
        turned = await graph.recommend("SELECT * { ?p :bornIn :town1 . ?club :memberOf ?p }")
        monkeypatch.setattr("trquery_core.tools.near_search.rank", rank_only_some)
        cut = await graph.recommend(f"SELECT * {{ ?q :memberOf :newClub ; :likes {hobby} }}")
    for each in (fitting, cut):
        assert (each.verdict, each.findings, each.repairs) == ("none", [], [])
        assert (each.stats.requests <= 5, each.complete) == (True, each is fitting)
    assert (turned.verdict, bool(turned.repairs)) == ("mistaken", True)


_ONLY_UNLIKELY = "SELECT * { dbr:Uma_Thurman dbo:child ?c . ?c a dbo:ScreenWriter }"


async def test_a_none_that_has_sensible_guesses_says_how_to_list_them(demo):
    result = await demo.run_query(_ONLY_UNLIKELY)
    plain = await demo.run_query("ASK { dbr:Pulp_Fiction dbo:starring dbr:Rex_Harrison }")

    assert (result.verdict, plain.verdict) == ("none", "none")
    assert "top_k" in result.summary and "comes near" not in result.summary
    assert "top_k" not in plain.summary


@pytest.mark.parametrize(
    ("query", "score", "is_fitted", "is_plausible"),
    [
        (_ONLY_UNLIKELY, 0.5, True, True),
        (_ONLY_UNLIKELY, 0.05, True, False),
        (_ONLY_UNLIKELY, 0.5, False, False),
        ("ASK { dbr:Maya_Hawke a dbo:ScreenWriter }", 0.5, True, False),
    ],
)
async def test_only_a_fitted_score_from_other_patterns_singles_a_doubtful_fact_out(
    query, score, is_fitted, is_plausible
):
    async with connect("demo", train=False) as graph:
        call, parsed = await graph._begin(query, None, 60, "wanted", None)
        search = NearSearch(call, parsed.query, listed=1)
        [alone, *_] = (await search.guesses(Outcome(empty=True))).ranked
        scored = [replace(alone, score=Score(score))]
        [guess] = await judged(call, search.relaxable, scored, 1, is_fitted=is_fitted)

    assert not alone.score.is_plausible
    assert guess.score.is_plausible == is_plausible
    assert guess.score.probability == alone.score.probability
