"""A repair or a verdict never claims more than is known."""

import json
from pathlib import Path

import httpx
import pytest

from tests.support.graphs import StoreTransport, endpoint, query_of, write_graph
from tests.support.wrong_rows import rows_by_value
from trquery_core import connect
from trquery_server.text.queries import rows_text

pytestmark = pytest.mark.anyio

GRAPH = """
@prefix owl: <http://www.w3.org/2002/07/owl#> .
:h1 a :Hotel ; :debit 5 ; :address "Quay 1" ; :guests "3.4M" ; :change "−5" ; :owner :ann .
:h2 a :Hotel ; :debit 7 ; :guests "950000" ; :change "4" ; :owner :bob .
:h3 a :Movie ; :guests "5k" ; :owners :cat ; <http://legal/owner> :ann ; <http://hr/owner> :bob .
:ann a :Person ; :email "ann@smith.example" ; :dept "sales" ; :salary 30 ; :memberOf :t1 ;
    :born "1990-01-02"^^xsd:date ; :motto "onward"@en .
:bob a :Person ; :email "smith@jones.example" ; :dept "legal" ; :salary 40 ; :memberOf :t1 .
:endDate a owl:DatatypeProperty .
:luke a :Jedi ; rdfs:label "Luke Skywalker" ; :skin_color "fair" ; :homeworld :tatooine .
:yoda a :Jedi ; rdfs:label "Yoda" ; :skin_color "green" .
:falcon a :Ship ; rdfs:label "Millennium Falcon" . :esb rdfs:label "The Empire Strikes Back" .
:tatooine :terrain "desert" . :jakku :terrain "rock, desert, mountain" .
:hoth :terrain "ice, rock" .
:w1 :dated "1822-31-12"^^xsd:date . :w2 :dated "1850-02-03"^^xsd:date .
:w3 :dated "1950-02-03"^^xsd:date . :w4 :dated "1877-25-06"^^xsd:date .
:butter :substitute :oil . :oil :substitute :lard .
:Q16 <http://w.example/prop/direct/P36> :Q1930 ; <http://w.example/prop/P36> :statement1 .
:o1 :item :i1, :i2 . :o2 :item :i1 . :i1 :price 20 ; :delta 2 ; :tag "a", "b" .
:i2 :price 3 ; :delta -2 ; :tag "a" .
:ward rdfs:label "St. Brigid's Ward" .
:p1 :topic "x", "y", "z" .
"""


@pytest.fixture(scope="module", params=["file", "endpoint"])
async def graph(request, tmp_path_factory):
    path = write_graph(tmp_path_factory.mktemp("claims"), GRAPH)
    async with connect(path, train=False) if request.param == "file" else endpoint(GRAPH) as opened:
        await opened.describe()
        yield opened


def values(repair):
    return sorted(
        term.split('"')[1] if '"' in term else term for r in repair.sample for term in r.values()
    )


@pytest.mark.parametrize(
    "query",
    [
        "SELECT ?x { ?x a :Hostel }",
        "SELECT ?n { ?x :debt ?n }",
        "SELECT ?x { ?x :guests ?n } ORDER BY DESC(?n) LIMIT 1",
        "SELECT ?x { ?x :guests ?n FILTER(?n > 1000000) }",
        'SELECT ?e { ?x :email ?e FILTER(REGEX(?e, "[A-Z]")) }',
        'SELECT ?l { ?x :motto ?l FILTER(LANG(?l) = "") }',
        "SELECT ?d { ?x :born ?d FILTER(DATATYPE(?d) = xsd:dateTime) }",
        "SELECT ?x { GRAPH :quarantine { ?x a :Hotel } }",
        "SELECT ?x FROM :quarantine { ?x a :Hotel }",
        "SELECT ?x { ?x :dept ?dept FILTER(?dept = ?_dept) }",
        "SELECT ?x { ?x <http://legal/owner> :bob }",
        "SELECT ?x { ?x :owners :ann }",
        "SELECT ?t { :ann :type ?t }",
        'SELECT ?w { ?w :dated ?d FILTER(?d < "1900-01-01"^^xsd:date) }',
        'SELECT ?x { ?x :Email ?e FILTER(CONTAINS(STRAFTER(?e, "@"), "Smith")) }',
    ],
)
async def test_another_meaning_never_passes_as_the_same_question(graph, query):
    result = await graph.diagnose_query(query)

    assert all(repair.changes_question and not repair.safe for repair in result.repairs)
    assert (await graph.check_query(query)).fixed is None


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        ("SELECT ?n { ?x :guests ?n } ORDER BY DESC(?n) LIMIT 1", ["3.4M"]),
        ("SELECT ?n { ?x :guests ?n FILTER(?n > 4000 && ?n < 6000) }", ["5k"]),
        ("SELECT ?n { ?x :change ?n FILTER(?n < 0) }", ["−5"]),
        (
            'SELECT ?e { ?x :Email ?e FILTER(CONTAINS(STRAFTER(?e, "@"), "Smith")) }',
            ["ann@smith.example"],
        ),
        ("SELECT ?c { :Q16 <http://w.example/entity/P36> ?c }", ["<http://example.org/Q1930>"]),
        ("SELECT ?t { :ann :memberOff ?t }", ["<http://example.org/t1>"]),
        (
            "SELECT (COUNT(?p) AS ?n) { { SELECT DISTINCT ?p { ?p :topic ?t } } FILTER(?t != '') }",
            ["1"],
        ),
        ("SELECT (SUM(?p) AS ?n) { ?i :delta ?p ; :tag ?t }", ["0"]),
        ("SELECT (COUNT(*) AS ?n) { ?w :dated ?d FILTER(YEAR(?d) < 1900) }", ["3"]),
        ('SELECT (COUNT(*) AS ?n) { ?p :terrain "desert" }', ["2"]),
    ],
)
async def test_the_first_repair_keeps_the_meaning_of_the_rest(graph, query, rows):
    result = await graph.run_query(query)

    assert [values(each) for each in result.repairs[:1]] == [rows]


@pytest.mark.parametrize(
    ("query", "is_safe"),
    [
        ("SELECT ?a { ?x :adress ?a }", True),
        ("SELECT ?a { ?x :Address ?a }", True),
        ("SELECT ?d { ?x :bron ?d }", True),
        ("SELECT ?x { ?x :salary ?salary FILTER(?salray > 35) }", True),
        ("SELECT ?x { ?x a :Movies }", False),
        ("SELECT ?a { ?x :hasAddress ?a }", False),
        ('SELECT ?x { ?x :motto "onward" }', False),
    ],
)
async def test_only_what_nobody_could_mean_is_safe(graph, query, is_safe):
    repair = (await graph.diagnose_query(query)).repairs[0]

    assert (repair.changes_question, repair.safe) == (False, is_safe)
    assert (await graph.check_query(query)).fixed == (repair.patched if is_safe else None)


@pytest.mark.parametrize(
    ("query", "instead"),
    [
        ('ASK { ?v rdfs:label "Yoda" . :luke :father ?v }', ":homeworld"),
        ("SELECT ?c { :luke :lightsaber_color ?c }", ":skin_color"),
        ("SELECT ?d { ?p a :Person ; :endDate ?d }", ":salary"),
    ],
)
async def test_what_the_graph_lacks_is_not_recorded_and_gets_no_decoy(graph, query, instead):
    result = await graph.run_query(query)

    assert result.findings[0].code == "not_recorded"
    assert instead in result.findings[0].message
    assert not any(repair.sample or repair.boolean for repair in result.repairs)
    assert "It was run" not in rows_text(result) and "False" not in result.summary


async def test_a_search_that_finds_nothing_has_found_nothing(graph):
    result = await graph.diagnose_query('SELECT * { ?s ?p ?o FILTER(REGEX(STR(?o), "zeppelin")) }')

    assert (result.verdict, result.repairs) == ("none", [])


@pytest.mark.parametrize(
    ("written", "stored"),
    [
        ("Millenium Falcon", "Millennium Falcon"),
        ("Empire Strikes Back", "The Empire Strikes Back"),
        ("Luke", "Luke Skywalker"),
        ("St Brigids", "St. Brigid's Ward"),
    ],
)
async def test_text_that_matches_nothing_gets_the_nearest_names(graph, written, stored):
    result = await graph.run_query(f'SELECT ?x {{ ?x rdfs:label "{written}" }}')

    assert result.verdict == "mistaken"
    assert f'"{stored}"' in result.repairs[0].sparql and result.repairs[0].changes_question
    assert any(stored in each.message for each in result.findings if each.code == "nearest_names")


async def test_a_search_for_a_misspelt_word_gets_the_stored_one(graph):
    result = await graph.run_query(
        'SELECT ?x { ?x rdfs:label ?l FILTER(CONTAINS(?l, "Milenium")) }'
    )

    assert 'CONTAINS(?l, "Millennium")' in result.repairs[0].sparql


async def test_a_word_that_only_looks_like_another_is_a_long_shot_with_no_rows(graph):
    result = await graph.run_query("SELECT ?x { ?x a :Hostel }")

    assert result.findings[0].code == "not_recorded" and ":Hotel" in result.findings[0].message
    assert "long shot" in result.repairs[0].how_sure and not result.repairs[0].sample


@pytest.mark.parametrize("parameter", ["?_dept", "?dept_", "?deptParam"])
async def test_a_parameter_is_left_to_the_caller(graph, parameter):
    result = await graph.run_query(f"SELECT ?x {{ ?x :dept ?dept FILTER(?dept = {parameter}) }}")

    assert ("parameter" in result.findings[0].message, result.repairs) == (True, [])


async def test_no_guess_turns_a_false_ask_into_a_true_one(graph):
    result = await graph.diagnose_query("ASK { :h1 :owner :t1 }")

    assert not any(repair.boolean for repair in result.repairs)


async def test_a_name_that_the_graph_has_as_a_label_is_not_called_unrecorded(graph):
    result = await graph.run_query("SELECT ?n ?w { ?x a :Jedi ; :name ?n ; :wingspan ?w }")

    unrecorded = [each.message for each in result.findings if each.code == "not_recorded"]
    assert [":wingspan:" in message for message in unrecorded] == [True]


async def test_a_variable_that_a_later_subquery_binds_is_not_called_unbound(graph):
    counts = "{ SELECT ?o (COUNT(?i) AS ?n) { ?o :item ?i } GROUP BY ?o }"
    result = await graph.diagnose_query(f"SELECT ?o {{ FILTER(?n > 9) {counts} }}")

    assert result.failing and "nothing gives" not in result.failing[0].reason


async def test_a_service_that_matches_nothing_is_said_to_be_unchecked():
    class Remote(StoreTransport):
        def answer(self, request):
            """The other endpoint has the same facts, so the store is never asked to call it."""
            local = query_of(request).replace(f"SERVICE <{address}>", "")
            return super().answer(httpx.Request("POST", request.url, data={"query": local}))

    address = "http://127.0.0.1:9/other"
    async with endpoint(Remote(GRAPH), services=[address]) as opened:
        result = await opened.run_query(f"SELECT * {{ SERVICE <{address}> {{ ?x :naem ?n }} }}")

    assert (result.verdict, result.findings[0].code) == ("unknown", "unchecked_service")


async def test_rows_that_are_lost_to_unreadable_values_are_counted(graph):
    result = await graph.run_query("SELECT ?w { ?w :dated ?d FILTER(YEAR(?d) < 1900) }")

    [note] = [each for each in result.findings if each.code == "rows_left_out"]
    assert note.severity == "note" and "left out 2 of the solutions" in note.message


async def test_a_blank_optional_column_is_a_note_under_the_rows(graph):
    result = await graph.run_query("SELECT ?p ?f { ?p a :Person OPTIONAL { ?p :fax ?f } }")

    assert (result.verdict, [f.severity for f in result.findings]) == ("answered", ["note"])
    assert rows_text(result).splitlines()[-1].startswith("Note: ?f has no value in any row")
    assert "Do not rely" not in rows_text(result)


@pytest.mark.parametrize(
    "query",
    [
        "SELECT ?x { :butter :substitute ?x }",
        """SELECT ?p ?m { ?p a :Person OPTIONAL { ?p :motto ?m FILTER(LANG(?m) = "de") }
            OPTIONAL { ?p :motto ?m FILTER(LANG(?m) = "en") } }""",
    ],
)
async def test_a_right_query_is_answered(graph, query):
    result = await graph.run_query(query)

    assert (result.verdict, result.findings) == ("answered", [])


@pytest.mark.parametrize(
    "name",
    ["fix-changes-meaning/*", "right-but-doubted/*", "must-be-empty/*"],
)
async def test_a_repositorys_right_queries_have_no_repair_that_passes_as_the_same(
    shared_data, name
):
    folder = shared_data / "mistakes" / "repository"
    async with connect(folder / "garden.ttl", train=False) as opened:
        results = [await opened.diagnose_query(path.read_text()) for path in folder.glob(name)]

    assert results
    assert all(repair.changes_question for result in results for repair in result.repairs)
    assert "doubted" not in name or {result.verdict for result in results} == {"answered"}


async def test_an_empty_construct_of_fixed_terms_sends_only_sound_queries(graph):
    result = await graph.diagnose_query("CONSTRUCT { :ann :price ?o } WHERE { :ann :price ?o }")

    assert (result.empty, result.warnings) == (True, [])


REPORTED = Path(__file__).with_name("reported_with_questions.jsonl").read_text().splitlines()


@pytest.mark.parametrize("case", list(map(json.loads, REPORTED)), ids=lambda case: case["id"])
async def test_a_reported_mistake_draws_a_finding_and_is_mended(case, tmp_path):
    (tmp_path / "graph.ttl").write_text(case["graph"], encoding="utf-8")
    async with connect(tmp_path / "graph.ttl", train=False) as opened:
        await opened.describe()
        result = await opened.run_query(case["query"], question=case["question"])

    assert result.findings
    meant = rows_by_value(case["graph"], case["meant"])
    assert rows_by_value(case["graph"], result.repairs[0].sparql) == meant
