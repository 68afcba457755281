"""What every automatic scorer promises, through the public API."""

from contextlib import asynccontextmanager

import pytest

from tests.ranking.world import STATELESS, UNTYPED, as_turtle, country_of
from tests.support.graphs import endpoint, ex
from trquery_embeddings import MODELS

pytestmark = pytest.mark.anyio

WRITERS = "SELECT * { ?x :memberOf :newClub ; a :Person, :Writer }"
TWO_GAPS = "SELECT * { ?x :memberOf :newClub ; a :Writer ; :bornIn :town5 ; :citizenOf ?c }"


@pytest.fixture(params=["learned", "fixed", "neighbourhood"])
def scoring(request):
    return request.param


@pytest.fixture
def triples(scoring, large_world, small_world):
    return large_world if scoring == "learned" else small_world


@pytest.fixture
def opened(request, scoring, triples, train_bundle):
    """Opens the world, with more Turtle in it than its bundle saw."""
    settings = {}
    if scoring == "learned":
        settings["embeddings"] = request.getfixturevalue("fitted_bundle").path
    if scoring == "fixed":
        settings["embeddings"] = train_bundle(triples).path

    @asynccontextmanager
    async def open_world(newer=""):
        async with endpoint(as_turtle(triples) + newer, **settings) as graph:
            yield graph

    return open_world


async def test_those_who_wrote_films_are_the_likeliest_writers(opened, scoring):
    async with opened() as graph:
        result = await graph.recommend(WRITERS, required=[1], top_k=10)
    assert result.scoring == scoring
    assert {a.witness["x"] for a in result.answers[:3]} == {ex(f"p{n}") for n in UNTYPED}
    assert result.answers[2].score > 2 * result.answers[3].score
    assert all(0 < answer.score < 1 for answer in result.answers)
    assert [answer.plausible for answer in result.answers] == [True] * 3 + [False] * 5
    best = result.answers[0]
    assert "is the :writer of" in best.evidence[0].reason
    assert "typed :Writer" in best.evidence[0].reason


async def test_a_planted_path_rule_picks_the_country(opened):
    async with opened() as graph:
        for person in STATELESS[:6]:
            query = f"SELECT * {{ :p{person} :citizenOf ?c }}"
            countries = [{"c": ex(f"country{c}")} for c in range(6)]
            answers = (await graph.score_candidates(query, countries)).answers
            best = max(answers, key=lambda answer: answer.score)
            assert best.witness["c"] == ex(f"country{country_of(person)}")


async def test_a_score_does_not_depend_on_the_other_guesses(opened):
    async with opened() as graph:
        answers = (await graph.recommend(TWO_GAPS, top_k=100, max_missing=2)).answers
    assert {len(answer.missing) for answer in answers} == {1, 2}
    async with opened() as graph:
        for answer in answers[::6]:
            (alone,) = (await graph.score_candidates(TWO_GAPS, [answer.witness])).answers
            assert alone.score == pytest.approx(answer.score, rel=1e-9)


async def test_a_further_missing_fact_lowers_the_score(opened):
    async with opened() as graph:
        one, two = [
            (await graph.score_candidates(query, [{"x": ex("p10")}])).answers[0]
            for query in (
                WRITERS,
                WRITERS.replace(":Person", ":Person ; :bornIn :town1 ; a :Person"),
            )
        ]
    assert (len(one.missing), len(two.missing)) == (1, 2)
    assert two.score < one.score / 4


async def test_evidence_cites_only_facts_of_the_graph(opened, triples):
    async with opened() as graph:
        answers = (await graph.recommend(TWO_GAPS, top_k=50, max_missing=2)).answers
    cited = {
        (f.subject, f.predicate, f.object) for a in answers for e in a.evidence for f in e.facts
    }
    assert len(cited) > 3
    assert cited <= set(triples)


@pytest.mark.parametrize(
    "pattern",
    [
        "?x :unheardOf :town1",
        "?x :bornIn :nowhere",
        '?x :name "Zoe"',
        "?x :bornIn/:inCountry :town1",
        ":country3 ^:bornIn ?x",
        "?x a/<http://www.w3.org/2000/01/rdf-schema#subClassOf>* :Writer",
        "?x :likes ?x",
        "?x ?p :hobby1 . ?x ?p :town1",
    ],
)
async def test_any_missing_pattern_gets_a_score(opened, pattern):
    query = f"SELECT * {{ ?x :memberOf :newClub . {pattern} }}"
    async with opened(":newcomer :memberOf :newClub ; :bornIn :town1 .") as graph:
        answers = (await graph.recommend(query, required=[1], top_k=20)).answers
    assert ex("newcomer") in {answer.witness["x"] for answer in answers}
    assert all(0 < answer.score < 1 for answer in answers)
    is_a_path = ":bornIn/" in pattern
    assert all((answer.probability is None) == is_a_path for answer in answers)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("ranker", [True, False])
async def test_fixed_weights_work_with_every_model(small_world, train_bundle, model, ranker):
    bundle = train_bundle(small_world, model=model, ranker=ranker)
    async with endpoint(as_turtle(small_world), embeddings=bundle.path) as graph:
        result = await graph.recommend(WRITERS, required=[1], top_k=10)
        country = await graph.recommend("SELECT * { :p3 :citizenOf ?c }", top_k=10)
    assert result.scoring == "fixed"
    assert {a.witness["x"] for a in result.answers[:3]} == {ex(f"p{n}") for n in UNTYPED}
    assert country.answers[0].witness["c"] == ex("country3")
