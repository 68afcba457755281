"""What the checks cost, what they say when they fail, and their help with a time-out."""

import httpx
import pytest

from tests.support import wrong_rows
from tests.support.graphs import PEOPLE, StoreTransport, codes, endpoint, ex, query_of, write_graph
from trquery_core import connect
from trquery_core.lint.linter import lint
from trquery_core.tools import judgement

pytestmark = pytest.mark.anyio


@pytest.fixture
def requests(monkeypatch):
    """How many requests each lint sent."""
    sent = []

    async def counted(call, parsed, outcome):
        apart = call.aside()
        checked = await lint(apart, parsed, outcome)
        sent.append(apart.record.requests)
        return checked

    monkeypatch.setattr(judgement, "lint", counted)
    return sent


async def test_with_a_map_the_checks_of_a_right_query_share_their_requests(tmp_path, requests):
    cases = [case for case in wrong_rows.alike() if ":Order" in case.turtle]
    async with connect(write_graph(tmp_path, cases[0].turtle), train=False) as graph:
        await wrong_rows.mapped(graph)
        await graph.run_query("SELECT ?c { ?c a :Customer ; :age ?n FILTER(?n > 3) } ORDER BY ?n")
        for case in cases:
            await graph.run_query(case.meant)
        await graph.run_query("SELECT ?c ?none { ?c a ?type } ORDER BY ?type LIMIT 1")

    assert requests[0] == 0
    assert sorted(requests)[len(requests) // 2] <= 1
    assert max(requests) <= 4


async def test_without_a_map_the_vocabulary_is_asked_about_once(requests):
    async with endpoint(PEOPLE) as graph:
        for age in (3, 40):
            await graph.run_query(f"SELECT ?p {{ ?p a :Writer ; :age ?n FILTER(?n > {age}) }}")

    assert requests == [1, 0]


async def test_checks_that_get_no_reply_say_so_and_find_nothing():
    class Refusing(StoreTransport):
        def answer(self, request):
            is_check = "groupSize" in query_of(request)
            return httpx.Response(400, text="No.") if is_check else super().answer(request)

    async with endpoint(Refusing(PEOPLE)) as graph:
        result = await graph.run_query("SELECT (COUNT(?p) AS ?n) { ?p :age ?a ; :knows ?q }")

    assert (result.verdict, result.complete) == ("answered", True)
    assert "unchecked" in codes(result)


@pytest.mark.parametrize("tool", ["run_query", "diagnose_query"])
async def test_a_check_that_times_out_casts_no_doubt_on_whole_rows(tool):
    class Slow(StoreTransport):
        def answer(self, request):
            if "nobody" in query_of(request) and "knows" not in query_of(request):
                return httpx.Response(500, text="Virtuoso S1T00 Error: timed out")
            return super().answer(request)

    query = 'SELECT * { { ?p :knows ?q } UNION { ?p :age ?n FILTER(STR(?n) = "nobody") } }'
    async with endpoint(Slow(PEOPLE)) as graph:
        result = await getattr(graph, tool)(query)

    assert result.complete
    assert list(codes(result)) == ["unchecked"]


@pytest.mark.parametrize("limit", ["", "LIMIT 5"])
async def test_rows_lost_beyond_the_first_page_are_noticed(limit):
    turtle = "".join(f":p{n} a :Pet . " for n in range(300))
    query = f"SELECT ?p {{ ?p a :Pet }} {limit}"
    async with endpoint(f"{turtle} :Cat rdfs:subClassOf :Pet . :tom a :Cat .") as graph:
        assert (await graph.run_query(query)).findings[0].code == "missed_subclasses"
    async with endpoint(f"{turtle} :Cat rdfs:subClassOf :Pet . :p7 a :Cat .") as graph:
        assert (await graph.run_query(query)).findings == []


async def test_the_question_decides_how_deep_a_hierarchy_is_meant():
    query = "SELECT ?c { ?c rdfs:subClassOf :Pet }"
    async with endpoint(":Cat rdfs:subClassOf :Pet . :Manx rdfs:subClassOf :Cat .") as graph:
        every = await graph.run_query(query, question="Which kinds of pet are there?")
        direct = await graph.run_query(query, question="What is directly under Pet?")

    assert (every.verdict, direct.verdict) == ("doubtful", "answered")


async def test_an_empty_query_with_a_misspelt_variable_is_mistaken():
    async with endpoint(PEOPLE) as graph:
        result = await graph.run_query("SELECT ?p { ?p :age ?years FILTER(?yaers > 50) }")

    assert (result.verdict, result.findings[0].code) == ("mistaken", "misspelt_variable")
    assert result.repairs[0].sample == [{"p": ex("cat")}]


async def test_the_repair_of_a_construct_shows_triples():
    query = "CONSTRUCT { ?p a :Tallest } { ?p :height ?h } ORDER BY DESC(?h) LIMIT 1"
    async with endpoint(':a :height "97" . :b :height "264" .') as graph:
        result = await graph.run_query(query)

    assert result.repairs[0].sample[0]["subject"] == ex("b")


class Slow(StoreTransport):
    """Runs out of time on any query that has a given text."""

    def __init__(self, sign):
        super().__init__(PEOPLE)
        self.sign = sign

    def answer(self, request):
        if self.sign in query_of(request):
            return httpx.Response(500, text="The SPARQL operation has been cancelled")
        return super().answer(request)


@pytest.mark.parametrize(
    ("query", "slow_part", "code", "rows"),
    [
        (
            "SELECT ?p ?q { ?p :livesIn ?a . ?q :livesIn ?b FILTER(?a = ?b) }",
            "?b",
            "cross_product",
            8,
        ),
        ("SELECT ?p { ?p :livesIn ?town . ?twon a :City }", "?twon", "cross_product", 4),
        ("SELECT ?o { ?s ?p ?o FILTER(?s = :dan) }", "FILTER", "unselective_pattern", 3),
        (
            "SELECT ?s { ?s rdfs:label ?l FILTER REGEX(?l, 'rome', 'i') }",
            "REGEX",
            "unselective_pattern",
            1,
        ),
        ("SELECT ?s { ?s ?p ?o } ORDER BY DESC(?o) LIMIT 2", "DESC(?o)", "unselective_pattern", 2),
    ],
)
async def test_a_time_out_is_explained_and_a_faster_form_is_run(query, slow_part, code, rows):
    async with endpoint(Slow(slow_part)) as graph:
        result = await graph.run_query(query)

    assert (result.verdict, result.findings[0].code) == ("unknown", code)
    assert result.repairs[0].min_answers == rows


COURSES = """
:a :takes :c1, :c2, :c3, :c4 ; :age 20 . :b :takes :c1, :c2, :c3 ; :age 20 . :c :age 31 .
"""
BY_SIZE = "{ ?s :takes ?c } GROUP BY ?c ORDER BY"
TIES = {
    f"SELECT ?c (COUNT(?s) AS ?n) {BY_SIZE} DESC(?n) LIMIT 1": "2 other rows",
    f"SELECT ?c (COUNT(?s) AS ?n) {BY_SIZE} (0 - ?n) LIMIT 2": "1 other row ",
    f"SELECT DISTINCT ?c {BY_SIZE} DESC(COUNT(*)) LIMIT 1": "2 other rows",
    f"SELECT ?c {BY_SIZE} COUNT(*) LIMIT 1 OFFSET 1": "2 other rows",
    f"SELECT ?p {{ {{ SELECT ?c {BY_SIZE} DESC(COUNT(*)) LIMIT 1 }} ?p :takes ?c }}": "subquery",
    "SELECT ?s { ?s :age ?n } ORDER BY ?n LIMIT 1": "1 other row ",
    "SELECT * { ?s :age ?n } ORDER BY ?n LIMIT 1": "1 other row ",
    f"SELECT ?c {BY_SIZE} DESC(COUNT(*)) LIMIT 3": None,
    f"SELECT ?c {BY_SIZE} DESC(COUNT(*)) ?c LIMIT 1": None,
    "SELECT ?s { ?s :age ?n } ORDER BY DESC(?n) LIMIT 1": None,
    "SELECT ?n { ?s :age ?n } ORDER BY ?n LIMIT 1": None,
    "SELECT ?s { ?s :age ?n } ORDER BY ?n LIMIT 9": None,
}


def opened(turtle, folder, is_file):
    return connect(write_graph(folder, turtle), train=False) if is_file else endpoint(turtle)


@pytest.mark.parametrize("is_file", [True, False])
async def test_a_limit_that_cuts_through_a_tie_is_answered_with_a_warning(tmp_path, is_file):
    async with opened(COURSES, tmp_path, is_file) as graph:
        for query, words in TIES.items():
            for tool in (graph.run_query, graph.recommend, graph.diagnose_query):
                result = await tool(query)
                said = [each.message for each in result.warnings if each.code == "tie_at_limit"]

                assert result.verdict == "answered", query
                assert "unchecked" not in codes(result), query
                assert [words in each for each in said] == ([True] if words else []), query


@pytest.mark.parametrize("is_file", [True, False])
async def test_a_total_that_one_odd_value_blanks_is_mistaken(tmp_path, is_file):
    turtle = ':a :age 20 ; :size 2 . :b :age 30 ; :size 4 . :c :age "x"^^xsd:integer ; :size "no" .'
    async with opened(turtle, tmp_path, is_file) as graph:
        for total, predicate, code, value in [
            ("AVG", ":age", "ill_formed_value", '"25'),
            ("SUM", ":size", "mixed_values", '"6'),
        ]:
            result = await graph.run_query(f"SELECT ({total}(?v) AS ?t) {{ ?s {predicate} ?v }}")

            assert (result.verdict, result.findings[0].code) == ("mistaken", code)
            assert result.repairs[0].sample[0]["t"].startswith(value)


async def test_an_unbound_column_is_said_to_leave_the_others_alone():
    alone = "This affects only that column."
    async with endpoint(PEOPLE) as graph:
        selected = await graph.run_query("SELECT ?p ?office { ?p :age ?n }")
        sorted_too = await graph.run_query("SELECT ?p ?office { ?p :age ?n } ORDER BY ?office")

    assert (selected.verdict, sorted_too.verdict) == ("doubtful", "doubtful")
    assert alone in selected.summary
    assert alone not in sorted_too.summary
