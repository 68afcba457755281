"""Descriptions hold only true facts and counts, on every engine."""

import pytest

from tests.lint.library import term
from trquery_core import connect
from trquery_core.query.terms import RDF_TYPE

pytestmark = pytest.mark.anyio


def counted(usages):
    return {usage.term: usage.count for usage in usages}


@pytest.mark.parametrize("name", [None, "id:zoe", "id:ivo", ":Book", ":Novel", ":hasAuthor"])
async def test_every_fact_and_example_is_in_the_graph(graph, bare, name):
    description = await graph.describe(name)
    usages = [*description.classes, *description.predicates]
    facts = [*description.facts, *(usage.example for usage in usages)]
    assert facts
    assert all(bare.answers(f"ASK {{ {f.subject} {f.predicate} {f.object} }}") for f in facts)
    assert description.complete, description.warnings


async def test_the_graph_has_its_classes_and_predicates_commonest_first(graph):
    description = await graph.describe()
    assert description.kind == "graph"
    assert (description.classes[0].term, description.classes[0].count) == (term(":Writer"), 3)
    assert counted(description.predicates)[term(":hasAuthor")] == 4
    assert not any(usage.estimated for usage in description.predicates)


async def test_a_class_with_no_direct_members_is_described_by_its_subclasses(graph):
    description = await graph.describe(":Book")
    assert description.kind == "class"
    assert counted(description.classes) == {term(":Novel"): 2, term(":PoetryCollection"): 1}
    assert counted(description.predicates)[term(":pages")] == 3


async def test_a_class_lists_the_predicates_that_point_to_its_members(graph):
    assert counted((await graph.describe(":Genre")).predicates)[term(":genre")] == 3


async def test_a_predicate_has_the_classes_at_its_ends(graph):
    description = await graph.describe(":birthPlace")
    assert description.kind == "predicate"
    assert counted(description.predicates) == {term(":birthPlace"): 3}
    assert [usage.term for usage in description.classes] == [term(":Writer"), term(":Town")]


async def test_an_entity_has_facts_both_ways_in_the_graphs_language(graph):
    description = await graph.describe("id:zoe")
    facts = {(fact.subject, fact.predicate, fact.object) for fact in description.facts}
    assert (term("id:zoe"), RDF_TYPE, term(":Writer")) in facts
    assert (term("id:salt"), term(":hasAuthor"), term("id:zoe")) in facts
    assert description.labels[term("id:salt")] == "The Salt Road"
    assert [(t.type, t.asserted) for t in description.nearest_types] == [(term(":Writer"), True)]
    assert "@de" not in str((await graph.describe("id:salt")).facts)


async def test_a_term_that_is_not_there_is_unknown(graph):
    description = await graph.describe("id:nobody")
    assert (description.kind, description.facts, description.complete) == ("unknown", [], True)


async def test_a_description_is_cached(graph):
    first, second = await graph.describe(":Town"), await graph.describe(":Town")
    assert second.stats.requests == 0 < first.stats.requests
    assert second.predicates == first.predicates


async def test_vectors_give_similar_entities_and_nearest_types():
    async with connect("demo") as graph:
        entity = (await graph.search_terms("Camelot", "entity")).matches[0].term
        description = await graph.describe(entity)
    distances = [similar.distance for similar in description.similar]
    assert len(distances) == 5
    assert distances == sorted(distances)
    assert entity not in [similar.term for similar in description.similar]
    assert description.nearest_types[0].distance is not None
