"""The verdict that the three query tools share, and what each says of a list that it cut."""

import json

import httpx
import pytest

from tests.support.graphs import (
    PEOPLE,
    WORKED_EXAMPLE,
    StoreTransport,
    codes,
    endpoint,
    ex,
    query_of,
    write_graph,
)
from trquery_core import connect

pytestmark = pytest.mark.anyio

TOOLS = ("run_query", "recommend", "diagnose_query")
MANY = " ".join(f":n{i} a :Thing ; :number {i} ." for i in range(250))
THINGS = "SELECT ?x { ?x a :Thing ; :number ?n } ORDER BY ?n"


@pytest.fixture(scope="module")
async def demo():
    async with connect("demo") as graph:
        await graph.prepare()
        yield graph


@pytest.fixture(scope="module")
async def many(tmp_path_factory):
    async with connect(write_graph(tmp_path_factory.mktemp("many"), MANY), train=False) as graph:
        yield graph


@pytest.mark.parametrize(
    ("verdict", "query"),
    [
        ("answered", "SELECT ?f { ?f dbo:starring dbr:Franco_Nero }"),
        ("answered", "ASK { dbr:Franco_Nero dbo:spouse ?x }"),
        ("doubtful", "SELECT * { ?f a dbo:Film OPTIONAL { ?f dbo:starirng ?a } }"),
        ("mistaken", "SELECT ?f { ?f dbo:stars dbr:Franco_Nero }"),
        ("mistaken", "SELECT ?f { ?f dbo:starring dbr:Nobody_At_All }"),
        ("mistaken", "SELECT ?f { dbr:Franco_Nero dbo:starring ?f }"),
        ("mistaken", "SELECT (COUNT(*) AS ?n) { ?f a dbo:Movie }"),
        ("mistaken", "ASK { ?p a dbo:Film ; dbo:spouse ?q }"),
        ("mistaken", "SELECT ?f { ?f dbo:starring ?a FILTER(?a = dbr:Videodrome) }"),
        ("mistaken", 'SELECT ?p { ?p rdfs:label "Actor Franco Nero"@en }'),
        ("missing_fact", WORKED_EXAMPLE),
        ("none", 'SELECT ?f { ?f rdfs:label ?l FILTER(CONTAINS(?l, "Qxzzy")) }'),
    ],
)
async def test_the_three_tools_give_one_judgement(demo, verdict, query):
    results = [await getattr(demo, tool)(query) for tool in TOOLS]

    assert [result.verdict for result in results] == [verdict] * 3
    assert all(result.findings == results[0].findings for result in results)
    offered = [[(r.sparql, r.changes_question, r.confidence) for r in x.repairs] for x in results]
    assert offered == offered[:1] * 3
    assert bool(results[0].findings) == (verdict in ("mistaken", "doubtful"))
    assert results[2].may_be_true == (verdict in ("missing_fact", "none"))
    assert all(
        list(r.model_dump())[:4] == ["verdict", "summary", "findings", "repairs"] for r in results
    )


async def test_a_finding_points_into_the_text_that_was_sent(demo):
    result = await demo.run_query("# Films\nSELECT ?f {\n  ?f dbo:stars dbr:Franco_Nero\n}")

    assert [(f.code, f.line, f.column) for f in result.findings] == [("unknown_term", 3, 6)]
    assert "dbo:stars" in result.summary


@pytest.mark.parametrize(("word", "verdict"), [("Qxzzy", "none"), ("horror", "mistaken")])
async def test_text_that_the_user_never_said_is_a_guess_at_a_spelling(demo, word, verdict):
    query = 'SELECT ?f { ?f rdfs:label ?l FILTER(CONTAINS(?l, "Qxzzy")) }'

    assert (await demo.run_query(query, question=f"Any {word} films?")).verdict == verdict


async def test_near_answers_stay_apart_from_the_rows(demo):
    result = await demo.run_query(WORKED_EXAMPLE)

    assert (result.rows, result.total, result.complete) == ([], 0, True)
    assert len(result.near_answers) == 3
    assert all(each.missing and not each.exact for each in result.near_answers)


async def test_no_guess_follows_a_sure_repair_unless_top_k_asks_for_it(tmp_path):
    path = write_graph(tmp_path, f"{PEOPLE} :eve a :Writer ; :age 77 .")
    query = "SELECT ?p { ?p a :Person ; :age 77 }"
    async with connect(path, train=False) as graph:
        brief, filled = await graph.recommend(query), await graph.recommend(query, top_k=10)

    assert not brief.repairs[0].changes_question
    assert (brief.answers, filled.status) == ([], "approximate")


async def test_a_short_repair_brings_all_its_rows(many):
    result = await many.run_query("SELECT ?x { ?x a :thing ; :number ?n FILTER(?n < 12) }")

    assert (result.repairs[0].total, len(result.repairs[0].sample)) == (12, 12)


async def test_a_run_never_waits_for_training(tmp_path, monkeypatch):
    monkeypatch.setenv("TRQUERY_CACHE_DIR", str(tmp_path / "cache"))
    async with connect(write_graph(tmp_path, PEOPLE)) as graph:
        await graph.run_query("SELECT ?p { ?p :livesIn :rome ; :wrote :saga }")

        assert (await graph.list_graphs()).graphs[0].embeddings == "none"


async def test_without_explain_only_the_query_is_sent():
    transport = StoreTransport(PEOPLE)
    async with endpoint(transport) as graph:
        empty = await graph.run_query("SELECT * { ?p :lives :rome }", explain=False)
        full = await graph.run_query("SELECT * { ?p :livesIn ?c }", limit=1, explain=False)

    assert len(transport.queries) == 3  # The page of a longer result is asked for again, in order.
    assert (empty.verdict, empty.rows, empty.repairs) == ("unknown", [], [])
    assert (full.verdict, full.total, full.complete) == ("answered", 4, False)


async def test_a_failure_is_never_taken_for_none():
    class Failing(StoreTransport):
        def answer(self, request):
            is_own = "LIMIT 101" in query_of(request)
            return super().answer(request) if is_own else httpx.Response(400, text="no")

    async with endpoint(Failing(PEOPLE), type_predicate="rdf:type") as graph:
        for tool in TOOLS:
            result = await getattr(graph, tool)("SELECT ?p { ?p :livesIn :rome ; :wrote :saga }")

            assert (result.verdict, result.complete) == ("unknown", False)


@pytest.mark.parametrize(
    ("limit", "offset", "summary"),
    [
        (10, 0, "Rows 1 to 10 of 250; pass offset=10 for the next."),
        (10, 20, "Rows 21 to 30 of 250; pass offset=30 for the next."),
        (100, 100, "Rows 101 to 200 of 250; pass offset=200 for the next."),
        (100, 200, "Rows 201 to 250 of 250."),
        (250, 0, "250 rows."),
        (10, 900, "No row at offset 900; there are 250."),
    ],
)
async def test_a_page_says_how_many_rows_there_are_and_how_to_go_on(many, limit, offset, summary):
    result = await many.run_query(THINGS, limit=limit, offset=offset)

    assert result.rows == [{"x": ex(f"n{i}")} for i in range(250)[offset : offset + limit]]
    assert (result.verdict, result.summary, result.total) == ("answered", summary, 250)
    assert result.complete == (offset + limit >= 250)


async def test_a_page_stays_inside_the_querys_own_limit_and_offset(many):
    result = await many.run_query(f"{THINGS} LIMIT 130 OFFSET 5", limit=100, offset=120)

    assert result.rows == [{"x": ex(f"n{i}")} for i in range(125, 135)]
    assert (result.total, result.complete) == (130, True)


async def test_triples_are_paged_too(many):
    query = "CONSTRUCT { ?x :is ?n } { ?x :number ?n }"
    pages = [await many.run_query(query, limit=200, offset=offset) for offset in (0, 200)]

    assert [(page.total, page.complete) for page in pages] == [(250, False), (250, True)]
    assert len({fact for page in pages for fact in page.triples}) == 250


@pytest.mark.parametrize(("below", "total"), [(10, 10), (11, 11), (999, 250)])
@pytest.mark.parametrize("order", ["", "ORDER BY ?n"])
async def test_recommend_counts_the_exact_answers_that_it_does_not_list(many, below, total, order):
    result = await many.recommend(f"SELECT ?x {{ ?x :number ?n FILTER(?n < {below}) }} {order}")

    assert (len(result.answers), result.total, result.complete) == (10, total, total == 10)
    assert (
        (f"of {total}; run_query" in result.summary)
        == ("row_limit" in codes(result))
        == (total > 10)
    )


@pytest.mark.parametrize(
    "query", [WORKED_EXAMPLE, "SELECT * { ?f dbo:starring ?a, ?b . ?a ?p ?c }"]
)
async def test_a_default_recommendation_is_small_and_says_what_it_left_out(demo, query):
    result = await demo.recommend(query)

    assert len(json.dumps(result.model_dump(mode="json"))) < 15_000
    assert len(result.answers) >= 5
    assert all(answer.nearest_types for answer in result.answers if not answer.exact)
    assert not result.complete
    assert "pass top_k" in result.summary or "run_query" in result.summary


@pytest.mark.parametrize(
    ("written", "stored", "beware"),
    [
        ("disapprovedBy", "approvedBy", "approvedBy is the opposite of disapprovedBy"),
        ("incompatiblePart", "compatiblePart", "compatiblePart is the opposite of"),
        ("grandfather", "grandmother", "grandmother is the opposite of"),
        ("weight_kg", "weight_g", "weight g is in another unit than weight kg"),
        ("stars", "starring", None),
    ],
)
async def test_an_opposite_or_another_unit_is_not_probable(tmp_path, written, stored, beware):
    path = write_graph(tmp_path, f":a :{stored} :b . :c :{stored} :d .")
    async with connect(path, train=False) as graph:
        best, *_ = (await graph.run_query(f"SELECT * {{ ?x :{written} ?y }}")).repairs

    assert f":{stored} ?y" in best.sparql
    assert ("probably" in best.how_sure, "Beware" in best.reason) == (not beware, bool(beware))
    assert (beware or "") in best.reason


@pytest.mark.parametrize(
    "query", ["SELECT ?agee { :ann :age ?age }", "SELECT ?age { :ann :age ?agee }"]
)
async def test_of_two_spellings_of_a_variable_the_predicates_own_is_kept(query):
    async with endpoint(PEOPLE) as graph:
        best, *_ = (await graph.run_query(query)).repairs

    assert best.patched == "SELECT ?age { :ann :age ?age }"


async def test_a_count_of_facts_by_their_predicate_is_not_doubted():
    query = "SELECT ?p (COUNT(*) AS ?n) { ?x a :Person ; :knows ?y . ?y ?p ?o } GROUP BY ?p"
    async with endpoint(f"{PEOPLE} :ann a :Person ; :knows :bob, :cat, :dan .") as graph:
        assert (await graph.run_query(query)).verdict == "answered"
