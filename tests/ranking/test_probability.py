"""A missing fact's one probability, the verdict that rests on it, and similar entities."""

import shutil

import pytest

from tests.ranking.world import as_turtle
from tests.support.graphs import EX, codes, endpoint, ex, write_graph
from trquery_core import connect
from trquery_embeddings import Bundle
from trquery_embeddings.manifest import write_manifest

pytestmark = [pytest.mark.anyio, pytest.mark.slow]

# Only the old have died, and one of them has lost that fact.
LIVES = "".join(
    f":q{n} a :Person ; :era :{'old' if n < 30 else 'young'} ; :home :place{n % 3} . "
    + (f":q{n} :diedIn :place{n % 3} . " if 0 < n < 30 else "")
    for n in range(90)
)


@pytest.fixture(params=["fitted", "earlier release", "no bundle"])
async def graph(request, large_world, fitted_bundle, tmp_path):
    path = None if request.param == "no bundle" else fitted_bundle.path
    if request.param == "earlier release":  # Its bundles differ only in lacking these files.
        path = shutil.copytree(path, tmp_path / "old")
        for file in path.glob("ranker/probability*"):
            file.unlink()
        write_manifest(path, fitted_bundle.info)
        assert Bundle.open(path).ranker.fact_model is None
    async with endpoint(as_turtle(large_world), embeddings=path) as opened:
        yield opened


async def test_a_fact_has_one_probability_in_every_query(graph):
    fact, found = (ex("p3"), ex("citizenOf"), ex("country3")), set()
    for query in (
        "ASK { :p3 :citizenOf :country3 }",
        "SELECT * { :p3 :citizenOf ?c }",
        "SELECT * { :p3 :citizenOf ?c ; :bornIn ?t . ?t :inCountry ?c }",
    ):
        result = await graph.recommend(query)
        (lacking,) = result.answers[0].missing
        assert result.verdict == "missing_fact"
        assert (lacking.subject, lacking.predicate, lacking.object) == fact
        found.add(result.answers[0].probability)

    assert len(found) == 1


@pytest.mark.parametrize("fact", [":p1 :bornIn :town7", ":p1 :citizenOf :country2"])
async def test_a_second_value_of_a_one_valued_predicate_is_a_plain_no(graph, fact):
    assert (await graph.run_query(f"ASK {{ {fact} }}")).verdict == "none"


async def test_rival_values_share_one_chance(graph):
    answers = (await graph.recommend("SELECT * { :p3 :citizenOf ?c }", top_k=2)).answers

    assert len(answers) == 2 and sum(answer.probability for answer in answers) <= 1


async def test_a_lookup_is_a_gap_only_where_such_a_subject_has_such_a_fact():
    async with endpoint(LIVES) as graph:
        dead, alive = [await graph.run_query(f"SELECT * {{ :q{n} :diedIn ?p }}") for n in (0, 60)]

    assert (dead.verdict, dead.near_answers[0].bindings) == ("missing_fact", {"p": ex("place0")})
    assert alive.verdict == "none" and alive.stats.requests < dead.stats.requests


async def test_similar_entities_are_of_one_kind_and_say_what_they_share(tmp_path):
    artists = "".join(
        f":a{n} a :Thing, :Artist ; :school :s{n % 3} ; :birth :birth{n} ; :name :name{n} . "
        f":birth{n} a :Thing, :Birth ; :of :a{n} . :name{n} a :Thing, :Name ; :of :a{n} . "
        for n in range(12)
    )
    async with connect(write_graph(tmp_path, artists), prefixes={"": EX}) as graph:
        result = await graph.describe(":a0")

    assert "no_vectors" not in codes(result)
    assert {each.term for each in result.similar} <= {ex(f"a{n}") for n in range(1, 12)}
    schoolmates = {each.term for each in result.similar if each.shares[0].object == ex("s0")}
    assert schoolmates == {ex("a3"), ex("a6"), ex("a9")}
