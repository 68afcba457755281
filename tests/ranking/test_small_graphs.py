"""A true missing fact on a graph of a few dozen facts is plausible, and nonsense is not."""

import pytest

from tests.support.graphs import EX, ex, write_graph
from trquery_core import connect
from trquery_server.text.mermaid import recommendation_chart

pytestmark = pytest.mark.anyio

# As a database gives it: most facts are literals. `ship0` has lost its type, and `ship1` its port.
FLEET = "".join(
    f":ship{n} :tons {100 + n} ; :masts {n % 3} . :port{n} a :Port ; :depth {n} . "
    + (f":ship{n} a :Ship . " if n != 0 else "")
    + (f":ship{n} :home :port{n // 2} . " if n != 1 else "")
    for n in range(8)
)


@pytest.fixture(params=[True, False], ids=["bundle", "no bundle"])
async def fleet(request, tmp_path):
    path = write_graph(tmp_path, FLEET)
    async with connect(path, train=request.param, prefixes={"": EX}) as graph:
        yield graph


async def test_a_lost_type_is_listed_and_another_kind_is_not(fleet):
    lost = await fleet.recommend(
        "SELECT * { ?x a :Ship ; :tons ?t FILTER(?t < 101) }", required=[2]
    )
    nonsense = await fleet.recommend("SELECT * { ?x a :Port ; :tons ?t }", required=[2])

    assert [answer.witness["x"] for answer in lost.answers] == [ex("ship0")]
    assert not nonsense.answers


async def test_an_entity_whose_only_link_is_missing_is_bridged(fleet):
    query = "SELECT * { ?x :tons 101 . ?x :home ?p . ?p :depth 0 }"
    result = await fleet.recommend(query, required=[1, 3], top_k=5)

    assert [a.witness for a in result.answers] == [{"x": ex("ship1"), "p": ex("port0")}]


async def test_the_picture_has_the_evidence_beside_the_missing_fact():
    query = "SELECT * { dbr:Rex_Harrison dbo:child ?child . ?child a dbo:ScreenWriter }"
    async with connect("demo", train=False) as graph:
        result = await graph.recommend(query)
        lines = recommendation_chart(result, await graph.parse_query(query)).splitlines()

    arrows = [line.split("|")[:2] for line in lines if "|" in line]
    assert arrows[1:] == [
        ["  n1 -.->", '"rdf:type (not in the graph)"'],
        ["  n3 ==>", '"dbo:writer"'],
    ]
    assert result.answers[0].evidence[0].reason in lines[-3]
    assert lines[-2] == "  n1 ~~~ note0"
    assert lines[-1].startswith("  linkStyle 1 ")


async def test_a_rule_that_fails_more_often_than_not_makes_no_guess_nearly_certain():
    async with connect("demo") as graph:
        result = await graph.missing_facts("dbr:The_Jensen_Code", "dbo:director")

    assert "4 in 10" in result.facts[0].evidence[0].reason
    assert 0.5 < result.facts[0].probability < 0.75


async def test_a_missing_mirror_fact_is_found_from_either_end(tmp_path):
    turtle = "".join(
        f":q{n} a :Person ; :aa :a{n % 2} ; :bb :b{n % 3} ; :cc :c{n % 5} . "
        + (f":q{n} :spouse :q{n ^ 1} . " if n < 40 and n != 1 else "")
        for n in range(160)
    )
    async with connect(write_graph(tmp_path, turtle), train=False, prefixes={"": EX}) as graph:
        forth = await graph.recommend("SELECT ?x { :q1 :spouse ?x }")
        back = await graph.recommend("SELECT ?x { ?x :spouse :q0 }")

    assert forth.answers[0].bindings == {"x": ex("q0")}
    assert back.answers[0].bindings == {"x": ex("q1")}


@pytest.mark.parametrize(("probability", "is_plausible"), [(0.33, False), (0.8, True)])
async def test_a_subject_with_no_such_fact_at_all_gets_no_doubtful_value(
    tmp_path, monkeypatch, probability, is_plausible
):
    turtle = "".join(
        f":q{n} a :Person ; :era :{'old' if n < 30 else 'young'} . "
        + (f":q{n} :diedIn :place . " if n < 30 else "")
        for n in range(90)
    )
    monkeypatch.setattr(
        "trquery_core.ranking.probability._alone",
        lambda _, facts: dict.fromkeys(facts, probability),
    )
    async with connect(write_graph(tmp_path, turtle), train=False, prefixes={"": EX}) as graph:
        [guess] = (await graph.recommend("ASK { :q80 :diedIn :place }", top_k=1)).answers

    assert guess.plausible == is_plausible
    assert (guess.probability == probability) == is_plausible
