"""The type that a guess's place calls for, and similar entities that have its missing fact."""

import pytest

from tests.ranking.world import as_turtle
from tests.support.graphs import endpoint, ex
from trquery_core.query.terms import RDF_TYPE
from trquery_server.text.answers import recommendation_text

pytestmark = pytest.mark.anyio

WRITERS = "SELECT * { ?x :memberOf :newClub ; a :Writer }"


async def first(triples, bundle, query):
    async with endpoint(as_turtle(triples), embeddings=bundle.path) as graph:
        result = await graph.recommend(query, required=[1], top_k=3)
    return result.answers[0], recommendation_text(result)


async def test_a_missing_type_is_the_expected_one(large_world, fitted_bundle):
    answer, text = await first(large_world, fitted_bundle, WRITERS)
    found = answer.resemblance
    assert (found.entity, found.expected_type) == (answer.witness["x"], ex("Writer"))
    claim = (found.entity, RDF_TYPE, ex("Writer"))
    assert found.distance == pytest.approx(fitted_bundle.distances([claim])[0], abs=1e-3)
    writers = {s for s, p, o in large_world if (p, o) == claim[1:]}
    nearest = [e for e, _ in fitted_bundle.similar(found.entity, 5000) if e in writers]
    assert found.similar == nearest[:3]
    assert f"is nearer to :Writer than {found.nearer_than:.0%} of its members, and is like" in text


@pytest.mark.parametrize(("more", "expected"), [("", "Person"), ("; a :Writer", "Writer")])
async def test_the_query_or_else_the_predicate_gives_the_type(
    large_world, fitted_bundle, more, expected
):
    query = f"SELECT * {{ :film15_0 :writer ?x . ?x :citizenOf :country3 {more} }}"
    answer, _ = await first(large_world, fitted_bundle, query)
    assert answer.resemblance.expected_type == ex(expected)
    facts = {(each, ex("citizenOf"), ex("country3")) for each in answer.resemblance.similar}
    assert len(facts) == 3
    assert facts <= set(large_world)


async def test_a_similar_entity_that_lost_the_fact_is_not_named(large_world, fitted_bundle):
    before, _ = await first(large_world, fitted_bundle, WRITERS)
    gone, *others = before.resemblance.similar
    changed = [t for t in large_world if t != (gone, RDF_TYPE, ex("Writer"))]
    after, _ = await first(changed, fitted_bundle, WRITERS)
    assert after.resemblance.similar == others


async def test_there_is_none_without_vectors(small_world):
    async with endpoint(as_turtle(small_world)) as graph:
        assert (await graph.recommend(WRITERS)).answers[0].resemblance is None
