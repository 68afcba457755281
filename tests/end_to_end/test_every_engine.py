"""One suite for every tool: on the embedded store, and real Oxigraph, Virtuoso, Jena and rdflib."""

from contextlib import ExitStack

import pytest

from tests.support.engines import (
    VIRTUOSO_GRAPH,
    jena_server,
    oxigraph_server,
    rdflib_server,
    virtuoso_server,
)
from tests.support.graphs import EX, PEOPLE, WORKED_EXAMPLE, codes, ex, lacking, write_graph
from tests.support.serving import run_command
from trquery_core import connect
from trquery_core.config import DEMO_GRAPH
from trquery_core.query.terms import integer, literal

pytestmark = pytest.mark.anyio

ODD = literal('a "b" } \\ \\u0022 \n > # {', "en")
MORE = f"""
:dan :motto {ODD} . :cat :motto {ODD} . :bob :height 1.23456789e0 .
:g {{ :m a :A . :n :in :x }}
"""
NOBODY = "?p :livesIn :rome ; :wrote :saga"
ALL = {"top_k": 100, "timeout_s": 300}
"""Every near-answer, with time to spare for rdflib, which is slow to read a query."""
DBR = "http://dbpedia.org/resource/"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return [write_graph(tmp_path_factory.mktemp("graph"), PEOPLE + MORE, "graph.trig"), DEMO_GRAPH]


@pytest.fixture(scope="module")
def bundle(files, tmp_path_factory):
    out = tmp_path_factory.mktemp("bundle")
    status, _, error = run_command("train", "--graph", files[0], "--graph", files[1], "--out", out)
    assert status == 0, error
    return out


ENGINES = {"oxigraph": oxigraph_server, "virtuoso": virtuoso_server, "jena": jena_server}
SETUPS = [f"{name}{how}" for name in ("embedded", *ENGINES) for how in ("", " with vectors")]


@pytest.fixture(scope="module", params=[*SETUPS, "rdflib"])
async def graph(request, files, bundle):
    """rdflib takes as long as the others together, so it runs once."""
    engine, _, vectors = request.param.partition(" with ")
    settings = {"prefixes": {"": EX}, "train": False, "embeddings": bundle if vectors else None}
    if engine == "virtuoso":
        settings["default_graphs"] = [VIRTUOSO_GRAPH]
    with ExitStack() as stack:
        start = {**ENGINES, "rdflib": rdflib_server}.get(engine)
        source = stack.enter_context(start(files)).url if start else files
        async with connect(source, **settings) as opened:
            yield opened


def who(result):
    assert result.complete, result.warnings
    assert "details_missing" not in codes(result), result.warnings
    return {a.bindings["p"][len(EX) + 1 : -1]: lacking(a) for a in result.answers}


@pytest.mark.parametrize("strategy", ["auto", "trees"])
@pytest.mark.parametrize("scoring", ["auto", "paper"])
async def test_recommend_on_the_worked_example(graph, scoring, strategy):
    result = await graph.recommend(WORKED_EXAMPLE, scoring=scoring, strategy=strategy, **ALL)

    assert (result.status, result.complete, result.repairs) == ("approximate", True, [])
    assert codes(result) <= {"undeclared_prefix", "no_vectors"}
    assert {lacking(answer) for answer in result.answers} == {(7,)}
    camelot = next(a for a in result.answers if a.bindings["film"] == f"<{DBR}Camelot_(film)>")
    assert result.labels[camelot.bindings["child"]] == "Carlo Gabriel Nero"
    assert any(near.asserted for near in camelot.nearest_types["film"])


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("SELECT ?p { ?p :livesIn :rome ; a :Writer }", {"ann": (), "bob": (2,), "cat": (1,)}),
        (f"SELECT ?p {{ {NOBODY} ; :age ?n FILTER(?n > 35) }}", {"bob": (2,), "cat": (1,)}),
        (f"SELECT ?p {{ {NOBODY} VALUES ?p {{ :ann :dan }} }}", {"ann": (2,)}),
        (f"SELECT ?p {{ {NOBODY} }} VALUES ?p {{ :ann :dan }}", {"ann": (2,)}),
        (f"SELECT ?p {{ {NOBODY} MINUS {{ ?p a :Writer }} }}", {"bob": (2,)}),
        (f"SELECT * {{ {NOBODY} OPTIONAL {{ ?p :age ?n }} FILTER(?n < 35) }}", {"ann": (2,)}),
        (f"SELECT ?p {{ ?p :motto {ODD} ; :age 19 }}", {"dan": (), "cat": (2,)}),
        (f"SELECT (COUNT(*) AS ?n) {{ {NOBODY} }}", {"ann": (2,), "bob": (2,), "cat": (1,)}),
        (f"ASK {{ {NOBODY} }}", {"ann": (2,), "bob": (2,), "cat": (1,)}),
        ("SELECT ?p { ?p :age 41 ; :knows/:livesIn :rome }", {"bob": (2,), "ann": (1,)}),
        ("SELECT ?p { ?p :age ?n } ORDER BY DESC(?n) LIMIT 2", {"cat": (), "bob": ()}),
        ("SELECT ?p FROM NAMED :g { GRAPH :g { ?p a :A ; :in :x } }", {"m": (2,), "n": (1,)}),
        (
            "SELECT ?p { { ?p :wrote :ode ; :age 3 } UNION { ?p :age 19 ; :knows :x } }",
            {"bob": (2,), "dan": (4,)},
        ),
    ],
)
async def test_recommend_on_each_form(graph, query, expected):
    assert who(await graph.recommend(query, **ALL)) == expected


async def test_recommend_with_no_variable(graph):
    true, false = [
        await graph.recommend(f"ASK {{ :{p} a :Writer }}", **ALL) for p in ("ann", "bob")
    ]

    assert [(r.status, r.complete, len(r.answers)) for r in (true, false)] == [
        ("exact", True, 1),
        ("approximate", True, 1),
    ]


async def test_recommend_across_a_bridge(graph):
    result = await graph.recommend("SELECT * { ?p :age 30 . ?p :wrote ?q . ?q :age 41 }", **ALL)

    assert who(result) == {"ann": (2,)}
    assert result.answers[0].bindings["q"] == ex("bob")


@pytest.mark.parametrize("scoring", ["auto", "paper"])
async def test_fetching_then_scoring_is_recommending(graph, scoring):
    query = (
        "SELECT * { ?p :knows ?q ; :livesIn ?c . ?q :livesIn ?c ; a :Writer FILTER(?p != :dan) }"
    )
    fetched = await graph.fetch_candidates(query, max_missing=2, required=[1, 2])
    scored = await graph.score_candidates(query, [c.witness for c in fetched.candidates], scoring)
    whole = await graph.recommend(query, 100, 2, [1, 2], scoring, timeout_s=300)

    assert len(whole.answers) == 4
    assert [(a.witness, a.missing) for a in scored.answers] == [
        (a.witness, a.missing) for a in whole.answers
    ]
    assert [a.score for a in scored.answers] == pytest.approx([a.score for a in whole.answers])


async def test_run_query_in_each_form(graph):
    rows = await graph.run_query("SELECT ?n ?m { :dan :age ?n ; :motto ?m }")
    cut = await graph.run_query("SELECT * { ?p :age ?n }", limit=3)
    built = await graph.run_query("CONSTRUCT { ?w :by ?p } { ?p :wrote ?w }")
    asked = [await graph.run_query(f"ASK {{ :{p} a :Writer }}") for p in ("ann", "bob")]

    assert (rows.rows, rows.complete) == ([{"n": integer(19), "m": ODD}], True)
    assert (len(cut.rows), cut.complete) == (3, False)
    assert sorted(fact.subject for fact in built.triples) == [ex("ode"), ex("saga")]
    assert built.complete
    assert [result.boolean for result in asked] == [True, False]


async def test_diagnose_query_repairs_a_predicate(graph):
    result = await graph.diagnose_query("SELECT ?p { ?p :lives_in :oslo ; a :Writer }")

    assert [failing.patterns for failing in result.failing] == [[1]]
    assert (await graph.run_query(result.repairs[0].sparql)).rows == [{"p": ex("cat")}]


async def test_search_terms(graph):
    result = await graph.search_terms("vanessa redgrave", kind="entity")

    assert result.matches[0].term == f"<{DBR}Vanessa_Redgrave>"


async def test_describe(graph):
    entity, writer, whole = [await graph.describe(term) for term in (":bob", ":Writer", None)]

    assert (ex("wrote"), ex("ode")) in {(fact.predicate, fact.object) for fact in entity.facts}
    assert ex("livesIn") in {usage.term for usage in writer.predicates}
    assert {usage.term: usage.count for usage in whole.predicates}[ex("knows")] == 4


async def test_parse_query_and_list_graphs(graph):
    assert (await graph.parse_query(WORKED_EXAMPLE)).tree_count == 8
    assert (await graph.list_graphs()).graphs[0].prefixes[""] == EX


@pytest.mark.parametrize("given", [["bob"], ["bob", "ann"]])
async def test_score_candidates_keeps_a_test_for_an_unbound_optional(graph, given):
    query = "SELECT ?p { ?p a :Person OPTIONAL { ?p :wrote ?work } FILTER(!BOUND(?work)) }"
    result = await graph.score_candidates(query, [{"p": ex(name)} for name in given])

    assert who(result) == {name: () for name in given if name == "ann"}


async def test_a_rounded_number_never_hides_an_answer_silently(graph):
    query = "SELECT * { ?p :height ?h ; :knows ?q ; a :Writer }"
    result = await graph.recommend(query, required=[1, 2], strategy="trees", **ALL)

    assert len(result.answers) == 1 or "unnamed_terms" in codes(result)
    assert result.complete == bool(result.answers)
