"""Queries on which a diagnosis could crash, stall, offer no answer or blame the wrong thing."""

import threading

import pytest
from rapidfuzz import process

from tests.lint.library import settings_for
from tests.support.graphs import StoreTransport, endpoint
from trquery_core import connect

pytestmark = pytest.mark.anyio


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * { VALUES ?x { id:salt } VALUES ?x { id:tide } ?x :hasAuthor ?y }",
        "SELECT * { VALUES ?x { id:salt } ?x :hasAuthor ?y } VALUES ?x { id:tide }",
    ],
)
async def test_two_values_for_one_variable_become_one(library, query):
    repair = (await library.diagnose_query(query)).repairs[0]

    assert {row["x"].rsplit("/")[-1] for row in repair.sample} == {"salt>", "tide>"}
    assert repair.changes_question


@pytest.mark.parametrize("column", ["(COUNT(*) AS ?n)", "(COUNT(?y) AS ?n) (MAX(?y) AS ?most)"])
@pytest.mark.parametrize("predicate", [":pp", ":hasAuthors"])
async def test_no_repair_has_only_counts_of_nothing(library, bare, column, predicate):
    query = f"SELECT {column} {{ ?x {predicate} ?y }} VALUES ?x {{ id:salt id:tide }}"
    diagnosis = await library.diagnose_query(query)

    assert diagnosis.empty and (diagnosis.repairs or predicate == ":pp")
    assert all(bare.answers(repair.sparql) for repair in diagnosis.repairs)


async def test_a_huge_literal_is_compared_by_its_start_and_off_the_event_loop(library, monkeypatch):
    compared, extract = [], process.extract

    def recording(text, choices, **settings):
        compared.append((len(text), threading.current_thread() is threading.main_thread()))
        return extract(text, choices, **settings)

    monkeypatch.setattr(process, "extract", recording)
    text = "low tide " * 28_000
    diagnosis = await library.diagnose_query(f'SELECT ?b {{ ?b rdfs:label "{text}" }}')

    assert diagnosis.empty and compared
    assert all(length <= 200 and not is_on_the_loop for length, is_on_the_loop in compared)


async def test_a_regex_that_virtuoso_misreads_is_not_blamed_on_letter_case():
    with settings_for("virtuoso") as settings:
        async with connect(**settings) as graph:
            query = 'SELECT ?b { ?b :townName ?name FILTER(REGEX(?name, "Vask|Lorn")) }'
            diagnosis = await graph.diagnose_query(query)

    [repair] = diagnosis.repairs
    assert "REGEX with `|`" in repair.reason
    assert (repair.min_answers, repair.changes_question) == (2, False)


@pytest.mark.parametrize(
    "rest",
    [
        "FROM NAMED id:g { GRAPH ?g { ?b a :Novel } }",
        "FROM NAMED id:g { GRAPH id:g { ?b a :Novel } }",
        "FROM NAMED id:g { ?b a :Novel }",
        "FROM id:g FROM NAMED id:h { ?b a :Novel GRAPH ?g { ?b :genre ?genre } }",
    ],
)
async def test_from_named_on_data_with_no_named_graph_is_left_out(library, bare, rest):
    diagnosis = await library.diagnose_query(f"SELECT ?b {rest}")
    repair = diagnosis.repairs[0]

    assert [finding.code for finding in diagnosis.findings] == ["unknown_graph"]
    assert bare.rows(repair.sparql) == bare.rows("SELECT ?b { ?b a :Novel }")
    assert repair.changes_question


@pytest.mark.parametrize("pattern", ["?t a :Village", "?c2 a :Nation", "?g a :Gadget"])
async def test_a_class_that_nothing_is_called_like_is_not_recorded(library, pattern):
    diagnosis = await library.diagnose_query(f"SELECT (COUNT(*) AS ?n) {{ {pattern} }}")

    assert diagnosis.findings[0].code == "not_recorded"
    assert ":Town" in diagnosis.findings[0].message
    assert not any(repair.sample for repair in diagnosis.repairs)


async def test_a_blank_node_that_a_repair_tests_in_a_filter_is_given_a_name():
    transport = StoreTransport(':order :sku "k1"@en . :item :code "k1" .')
    async with endpoint(transport) as graph:
        await graph.describe()
        await graph.diagnose_query("SELECT * { ?order :sku _:k . ?item :code _:k }")

    tests = [line for query in transport.queries for line in query.split("\n") if "FILTER(" in line]
    assert any("STR(?twin)" in line for line in tests)
    assert not any("_:" in line for line in tests)
