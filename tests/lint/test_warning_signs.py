"""Queries that have answers or near-answers and are wrong, and one that is empty and right."""

import pytest

from tests.support.graphs import PEOPLE, StoreTransport, bundle_of, codes, endpoint, ex
from trquery_core.lint.locate.warning_signs import is_stated_otherwise, may_be_a_gap
from trquery_core.query.model import Pattern, Var

pytestmark = pytest.mark.anyio


async def ask(tool, *arguments, turtle=PEOPLE):
    async with endpoint(turtle) as graph:
        return await getattr(graph, tool)(*arguments)


async def test_an_invented_predicate_in_an_optional_is_named_and_repaired():
    result = await ask("recommend", "SELECT * { ?p a :Writer OPTIONAL { ?p :lives_in ?city } }")

    assert result.status == "exact"
    assert "unused_predicate" in codes(result)
    assert ":livesIn ?city" in result.repairs[0].sparql


@pytest.mark.parametrize("tool", ["recommend", "diagnose_query"])
@pytest.mark.parametrize(("predicate", "warned"), [(":authored", True), (":wrote", False)])
async def test_an_invented_predicate_in_a_negation_is_named(tool, predicate, warned):
    result = await ask(
        tool, f"SELECT * {{ ?p a :Person FILTER NOT EXISTS {{ ?p {predicate} [] }} }}"
    )

    assert ("unused_predicate" in codes(result)) == warned


async def test_a_type_held_through_a_subclass_is_repaired_beside_its_near_answers():
    turtle = f"{PEOPLE} :eve a :Writer ; :age 77 ."
    result = await ask("recommend", "SELECT ?p { ?p a :Person ; :age 77 }", 10, turtle=turtle)

    assert result.status == "approximate"
    assert result.repairs[0].sample == [{"p": ex("eve")}]


async def test_a_fact_that_someone_named_by_label_lacks_is_not_borrowed_from_another():
    query = 'SELECT ?work { ?p rdfs:label "Ann Ames"@en ; :wrote ?work }'
    result = await ask("diagnose_query", query)

    assert result.may_be_true
    assert all(repair.changes_question for repair in result.repairs)


async def test_a_variable_that_a_filter_tests_through_an_optional_is_never_guessed():
    query = "SELECT ?p { ?p :livesIn :oslo OPTIONAL { ?p :age ?n } FILTER(!BOUND(?n)) }"
    result = await ask("recommend", query, turtle=f"{PEOPLE} :ship :docksAt :oslo .")

    assert result.answers == []


async def test_the_examples_of_a_class_with_only_subclasses_come_from_its_members():
    turtle = ":x :name 1 . :m a :Sub ; :name 2 . :z :name 3 . :Sub rdfs:subClassOf :Top ."
    result = await ask("describe", ":Top", turtle=turtle)

    assert {usage.example.subject for usage in result.predicates} == {ex("m")}


@pytest.mark.parametrize(
    ("missing", "is_stated"),
    [
        (("ann", "partOf", "firm"), True),
        (("ann", "worksAt", "lab"), True),
        (("ann", "founded", "lab"), False),
        (("bob", "partOf", "firm"), False),
    ],
)
async def test_a_bundle_and_its_graph_show_the_same_other_forms(tmp_path, missing, is_stated):
    facts = [
        ("ann", "partOf", "team"),
        ("team", "partOf", "firm"),
        ("ann", "worksFor", "lab"),
        ("bob", "worksAt", "team"),
        ("bob", "founded", "lab"),
    ]
    bundle = bundle_of(tmp_path, facts, {"ann": (0, 0)}, {"partOf": (1, 1)})
    for settings in ({}, {"embeddings": bundle}):
        transport = StoreTransport("".join(f":{s} :{p} :{o} . " for s, p, o in facts))
        async with endpoint(transport, **settings) as graph:
            call = await graph._session.begin(10, "if_ready", None)
            transport.queries.clear()

            assert await is_stated_otherwise(call, [tuple(map(ex, missing))]) == is_stated
            assert len(transport.queries) == (0 if settings else 1)


@pytest.mark.parametrize(
    ("predicate", "entity", "is_gap"),
    [
        ("founded", "team", True),
        ("P119", "rome", True),
        ("worksAt", "lab", False),  # It has the like-named worksFor.
        ("founded", "bob", False),  # It stands at the other end.
        ("founded", "nowhere", False),
    ],
)
async def test_an_unmatched_pattern_is_a_gap_only_with_no_sign_of_a_mistake(
    tmp_path, predicate, entity, is_gap
):
    facts = [
        ("ann", "worksFor", "lab"),
        ("ann", "worksAt", "team"),
        ("bob", "founded", "firm"),
        ("ann", "P19", "rome"),
        ("bob", "P119", "oslo"),
    ]
    bundle = bundle_of(tmp_path, facts, {"ann": (0, 0)}, {"founded": (1, 1)})
    turtle = "".join(f":{s} :{p} :{o} . " for s, p, o in facts)
    async with endpoint(turtle, embeddings=bundle) as graph:
        call = await graph._session.begin(10, "if_ready", None)

        assert may_be_a_gap(call, Pattern(Var("x"), ex(predicate), ex(entity))) == is_gap


@pytest.mark.parametrize(
    ("fact", "is_gap"),
    [
        (("ann", "bornIn", "oslo"), True),
        (("ann", "bornIn", "italy"), False),  # Rome lies in it.
        (("rome", "bornIn", "ann"), False),  # It holds backwards.
        (("italy", "allyOf", "ally0"), True),  # So does this, but allies are stated both ways.
        (("ally1", "allyOf", "ally2"), True),  # Italy is a step to too many to be a hierarchy.
    ],
)
async def test_a_false_ask_is_a_gap_unless_its_ends_are_joined_another_way(tmp_path, fact, is_gap):
    facts = [("ann", "bornIn", "rome"), ("rome", "in", "italy"), ("bob", "bornIn", "oslo")]
    facts += [(f"ally{n}", "allyOf", "italy") for n in range(8)]
    facts += [("italy", "allyOf", f"ally{n}") for n in range(1, 8)]
    bundle = bundle_of(tmp_path, facts, {"ann": (0, 0)}, {"bornIn": (1, 1)})
    turtle = "".join(f":{s} :{p} :{o} . " for s, p, o in facts)
    async with endpoint(turtle, embeddings=bundle) as graph:
        call = await graph._session.begin(10, "if_ready", None)

        assert may_be_a_gap(call, Pattern(*map(ex, fact))) == is_gap
